package sim

import "gonum.org/v1/gonum/mat"

// A Run is one closed-loop simulation.
type Run struct {
	Dt float64
	// X, R and U are the state, its reference and the input at each step. A
	// run that diverged stops at its last finite step.
	X, R, U *mat.Dense
	// Cost is Σ (eᵀQe + vᵀRv)·Dt, and +Inf for a run that diverged.
	Cost float64
	// RMS is the root mean square over time of the length of the error, in the
	// tracked states or, if there are none, in those that Q weighs. It is +Inf
	// for a run that diverged.
	RMS float64
	// Peak is the largest magnitude of any input.
	Peak     float64
	Diverged bool
	// IntegralCost is what the design charges for the integrals of the errors,
	// beside Cost. They stand still while an input is at a limit.
	IntegralCost float64
	// Overshoot is the greatest share of a limit on a state by which the run passes it.
	Overshoot float64
}
