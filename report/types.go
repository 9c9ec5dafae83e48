package report

import (
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/sim"
)

// These types mirror those of internal/learn and internal/evidence/figures,
// field for field, so that the pipeline can convert between them.

// Logs counts what was read from measured recordings.
type Logs struct {
	// Rows were read, Dropped of them for missing cells. Gaps and missing
	// cells split an episode Splits times, which left Episodes.
	Rows, Dropped, Splits, Episodes int
	// Delay is the input delay in seconds.
	Delay float64
}

// A Loss is the state of the training after Step steps.
type Loss struct {
	Step           int
	Train, Heldout float64
}

// Quality is how the models do on data that they were not fitted to. A
// relative error is an RMS error over the RMS of what was to be explained.
type Quality struct {
	// Equivalence is the relative error of ẋ = J⁻¹·A̲·y, or NaN if it is not known.
	Equivalence float64
	Fits        []Fit
	Predictions []Prediction
	// Horizon is 0 if the Fits and Predictions are of free runs. Otherwise they
	// start again from the measurements every Horizon seconds.
	Horizon float64
}

// A Fit is one model's errors. An error is NaN where it could not be
// measured, and +Inf where the model diverged.
type Fit struct {
	// Name is Taylor, GEDMDc, KFC or Refined.
	Name string
	// Drift is the relative error of ẋ.
	Drift float64
	// Forced and Unforced are the relative errors of long open-loop runs.
	Forced, Unforced float64
	// RMSE is the forced runs' error in each state, in its own units.
	RMSE []float64
}

// A Prediction is one held-out open-loop run, and each model's forecast of it
// from its first state alone.
type Prediction struct {
	Forced bool
	Dt     float64
	Truth  *mat.Dense
	// Forecasts is keyed as Fit.Name. One that diverged has fewer rows than Truth.
	Forecasts map[string]*mat.Dense
}

// An Outcome is one controller on the stated run.
type Outcome struct {
	Name string
	// Run is nil if there is no such controller, and Failure then says why.
	Run     *sim.Run
	Failure string
	// Poles is the eigenvalues of the sampled loop, linearised at the
	// equilibrium. The optimum has none.
	Poles []complex128
	// Feedback is the whole law's slope −∂u/∂x at the equilibrium, with a row for
	// each input and a column for each state. The optimum has none.
	Feedback *mat.Dense
}

// Starts is a Monte-Carlo check: the same run from many first states.
type Starts struct {
	// X0 has a row for each start.
	X0       *mat.Dense
	Duration float64
	Spreads  []Spread
}

// A Spread is how one controller did from each start.
type Spread struct {
	Name string
	// Cost is +Inf for a run that diverged.
	Cost []float64
	// Converged is whether the run reached the reference, or the steady
	// response that most runs share.
	Converged []bool
}

// Unseen is how the controllers do on runs that no tuning saw.
type Unseen struct {
	// The first References runs follow a new reference from near it. The other
	// Starts runs begin anywhere in the state box. Either count may be 0.
	References, Starts int
	Scores             []Score
}

// A Score is one controller's excess on each unseen run: its cost over that of
// the best run found, less 1. The excess of a run that diverged is +Inf.
type Score struct {
	Name   string
	Excess []float64
}

// Margins is how far a loop is from instability.
type Margins struct {
	// Worst is the least of each margin along the stated reference. Without a
	// moving reference it is the same as Equilibrium.
	Equilibrium, Worst Margin
}

// A Margin is what a loop tolerates at the plant's inputs, at one operating
// point. All are 0 for an unstable loop.
type Margin struct {
	// Disk is the symmetric disk margin. Gain, in decibels, and Phase, in
	// degrees, are the changes that it covers.
	Disk, Gain, Phase float64
	// Delay is the extra input delay that is tolerated, in seconds. It may be +Inf.
	Delay float64
}
