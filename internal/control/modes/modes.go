// Package modes designs an LQR for a plant some of whose modes need no control,
// and explains a plant for which there is no design.
//
// A mode that stands still is left alone in two cases. It is free if the cost
// does not see it, like a position with no weight. It is conserved if no input
// changes it, like a quaternion's norm. The gain is the limit of the
// finite-horizon gain, which is 0 on a free mode.
package modes

import (
	"errors"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/lqr"
)

// A Problem is a linear plant with the stage cost xᵀQx + uᵀRu + 2·xᵀNu. With
// signals, x is the error from their target.
type Problem struct {
	Time       lqr.Time
	A, B, Q, R *mat.Dense
	// N is nil for zero.
	N *mat.Dense
	// Scale is the usual size of the first states; the others count as 1. It
	// decides which states have a noticeable part in a mode, and never the gain.
	Scale []float64
}

// A Mode is a motion of the plant that the design leaves alone.
type Mode struct {
	// Vector is the direction in which a free mode moves the state, or the
	// coefficients of the states in a conserved quantity.
	Vector []float64
	// States are the states with a part in it, the largest first.
	States []int
}

// A Design is the law u = −K·x − Σ Kw[i]·wᵢ, on all the problem's states.
//
// Its Poles are those of the controlled part. Its P gives the cost from a state
// whose conserved quantities are 0, as they are at the equilibrium.
type Design struct {
	lqr.Tracking
	Free, Conserved []Mode
	// Left is the projection onto what the loop leaves alone: it has converged
	// when x − Left·x is 0. Left is nil if there is no free or conserved mode.
	Left *mat.Dense
}

// Solve returns the steady-state design. Signals need discrete time. If a mode
// rules out every design, the error is an [*Error].
//
// A linear model cannot tell a conserved quantity from one that the inputs
// reach only through the plant's nonlinear terms: see [Examine].
func Solve(p Problem, signals ...lqr.Signal) (*Design, error) {
	if p.Time == lqr.ContinuousTime && len(signals) > 0 {
		return nil, errors.New("a design with signals must be in discrete time; sample the plant first")
	}
	plain, cross, err := withoutCross(p)
	if err != nil {
		return nil, err
	}
	r, err := reduce(plain)
	if err != nil {
		return nil, err
	}
	design, err := r.solve(cross.signals(signals))
	if err != nil {
		return nil, r.explain(err)
	}
	cross.restore(design.K, design.Kw, signals)
	return design, nil
}

// Horizon is [lqr.TrackHorizon] with the problem's cross weight. Over a finite
// horizon, no mode stands in the way.
func Horizon(p Problem, terminal mat.Matrix, steps int, signals ...lqr.Signal) ([]*mat.Dense, error) {
	if p.Time != lqr.DiscreteTime {
		return nil, errors.New("a design with a horizon must be in discrete time; sample the plant first")
	}
	plain, cross, err := withoutCross(p)
	if err != nil {
		return nil, err
	}
	gains, err := lqr.TrackHorizon(plain.A, plain.B, plain.Q, plain.R, terminal, steps, cross.signals(signals)...)
	if err != nil || cross.feedback == nil {
		return gains, err
	}
	n, m := p.B.Dims()
	change := mat.NewDense(m, cols(gains[0]), nil)
	var parts []*mat.Dense
	from := n
	for _, s := range signals {
		parts = append(parts, block(change, 0, from, m, cols(s.A)))
		from += cols(s.A)
	}
	cross.restore(block(change, 0, 0, m, n), parts, signals)
	for _, gain := range gains {
		gain.Add(gain, change)
	}
	return gains, nil
}
