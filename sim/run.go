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
	// states that Q weighs. It is +Inf for a run that diverged.
	RMS float64
	// Peak is the largest magnitude of any input.
	Peak     float64
	Diverged bool
}
