package report

import (
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
)

// The names of the controllers, and of the models that they are designed on.
// As a model, Refined is the learned nonlinear one and KFC the lifted linear one.
const (
	Taylor  = "taylor"
	GEDMDc  = "gedmdc"
	KFC     = "kfc"
	Refined = "refined"
	Optimum = "optimum"
)

// A Report is what a run found. A part that has not been computed is empty,
// and whatever shows it is then left out.
type Report struct {
	// Source is the .kf text.
	Source string
	// Backend is "xla:cpu", "xla:cuda" or "go".
	Backend string
	// Seconds is the time taken by each stage, and by all of them as "total".
	Seconds map[string]float64
	// Cached lists the stages whose results came from the cache.
	Cached []string
	// Warnings is reasons to doubt the result; Notes is other things worth knowing.
	Warnings, Notes []string

	// Data is the training data, or some of its episodes if it is large.
	Data *sim.Dataset
	// Logs is nil unless the plant is known from logs. Then every closed-loop
	// figure is simulated on the learned model, not on the plant.
	Logs *Logs

	Model   *koopman.Model
	Loss    []Loss
	Quality *Quality

	// Controller is the one to export, and Exported its name in Outcomes.
	Controller *koopman.Controller
	Exported   string
	// Outcomes is in the order Taylor, GEDMDc, KFC, Refined, Optimum. Refined is
	// absent when refinement is turned off.
	Outcomes []Outcome
	Starts   *Starts
}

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

// An Outcome is one controller's run.
type Outcome struct {
	Name string
	// Run is nil if there is no such controller, and Failure then says why.
	Run     *sim.Run
	Failure string
	// Poles is the eigenvalues of the sampled loop, linearised at the
	// equilibrium. The optimum has none.
	Poles []complex128
}

// Quality is how the models do on data that they were not fitted to. A
// relative error is an RMS error over the RMS of what was to be explained.
type Quality struct {
	// Equivalence is the relative error of ẋ = J⁻¹·A̲·y, or NaN if it is not known.
	Equivalence float64
	Fits        []Fit
	Predictions []Prediction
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
	// Converged is whether the run ended where the loop settles when it starts
	// on the reference.
	Converged []bool
}
