package hidden

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

const (
	// freeCurved is all that a nonlinear fit changes.
	freeCurved = freeLinear | freeGain | freeIn | freeOut
	// growRounds bounds the rounds after each growth.
	growRounds = 25
	// mostWeighed bounds the output weights of the units that are weighed at once.
	mostWeighed = 240
	// leastEvidence is the χ² that a new unit must promise, beyond one for each of its weights.
	// Where the errors are misfit and not noise, leastPromise of the loss will do.
	leastEvidence, leastPromise = 4, 0.04
	// memoryRate keeps a state that remembers an input to that job.
	memoryRate = 0.01
)

// unitCounts is the sizes through which a net grows.
var unitCounts = []int{1, 2, 4, 6, 9, 12, 16}

// A grower adds nonlinear units to a linear fit.
type grower struct {
	*search
	outer  *system
	random *rand.Rand
	// boldness is the expected size of a weight on a state, over that state's usual change.
	boldness float64
	// These are the moments of the linear fit.
	mean, rates []float64
	covariance  *mat.SymDense
}

// nonlinearModels grows nets on the linear candidates of the most promising
// orders. It returns the best of each attempt.
func (s *search) nonlinearModels(linear []candidate) []candidate {
	// The first attempts are bold, so as to find what there is. Short logs need
	// further attempts most, and can best afford them.
	// They go to the bases whose first scores are within a margin of the best.
	const bold, stepsForAttempts, mostAttempts, within = 3, 8000, 7, 0.5
	boldnesses := []float64{1, bold, 0.4}
	bases := s.bases(linear)
	all := slices.Concat(each(len(bases), func(k int) []candidate { return s.grow(bases[k], uint64(k), bold) })...)
	if len(all) == 0 || best(all).misfit > linear[0].misfit-statePrice {
		return all
	}
	slices.SortStableFunc(all, byScore)
	contenders := 1
	for contenders < len(all) && all[contenders].score < all[0].score+within {
		contenders++
	}
	attempts := min(max(1, stepsForAttempts/totalSteps(s.windows)), mostAttempts)
	grown := each(attempts, func(k int) []candidate {
		leader := all[k%contenders]
		base := bases[slices.IndexFunc(bases, func(c candidate) bool { return c.system == leader.base })]
		return s.grow(base, uint64(len(bases)+k), boldnesses[k/contenders%len(boldnesses)])
	})
	return append(all, slices.Concat(grown...)...)
}

// bases returns the best linear candidate, and the best of the lowest orders
// that come near it: a linear fit spends states on mimicking a nonlinearity.
func (s *search) bases(linear []candidate) []candidate {
	const near, most = 0.7, 3
	bases := []candidate{linear[0]}
	for n := s.p; n <= linear[0].n+1 && len(bases) < most; n++ {
		// A predictor also spends them on the noise, which leaves the lowest orders far behind.
		margin := near
		if linear[0].gain != nil && n > s.p {
			margin = 4 * near
		}
		k := slices.IndexFunc(linear, func(c candidate) bool { return c.n == n })
		if k > 0 && linear[k].score < linear[0].score+margin {
			bases = append(bases, linear[k])
		}
	}
	return each(len(bases), func(k int) candidate { return s.prompt(bases[k]) })
}

// prompt returns c without its unstated delays, if that fits about as well. A
// linear fit to a nonlinear plant cannot place a short delay, and a net finds
// one that it lacks more easily than it sheds a false one.
func (s *search) prompt(c candidate) candidate {
	const asWell = 0.1
	start := c.clone()
	for j, lag := range c.lags {
		if _, ok := stated(s.Delays, j); !ok {
			start.lags[j] = min(lag, 0)
		}
	}
	if slices.Equal(start.lags, c.lags) {
		return c
	}
	if other := s.polished(start); other.score < c.score+asWell {
		return other
	}
	return c
}

