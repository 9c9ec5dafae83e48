package hidden

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"github.com/koopmanflow/kflow/internal/num/eigen"
)

// Prices are shares of the RMS error that a model must gain to be preferred.
const (
	statePrice = 0.02
	// latePrice is for the claim that an input was logged late.
	// smoothPrice is for the claim that one was not held.
	latePrice, smoothPrice = 0.1, 0.04
	// unitPrice is for each nonlinear unit, and curvePrice for having any.
	unitPrice, curvePrice = 0.005, 0.1
	// The validation steps show part of a model's luck, so only a share is charged.
	// That of a net is less, since its slopes overstate how far it can stray.
	linearLuck, curvedLuck = 0.5, 0.3
	// validationShare is the validation steps' weight in a score. The fitted
	// steps have the rest, which steadies the choice on a short log.
	validationShare = 0.6
	// closeEnough is the error, as a share of the outputs' variation, below which
	// a closer fit is of no use to a controller.
	closeEnough = 5e-4
)

// A candidate is a fit to part of the training steps, scored on the others.
type candidate struct {
	*fit
	// misfit is the log of the scaled RMS error, as a mean over the outputs, and
	// score the same with the model's prices added.
	misfit, score float64
	// outer is the linear system that a nonlinear one grew from, and belief its prior.
	// base is outer before any state was added for a lag.
	outer, base *system
	belief      prior
}

func byScore(a, b candidate) int { return cmp.Compare(a.score, b.score) }

func best(all []candidate) candidate { return slices.MinFunc(all, byScore) }

// lookahead returns the steps over which predictors are compared. Under feedback
// later inputs give the outputs away, which would reward the law's inverse.
func (r *record) lookahead() int {
	const least, most = 5, 30
	if r.feedback {
		return 1
	}
	return min(max(least, r.pace), most)
}

// errorsOf returns each output's errors on the fitted and on the held steps.
// Those of a predictor are of forecasts up to the lookahead.
func (r *record) errorsOf(f *fit) (fitted, held [][]float64) {
	fitted, held = make([][]float64, f.p), make([][]float64, f.p)
	keep := func(w window, k int, errors []float64) {
		into := held
		if f.shapes(w, k) {
			into = fitted
		}
		for i, e := range errors {
			into[i] = append(into[i], e)
		}
	}
	ahead, free := r.lookahead(), newStepper(f.system)
	f.walk(func(t *stepper, n, k int) {
		w := f.windows[n]
		if f.gain == nil {
			keep(w, k, t.errors)
			return
		}
		if k%max(1, ahead/2) != 0 {
			return
		}
		copy(free.x, t.x)
		for step := k; step < min(k+ahead, w.steps); step++ {
			free.visit(w.Episode, w.from+step)
			keep(w, step, free.errors)
			free.advance(false)
		}
	})
	return fitted, held
}

// misfit returns that of a candidate, or +Inf if a run diverged.
func (r *record) misfit(f *fit) (misfit float64) {
	if f.errors == nil {
		return math.Inf(1)
	}
	floor := closeEnough
	if f.gain != nil {
		floor *= min(1, float64(r.lookahead())/float64(r.pace)) / 10
	}
	fitted, held := r.errorsOf(f)
	for i := range f.p {
		if len(held[i]) == 0 {
			held[i] = fitted[i]
		}
		own, other := spread(fitted[i]), spread(held[i])
		misfit += validationShare * math.Log(math.Hypot(other, floor)) / float64(f.p)
		misfit += (1 - validationShare) * math.Log(math.Hypot(own, floor)) / float64(f.p)
	}
	if math.IsNaN(misfit) || len(fitted[0]) == 0 {
		return math.Inf(1)
	}
	return misfit
}

// judged scores a fit that was made under a belief.
func (r *record) judged(f *fit, belief prior) candidate {
	c := candidate{fit: f, misfit: r.misfit(f), score: math.Inf(1), outer: f.system, belief: belief}
	if math.IsInf(c.misfit, 1) {
		return c
	}
	c.score = c.misfit + statePrice*float64(f.n)
	if f.units() > 0 {
		// A net can put a spare state to more uses than a linear model can, so it pays twice.
		c.score += curvePrice + statePrice*float64(f.n-f.p) + unitPrice*float64(f.units())
		c.score += curvedLuck * r.luck(f, belief)
	} else {
		c.score += linearLuck * r.luck(f, belief)
	}
	for _, lag := range f.lags {
		if _, late := timing(lag); late > 0 {
			c.score += latePrice
		}
		if lag != math.Floor(lag) {
			c.score += smoothPrice
		}
	}
	return c
}

// span returns the steps over which the logs can show a mode to decay.
func (r *record) span() int {
	const pieced = 1000
	return max(longest(r.runs), min(totalRows(r.runs), pieced))
}

// lastingModes counts the linear part's modes whose time constant is over half the span, or that grow.
func (r *record) lastingModes(s *system) (count int) {
	for _, value := range eigen.Values(s.transition()) {
		if cmplx.Abs(value) > 1-2/float64(r.span()) {
			count++
		}
	}
	return count
}

// restless reports whether the linear part's response to a step is still under
// way after half the span, as that of an unstable or integrating plant is.
func (r *record) restless(s *system) bool {
	// settledShare is how much of its size a response that has settled still moves by.
	const settledShare = 0.2
	if r.lastingModes(s) == 0 {
		return false
	}
	span := r.span()
	for j := range s.m {
		t := newStepper(&system{n: s.n, m: s.m, p: s.p, linear: s.linear})
		clear(t.z)
		t.z[s.n+j] = 1
		var size, moved float64
		halfway := make([]float64, s.p)
		for k := range span {
			t.evaluate()
			t.advance(false)
			if k <= span/2 {
				copy(halfway, t.x)
			}
			for i, y := range halfway {
				size = max(size, math.Abs(t.x[i]))
				moved = max(moved, math.Abs(t.x[i]-y))
			}
		}
		if !(moved <= settledShare*max(size, 1)) {
			return true
		}
	}
	return false
}
