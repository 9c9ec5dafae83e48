// Package learn holds the figures that describe a learned model. The packages
// below it do the learning.
package learn

import "gonum.org/v1/gonum/mat"

// The names of the models. Each is that of the controller designed on it.
const (
	// Taylor is the linear model.
	Taylor = "taylor"
	// GEDMDc is the linear model of the state's monomials.
	GEDMDc = "gedmdc"
	// KFC is the linear model of the learned coordinates' monomials.
	KFC = "kfc"
	// Refined is the nonlinear model.
	Refined = "refined"
)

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
	// Horizon is how far ahead the Fits predict, in seconds, or 0 for free runs.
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
