package observe

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/control/family"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/ode"
)

const (
	// A prediction is good enough if it errs by predictionError of each state's
	// change in a period. That is less than the error of the model of any real machine.
	predictionError = 3e-3
	// It takes up to mostSteps steps in a piece, and is checked against four times as many.
	mostSteps = 16
	// predictionSamples is the number of points in the box at which it is checked.
	predictionSamples = 60
)

// An integrator makes the steps of a prediction, from the model's slope at the equilibrium.
type integrator struct {
	system ode.System
	holds  []ode.Hold
	slope  *mat.Dense
}

// pieces returns the cheapest prediction that is accurate across the box.
func (g integrator) pieces(t *Task) []law.Piece {
	if g.system.Period > 0 {
		return g.discrete()
	}
	exact := g.changes(t, g.exponential(4*mostSteps, true))
	pieces := g.exponential(1, false)
	for steps := 1; steps <= mostSteps && !accurate(g.changes(t, pieces), exact); steps *= 2 {
		pieces = g.exponential(steps, true)
	}
	return pieces
}

func (g integrator) discrete() []law.Piece {
	var pieces []law.Piece
	for _, hold := range g.holds {
		first := times(g.system.Period, identity(len(g.system.Centre)))
		if steps := int(math.Round(hold.Length / g.system.Period)); steps > 0 {
			pieces = append(pieces, law.Piece{Ages: hold.Ages, Steps: steps, First: first})
		}
	}
	return pieces
}

// exponential returns the exponential Euler rule or, with two stages, the
// second-order exponential Runge–Kutta rule. Both are exact for the linear part.
func (g integrator) exponential(steps int, twoStages bool) []law.Piece {
	var pieces []law.Piece
	for _, hold := range g.holds {
		whole, ramp := g.integrals(hold.Length / float64(steps))
		piece := law.Piece{Ages: hold.Ages, Steps: steps, First: whole}
		if twoStages {
			piece.Probe = whole
			piece.Second = ramp
			piece.First = combine(combine(whole, -1, ramp), -1, product(ramp, g.slope, whole))
		}
		pieces = append(pieces, piece)
	}
	return pieces
}

// integrals returns the linear part's response after h to a constant rate, and to
// one that grows from 0 to 1 in that time.
func (g integrator) integrals(h float64) (whole, ramp *mat.Dense) {
	scale := g.system.Scale
	n := len(scale)
	chain := mat.NewDense(3*n, 3*n, nil)
	chain.Copy(times(h, inUnits(g.slope, scale, scale)))
	for i := range 2 * n {
		chain.Set(i, n+i, 1)
	}
	var exp mat.Dense
	exp.Exp(chain)
	part := func(k int) *mat.Dense { return times(h, fromUnits(exp.Slice(0, n, k*n, (k+1)*n), scale, scale)) }
	return part(1), part(2)
}

// lever returns the linear part's response after a period to a constant rate.
func (g integrator) lever() *mat.Dense {
	if g.system.Period == 0 {
		whole, _ := g.integrals(g.system.Dt)
		return whole
	}
	n := len(g.system.Centre)
	lever := mat.NewDense(n, n, nil)
	for range int(math.Round(g.system.Dt / g.system.Period)) {
		lever = combine(lever, g.system.Period, combine(identity(n), 1, product(g.slope, lever)))
	}
	return lever
}

// changes returns a period's change of the state, with a row for each of a fixed set of points.
func (g integrator) changes(t *Task, pieces []law.Piece) *mat.Dense {
	rng := rand.New(rand.NewPCG(t.Seed, tuningStream))
	offset := func(box []law.Range, centre []float64) []float64 {
		point := family.Start(rng, box)
		for i := range point {
			point[i] -= centre[i]
		}
		return point
	}
	predictor := law.NewPredictor(t.Sensing.Rates, pieces)
	memory := slices.Max(g.holds[0].Ages)
	changes := mat.NewDense(predictionSamples, len(g.system.Centre), nil)
	for k := range predictionSamples {
		x := offset(t.Family.Box, g.system.Centre)
		u := offset(t.Family.Inputs, g.system.Input)
		next := slices.Clone(x)
		predictor.Advance(next, u, slices.Repeat(u, memory), make([]float64, len(t.Sensing.Disturbances)))
		for i := range x {
			changes.Set(k, i, next[i]-x[i])
		}
	}
	return changes
}

func accurate(changes, exact *mat.Dense) bool {
	errs := combine(changes, -1, exact)
	for i := range exact.RawMatrix().Cols {
		if !(mat.Norm(errs.ColView(i), 2) <= predictionError*mat.Norm(exact.ColView(i), 2)) {
			return false
		}
	}
	return true
}
