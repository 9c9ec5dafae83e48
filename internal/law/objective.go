package law

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// A Range is a closed interval. Either end may be infinite.
type Range struct{ Low, High float64 }

// Clamp returns the point of r nearest to v.
func (r Range) Clamp(v float64) float64 { return min(max(v, r.Low), r.High) }

// Bounded reports whether any of the ranges has a finite end.
func Bounded(ranges ...Range) bool {
	return slices.ContainsFunc(ranges, func(r Range) bool { return !math.IsInf(r.Low, 0) || !math.IsInf(r.High, 0) })
}

// A Reference is the signal r = xe + C·xr of ẋr = A·xr, xr(0) = X0. Its zero
// value holds the equilibrium.
type Reference struct {
	A, C *mat.Dense
	X0   []float64
	// Script stands in for a generator where no linear system gives the signal.
	// It has an entry for each tracked state.
	Script []Script
}

// Step returns exp(A·dt), which advances xr by dt, or nil if there is no xr.
func (r Reference) Step(dt float64) *mat.Dense {
	if r.A == nil {
		return nil
	}
	var scaled, step mat.Dense
	scaled.Scale(dt, r.A)
	step.Exp(&scaled)
	return &step
}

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
	Penalties []Penalty
}

// Error sets e to x − r, with the objective's angles taken the short way round.
func Error(e, x, r []float64, o *Objective) {
	for i, target := range r {
		e[i] = x[i] - target
	}
	for _, i := range o.Wrapped {
		e[i] -= turns(e[i])
	}
}

// turns returns the multiple of 2π that is nearest to the angle.
func turns(angle float64) float64 { return 2 * math.Pi * math.Round(angle/(2*math.Pi)) }

// Finite reports whether v holds no NaN and no infinity.
func Finite(v []float64) bool {
	for _, x := range v {
		if !(math.Abs(x) <= math.MaxFloat64) {
			return false
		}
	}
	return true
}
