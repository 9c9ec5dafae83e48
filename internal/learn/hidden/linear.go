package hidden

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/eigen"
	"github.com/koopmanflow/kflow/lqr"
)

const (
	// mostHidden bounds the hidden states, and patience is how many orders in a
	// row may fail to improve on the best before the search ends.
	mostHidden, patience = 9, 3
	// linearRounds bounds the rounds of one linear fit.
	linearRounds = 30
)

// mostStates returns the highest order to try. The more outputs there are, the
// more each hidden state costs, and the less is likely to be hidden.
func (r *record) mostStates() int {
	const usualStates, leastHidden = 12, 2
	return r.p + max(leastHidden, min(mostHidden, usualStates-r.p))
}

// A search is the choice among models on some windows.
type search struct {
	*record
	windows []window
	// guesses has a subspace for each set of lags that was tried.
	guesses []*subspace
}

// guess returns the subspace at some lags.
func (s *search) guess(lags []float64) *subspace {
	k := slices.IndexFunc(s.guesses, func(g *subspace) bool { return slices.Equal(g.lags, lags) })
	if k < 0 {
		k = len(s.guesses)
		s.guesses = append(s.guesses, s.subspace(lags, s.mostStates()))
	}
	return s.guesses[k]
}

// linearFits returns linear candidates of rising order, best first. They are
// predictors, or else run free. seeds are further systems to start from.
func (s *search) linearFits(predict bool, firstLags [][]float64, seeds []candidate) []candidate {
	var all []candidate
	var previous *fit
	for n, misses := s.p, 0; n <= s.mostStates() && misses < patience && s.ctx.Err() == nil; n++ {
		var starts []*system
		for _, lags := range firstLags {
			if g := s.guess(lags); n <= g.most {
				starts = append(starts, g.system(n))
			}
		}
		if k := slices.IndexFunc(seeds, func(c candidate) bool { return c.n == n }); k >= 0 {
			starts = append(starts, seeds[k].system)
		}
		if previous != nil {
			starts = append(starts, s.extended(previous.system))
		}
		loose := s.race(starts, predict)
		if loose == nil {
			misses++
			continue
		}
		previous = loose
		found := s.withWholeLags(loose)
		misses++
		if len(all) == 0 || best(found).score < best(all).score {
			misses = 0
		}
		all = append(all, found...)
		// From the third order on, the lags so far are a better guess than the first ones.
		if lags := best(all).lags; n > s.p {
			firstLags = distinct(firstLags[0], lags)
		}
		if misses > 0 && (predict && n > s.p+2 || s.exhausted(best(all))) {
			misses++
		}
	}
	if len(all) > 0 {
		all = append(all, s.simpler(best(all))...)
		all = append(all, s.neighbours(best(all))...)
	}
	all = slices.DeleteFunc(all, func(c candidate) bool { return math.IsInf(c.score, 1) })
	slices.SortStableFunc(all, byScore)
	return all
}

func distinct(a, b []float64) [][]float64 {
	if slices.Equal(a, b) {
		return [][]float64{a}
	}
	return [][]float64{a, b}
}

// exhausted reports whether a free run leaves only white noise.
func (s *search) exhausted(c candidate) bool {
	const white = 1.3
	if c.gain != nil || c.errors == nil {
		return false
	}
	for i := range c.p {
		if redundancy(c.residuals(i)) > white {
			return false
		}
	}
	return true
}

// race fits each start a little, with its lags free, and then the best in full.
// It returns nil if all diverge.
func (s *search) race(starts []*system, predict bool) *fit {
	const heatRounds, free = 8, freeLinear | freeGain | freeLags
	fits := each(len(starts), func(k int) *fit {
		start := s.place(s.tamed(starts[k], predict), s.windows)
		return s.descend(start, free, s.vague(start.system), heatRounds)
	})
	var winner *fit
	least := math.Inf(1)
	for _, f := range fits {
		if f.errors == nil {
			continue
		}
		var misfit float64
		for i := range f.p {
			misfit += math.Log(spread(f.residuals(i)) + exactShare/float64(s.pace))
		}
		if misfit < least {
			winner, least = f, misfit
		}
	}
	if winner == nil {
		return nil
	}
	winner = winner.whitened()
	winner = winner.with(winner.system)
	return s.descend(winner, free, s.vague(winner.system), linearRounds)
}

// extended returns a system with one more state: a slow lag of the others and
// the inputs, which as yet acts on nothing.
func (s *search) extended(from *system) *system {
	out := from.widened()
	row := out.row(from.n)
	rate := 1 / float64(1+3*s.pace)
	for j := range out.width() - 1 {
		row[j] = rate / float64(1+j)
	}
	row[from.n] = -rate
	return out
}

// tamed returns a start whose errors stay bounded: a predictor with a
// stabilising gain, or a stable system that runs free.
func (s *search) tamed(from *system, predict bool) *system {
	out := from.clone()
	a := out.transition()
	if !predict {
		out.gain = nil
		if radius, most := out.radius(), 1-1/float64(s.span()); radius > most {
			for i := range out.n {
				clear(out.row(i)[:out.n])
				addScaled(out.row(i), most/radius, a.RawRowView(i))
				out.row(i)[i]--
			}
		}
		return out
	}
	c := identity(out.n).Slice(0, out.p, 0, out.n)
	var closed mat.Dense
	closed.Mul(mat.NewDense(out.n, out.p, out.gain), c)
	closed.Sub(a, &closed)
	if eigen.Radius(eigen.Values(&closed)) < 1 {
		return out
	}
	return withKalmanGain(out, 1)
}

