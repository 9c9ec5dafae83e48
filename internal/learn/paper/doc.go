// Package paper learns the model of Bevanda, Beier, Heshmati-Alamdari, Sosnowski
// and Hirche, "Towards Data-driven LQR with Koopmanizing Flows" (2022):
//
//	z = ψ(x)    ż = A_[p](A̲)·z + B·u    x = C·z
//
// It prepares the data, is handed the step that trains the flow, and then fits C
// and B in float64. Like package fit, it sees only samples and the equilibrium.
//
// Inside the package, states and inputs are shifted to the equilibrium and scaled
// to about ±1, and time is scaled so that the states move at a speed of about 1.
// So results do not depend on the user's units.
package paper
