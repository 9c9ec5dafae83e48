package lqr

import (
	"errors"
	"fmt"
	"math"
)

const conditioningRemedy = "look for a mode that the inputs barely reach or the cost barely sees"

var (
	errNoStart   = errors.New("lqr: found no stabilising gain: the problem is too ill conditioned for float64; " + conditioningRemedy)
	errUnsettled = errors.New("lqr: the solution of the Riccati equation did not settle in float64; " + conditioningRemedy)
	errFreeInput = errors.New("lqr: R + BᵀPB is singular, so the cost does not determine every input; raise R")
)

// iterate is an estimate x of the Riccati solution and what follows from it.
type iterate struct {
	x, gain   wide
	curvature wide   // of the cost in u: R, or R + BᵀXB
	closed    matrix // A − B·gain.hi, the loop that the caller will close
	residual  matrix
	terms     [4]matrix // of the equation, without their signs
	// loop is the Schur form of factored, which is closed or very near it.
	loop     *schur
	factored matrix
}

// evaluate computes the gain and the residual at x in wide arithmetic.
func (p problem) evaluate(x wide) (*iterate, error) {
	it := &iterate{x: x, curvature: widen(p.r)}
	at, bt := exact(p.a.t()), exact(p.b.t())
	sum, slope := mulWide(at, x), mulWide(bt, x)
	if p.time == DiscreteTime {
		xa := sum.t()
		it.curvature.addWide(1, mulWide(slope, exact(p.b)))
		sum, slope = mulWide(at, xa), mulWide(bt, xa)
		it.terms[0], it.terms[1] = sum.hi.clone(), x.hi
		sum.addWide(-1, x)
	} else {
		xa := sum.t()
		it.terms[0], it.terms[1] = xa.hi, xa.hi
		sum.addWide(1, xa)
	}
	slope.add(1, p.cross.t())
	if !sum.hi.finite() || !slope.hi.finite() || !it.curvature.hi.finite() {
		return nil, errRange
	}
	var ok bool
	if it.gain, ok = solveWide(it.curvature, slope); !ok {
		return nil, errFreeInput
	}
	quadratic := mulWide(slope.t(), it.gain)
	it.terms[2], it.terms[3] = quadratic.hi, p.q
	it.residual = sum.addWide(-1, quadratic).add(1, p.q).hi.symmetrise()
	it.closed = p.closedLoop(exact(it.gain.hi)).hi
	return it, nil
}

func (p problem) closedLoop(gain wide) wide {
	return widen(p.a).addWide(-1, mulWide(exact(p.b), gain))
}

// newton refines start by Newton's method, which converges from any stabilising
// gain (Kleinman 1968; Hewer 1971). It returns an iterate only if the next step
// would be below tolerance and the closed loop is stable.
func (p problem) newton(start wide, tolerance float64) (*iterate, error) {
	const (
		maxSteps = 100
		// A step this small is accepted once round-off stops it shrinking.
		stalled = 1e-11
	)
	if start.hi.rows == 0 {
		return nil, errNoStart
	}
	x, last, previous := start, &iterate{}, math.Inf(1)
	for count := range maxSteps {
		it, err := p.evaluate(x)
		if err == nil {
			err = it.factor(p.time, last)
		}
		if err != nil {
			return nil, err
		}
		if pole, bad := it.loop.unstable(p.time); bad && count == 0 {
			return nil, errNoStart
		} else if bad {
			return nil, fmt.Errorf("lqr: no stabilising gain is optimal: the closed loop keeps a pole at %s; %s", formatMode(pole), conditioningRemedy)
		}
		step := solveSchur(p.time, it.loop, it.loop, it.residual).symmetrise()
		size := max(relativeStep(step, x.hi), p.relativeGainStep(it, step))
		if size <= tolerance || size <= stalled && size > 0.9*previous {
			return it, nil
		}
		x, last, previous = x.clone().add(1, step), it, size
	}
	return nil, errUnsettled
}

// factor finds the closed loop's Schur form. It keeps the last one if the loop
// has moved by little, both for its size and for its stability margin.
func (it *iterate) factor(t Time, last *iterate) (err error) {
	if last.loop != nil {
		moved := it.closed.clone().add(-1, last.factored).norm()
		if moved <= 1e-11*it.closed.norm() && moved <= 1e-7*last.loop.margin(t) {
			it.loop, it.factored = last.loop, last.factored
			return nil
		}
	}
	it.factored = it.closed
	it.loop, err = newSchur(it.closed)
	return err
}

// relativeStep measures each entry of step against the matching diagonal
// entries of x, so that states of small cost converge too.
func relativeStep(step, x matrix) float64 {
	floor := 1e-10*x.maxAbs() + 1e-290
	d := make([]float64, x.rows)
	for i := range d {
		d[i] = 1 / math.Sqrt(math.Abs(x.at(i, i))+floor)
	}
	return step.clone().rescale(d, d).maxAbs()
}

// relativeGainStep estimates how far step would move the gain, which can be
// much more than it moves X when BᵀX cancels.
func (p problem) relativeGainStep(it *iterate, step matrix) float64 {
	change := tmul(p.b, step)
	if p.time == DiscreteTime {
		change = mul(change, it.closed)
	}
	f, _ := factorLU(it.curvature.hi.clone()) // evaluate has factored it.
	// The gain may be zero, so small changes also count against the loop.
	size := it.gain.hi.maxAbs() + 1e-10*ratio(it.closed.maxAbs(), p.b.maxAbs())
	return ratio(f.solve(change).maxAbs(), size) / 100
}

// settle refines start to full precision, then checks that it solves the
// equation and that its gain is the only minimiser.
func (p problem) settle(start wide) (*iterate, error) {
	it, err := p.newton(start, 2*eps)
	if err != nil {
		return nil, err
	}
	size := 0.0
	for _, term := range it.terms {
		size += term.norm()
	}
	if !(it.residual.norm() <= maxResidual*size) {
		return nil, errUnsettled
	}
	if !definite(p.r) && !definite(it.curvature.hi) {
		return nil, errFreeInput
	}
	return it, nil
}

// nearBoundary reports whether a pole is as near to instability as round-off in
// the data could leave a marginal mode.
func (it *iterate) nearBoundary(t Time) bool {
	return it.loop.margin(t) < 1e-6*it.closed.maxAbs()
}