// withKalmanGain returns s with the gain for a process noise of the given
// variance, against a sensor noise of 1. It returns s itself if there is none.
func withKalmanGain(s *system, variance float64) *system {
	c, process := identity(s.n).Slice(0, s.p, 0, s.n), identity(s.n)
	process.Scale(variance, process)
	kalman, err := lqr.Discrete(s.transition().T(), c.T(), process, identity(s.p))
	if err != nil {
		return s
	}
	out := s.clone()
	out.gain = mat.DenseCopyOf(kalman.K.T()).RawMatrix().Data
	return out
}

// withRunner adds a model that runs free to sorted predictors, with a slight gain.
// Where nothing disturbs an integrator the best gain is nearly 0, and a fit that
// starts far from there stalls, and makes up for it with false modes.
func (s *search) withRunner(predictors []candidate, runner candidate) []candidate {
	const slightNoise = 1e-6
	start := withKalmanGain(runner.system, slightNoise)
	if start.gain == nil {
		return predictors
	}
	all := append(slices.Clone(predictors), s.polished(start))
	slices.SortStableFunc(all, byScore)
	return slices.DeleteFunc(all, func(c candidate) bool { return math.IsInf(c.score, 1) })
}

// polished fits a linear system at its lags, and scores it.
func (s *search) polished(start *system) candidate {
	f := s.descend(s.place(start, s.windows), freeLinear|freeGain, s.vague(start), linearRounds)
	f = f.whitened()
	c := s.judged(f, s.vague(f.system))
	// A lasting mode that no input drives only mimics a drift. No controller could
	// move it, and it would hide the drift from the user.
	if s.lastingModes(c.system) > 0 && !s.restless(c.system) {
		const driftPrice = 5
		c.score += driftPrice
	}
	return c
}

// withWholeLags returns the candidates that a fit with fractional lags leads to.
func (s *search) withWholeLags(loose *fit) []candidate {
	// worthMemory is the loss from rounding, in the log of the error, that a state might win back.
	const worthMemory = statePrice
	rounded := s.rounded(loose.system)
	found := []candidate{s.polished(rounded)}
	if exact := s.remembering(loose.system, loose.lags); exact.n > loose.n && found[0].misfit > s.misfit(loose)+worthMemory {
		found = append(found, s.polished(exact))
	}
	if slices.Min(rounded.lags) <= -1 {
		onTime := rounded.clone()
		for j, lag := range rounded.lags {
			onTime.lags[j] = max(lag, s.grain(j)-1)
		}
		found = append(found, s.polished(onTime))
	}
	return found
}

// neighbours returns c fitted again with each lag a step shorter and longer,
// and goes on from any that does better.
func (s *search) neighbours(c candidate) []candidate {
	const mostMoves = 4
	var all []candidate
	tried := [][]float64{c.lags}
	for range mostMoves {
		var starts []*system
		for j := range c.lags {
			for _, change := range []float64{-s.grain(j), s.grain(j)} {
				start := c.clone()
				start.lags[j] += change
				_, fixed := stated(s.Delays, j)
				seen := slices.ContainsFunc(tried, func(lags []float64) bool { return slices.Equal(lags, start.lags) })
				if !fixed && !seen && start.lags[j] >= s.leastLags[j] && start.lags[j] <= s.mostLag() {
					starts = append(starts, start)
					tried = append(tried, start.lags)
				}
			}
		}
		found := each(len(starts), func(k int) candidate { return s.polished(starts[k]) })
		all = append(all, found...)
		if len(found) == 0 || best(found).score >= c.score {
			break
		}
		c = best(found)
	}
	return all
}

// linearModels returns the linear candidates, best first. They run free unless
// that cannot identify the plant: under feedback, or if it never forgets its past.
func (s *search) linearModels() []candidate {
	// poorRun is the scaled error at which a free run has explained little.
	const poorRun = 0.3
	// A mode that takes sluggishPaces to decay may be an integrator.
	const sluggishPaces = 8
	firstLags := distinct(s.scanLags(), s.statedLags())
	predictors := s.linearFits(true, firstLags, nil)
	if len(predictors) > 0 && s.feedback {
		return predictors
	}
	runners := s.linearFits(false, firstLags, predictors)
	switch {
	case len(runners) == 0:
		return predictors
	case len(predictors) == 0:
		return runners
	}
	sluggish := runners[0].radius() > 1-1/float64(min(s.span()/2, sluggishPaces*s.pace))
	if s.restless(predictors[0].system) && (sluggish || runners[0].misfit > math.Log(poorRun)) {
		return s.withRunner(predictors, runners[0])
	}
	// The plant settles, so a model that does not has only fitted the noise.
	settling := slices.DeleteFunc(slices.Clone(runners), func(c candidate) bool { return c.radius() >= 1 })
	if len(settling) == 0 {
		return s.withRunner(predictors, runners[0])
	}
	return settling
}
