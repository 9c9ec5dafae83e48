// Package law says what a controller is, and runs it.
//
// A [Controller] is a list of blocks, each of which it may lack. With v = u − ue,
//
//	v = linear + fade·extra + reject(d)
//	linear = −K·(x − xe) − Kr·xr − Kj·jet − Ki·s − Ku·p
//	extra  = −K·ψ(x) − Kf·φ(jet) + net
//
// and then come the limits. The jet is the reference's value and derivatives,
// and d is the measured disturbances. With an [Observer], x is its estimate.
//
// Each block has a file with its step, its derivative and its tables, and
// beside it a template of the same name with its Go and C. [Loop] is the one
// stepper: simulation, refinement and koopman.Loop all use it, and the
// conformance test holds the generated code to it.
//
// A closed loop's state is always ordered [x; s; p]: the plant's state, the
// integrals, and the past outputs less ue, newest first. See [Layout].
//
// Package koopman has a public twin of Controller and of each type within it: see
// package twin. A new block's numbers go in [Parts], which both share.
package law
