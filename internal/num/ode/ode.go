// Package ode moves a plant on by one period of a sampled controller, and
// differentiates that step. Every simulation outside XLA goes through it.
//
// The input is held over each period, and may act late. The outputs that have
// yet to act in full are called past: u − ue of the last steps, newest first.
// Matrices are row-major slices.
//
// A [Stepper] chooses its method from the plant's values and Jacobians alone.
//
//   - A smooth plant gets classical Runge–Kutta steps of a fixed length.
//   - A stiff one gets exponential steps, which are exact for its linear part.
//   - At corners and steep slopes, steps are halved until they are accurate.
//   - Where f jumps across a plane in the states and inputs, as with sign(v) or
//     sign(v1 − v2), each switch is located, and the state sticks to the plane
//     for as long as the jump can hold it there.
//   - On a curved jump, or one beyond twice the scale, the state chatters in
//     steps 256 times shorter. That is slow, and a stuck body creeps by about as
//     much as such a step's change of speed. [Stepper.Finer] shows whether it matters.
package ode

// A Plant is ẋ = f(x, u). It may keep working memory, so that each goroutine
// needs its own.
type Plant interface {
	// Dims returns d and m, the numbers of states and inputs.
	Dims() (states, inputs int)
	// Derive sets dx to f(x, u).
	Derive(dx, x, u []float64)
	// Jacobian sets a to ∂f/∂x (d×d) and b to ∂f/∂u (d×m).
	Jacobian(a, b, x, u []float64)
}

// A System is a plant under a sampled input.
type System struct {
	// Plant returns a new evaluator of the plant.
	Plant func() Plant
	// Centre and Input are the equilibrium, and Scale the states' usual
	// distances from it.
	Centre, Input, Scale []float64
	// InputScale is the same for the inputs, or nil for about 1. It only says
	// where to look for jumps that depend on an input.
	InputScale []float64
	// Dt is the controller's period.
	Dt float64
	// Period is 0 for a plant in continuous time. Otherwise the plant moves by
	// x += Period·f(x, u), and Dt is a whole number of such steps.
	Period float64
	// Delays is how late each input acts, in seconds, or nil for no delay.
	Delays []float64
}
