// Package figures is what the evidence about a controller consists of. Package
// evidence computes it, and package report draws it.
package figures

import (
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/learn"
	"github.com/koopmanflow/kflow/sim"
)

// The names of the controllers, from the simplest up, and of the best run found.
const (
	Taylor    = learn.Taylor
	GEDMDc    = learn.GEDMDc
	KFC       = learn.KFC
	Refined   = learn.Refined
	Corrected = "corrected"
	Optimum   = "optimum"
)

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
