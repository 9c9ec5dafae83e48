package koopman

import (
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/sys/twin"
)

// A Reference is the signal r = xe + C·xr of ẋr = A·xr, xr(0) = X0. Its zero
// value holds the equilibrium.
type Reference struct {
	A, C *mat.Dense
	X0   []float64
	// Script stands in for a generator where no linear system gives the signal.
	// It has an entry for each tracked state.
	Script []law.Script
}

// Step returns exp(A·dt), which advances xr by dt, or nil if there is no xr.
//
// Deprecated: only kflow itself needs it. Use Loop.Reference.
func (r Reference) Step(dt float64) *mat.Dense { return twin.Of[law.Reference](r).Step(dt) }

// An Integral is integral action on one state's tracking error.
type Integral struct {
	State int
	// Weight is the design's cost on the square of the integral.
	Weight float64
}

// An Objective is what a controller is designed for: the least
// Σ (eᵀQe + 2·eᵀNv + vᵀRv)·Dt, with e = x − r and v = u − ue held over each step.
type Objective struct {
	Q, R *mat.Dense
	// N is nil for no cross weight.
	N         *mat.Dense
	Reference Reference
	Dt        float64
	// Horizon is in steps, or 0 for an infinite one. Terminal weighs the
	// error after its last step, as Q does the others.
	Horizon  int
	Terminal *mat.Dense
	// Limits has one entry for each input.
	Limits    []Range
	Integrals []Integral
	// Tracked lists the states whose reference can be commanded, and Wrapped
	// the angles whose error is taken the short way round. Both are increasing.
	Tracked, Wrapped []int
	// StateLimits has an entry for each state, and RateLimits one for each
	// input, in its units per second. Either may be nil.
	StateLimits, RateLimits []Range
	// Penalties add their squares to the cost rate.
	Penalties []law.Penalty
}