// grow adds units for as long as they help, and returns the best net, if any was fitted.
func (s *search) grow(base candidate, seed uint64, boldness float64) []candidate {
	g := &grower{search: s, outer: base.system, random: rand.New(rand.NewPCG(seed, 1)), boldness: boldness}
	g.mean, g.covariance, g.rates = base.moments()
	g.pinPositions(base)
	var found []candidate
	at, misses := base.fit, 0
	for _, count := range unitCounts {
		wider := g.withUnits(at, count-at.units())
		if wider == nil || s.ctx.Err() != nil {
			break
		}
		belief := g.belief(wider)
		at = s.descend(at.with(wider), freeCurved|freeLags, belief, growRounds)
		c := s.judged(at, belief)
		c.outer = base.system
		misses++
		if len(found) == 0 || c.score < found[0].score {
			found, misses = []candidate{c}, 0
		}
		if misses == 2 || s.exhausted(c) {
			break
		}
	}
	if len(found) == 0 || found[0].errors == nil {
		return nil
	}
	return []candidate{g.withWholeLags(found[0])}
}

// pinPositions keeps a predictor's net out of the rate of each output that the
// inputs reach only through hidden states, as forces reach a position. Those
// states can carry all of its curvature. Left free, that rate would take up the
// input's reaction to the output, and give the plant a zero that it does not have.
func (g *grower) pinPositions(base candidate) {
	// The inputs' own share in such a rate is under mostDirect.
	const mostDirect, pinned = 0.1, 1e-9
	if base.gain == nil || base.n < 2*base.p {
		return
	}
	for i := range base.p {
		if floats.Norm(base.row(i)[base.n:][:base.m], 2) < mostDirect*g.rates[i] {
			g.rates[i] *= pinned
		}
	}
}

// withWholeLags returns the best candidate that a net with fractional lags leads to.
func (g *grower) withWholeLags(loose candidate) candidate {
	polished := func(g *grower, start *fit) candidate {
		belief := g.belief(start.system)
		c := g.judged(g.descend(start, freeCurved, belief, growRounds), belief)
		c.outer, c.base = g.outer, loose.outer
		return c
	}
	rounded := polished(g, loose.with(g.rounded(loose.system)))
	if slices.ContainsFunc(rounded.lags, func(lag float64) bool { return lag != math.Floor(lag) }) {
		held := loose.clone()
		for j, lag := range held.lags {
			held.lags[j] = math.Round(lag)
		}
		rounded = best([]candidate{rounded, polished(g, loose.with(held))})
	}
	exact := g.remembering(loose.system, loose.lags)
	if g.Measured || exact.n == loose.n || rounded.misfit < loose.misfit+statePrice {
		return rounded
	}
	wider := *g
	wider.outer = g.remembering(g.outer, loose.lags)
	starts := make([][]float64, len(loose.starts))
	for n, x := range loose.starts {
		starts[n] = slices.Concat(x, make([]float64, exact.n-loose.n))
	}
	start := g.settle(simulate(exact, loose.windows, starts, loose.skip))
	wider.rates = slices.Concat(g.rates, slices.Repeat([]float64{memoryRate}, exact.n-loose.n))
	return best([]candidate{rounded, polished(&wider, start)})
}

// belief expects the linear part to stay as it was, each unit to stay near
// where it is, and its weights to be small.
func (g *grower) belief(s *system) prior {
	b := g.vague(s.clone())
	copy(b.mean.linear, g.outer.linear)
	clear(b.mean.out)
	for i, rate := range g.rates {
		precision := 1 / (g.boldness * g.boldness * rate * rate)
		fill(b.precision.row(i), precision)
		for h := range s.units() {
			b.precision.out[h*s.n+i] = precision
		}
	}
	width := s.width()
	for h := range s.units() {
		leeway := 1 + floats.Norm(s.in[h*width:][:width-1], 2)/2
		fill(b.precision.in[h*width:][:width], 1/(leeway*leeway))
	}
	return b
}
