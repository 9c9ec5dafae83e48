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
	leastEvidence = 4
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
	bases := s.bases(linear)
	grown := each(len(bases), func(k int) []candidate { return s.grow(bases[k], uint64(k), 1) })
	all := slices.Concat(grown...)
	if len(all) == 0 {
		return nil
	}
	// Where a net helps, other seeds may find a better one. Short logs need them
	// most, and can best afford them.
	const stepsForSeeds, mostSeeds = 8000, 5
	leader := best(all)
	base := bases[slices.IndexFunc(bases, func(c candidate) bool { return c.system == leader.outer })]
	seeds := min(max(1, stepsForSeeds/totalSteps(s.windows)), mostSeeds)
	grown = each(seeds, func(k int) []candidate {
		return s.grow(base, uint64(len(bases)+k), []float64{0.3, 3}[k%2])
	})
	return append(all, slices.Concat(grown...)...)
}

// bases returns the best linear candidate, and the best of the lowest orders
// that come near it: a linear fit spends states on mimicking a nonlinearity.
func (s *search) bases(linear []candidate) []candidate {
	const near, most = 0.7, 3
	bases := []candidate{linear[0]}
	for n := s.p; n <= linear[0].n+1 && len(bases) < most; n++ {
		k := slices.IndexFunc(linear, func(c candidate) bool { return c.n == n })
		if k > 0 && linear[k].score < linear[0].score+near {
			bases = append(bases, linear[k])
		}
	}
	return bases
}

// grow adds units for as long as they help, and returns the best net, if any was fitted.
func (s *search) grow(base candidate, seed uint64, boldness float64) []candidate {
	g := &grower{search: s, outer: base.system, random: rand.New(rand.NewPCG(seed, 1)), boldness: boldness}
	g.mean, g.covariance, g.rates = base.moments()
	var found []candidate
	at, misses := base.fit, 0
	for _, count := range unitCounts {
		wider := g.withUnits(at, count-at.units())
		if wider == nil || s.ctx.Err() != nil {
			break
		}
		belief := g.belief(wider)
		at = s.descend(at.with(wider), freeCurved, belief, growRounds)
		c := s.judged(at)
		c.outer, c.belief = base.system, belief
		misses++
		if len(found) == 0 || c.score < found[0].score {
			found, misses = []candidate{c}, 0
		}
		if misses == 2 || s.exhausted(c) {
			break
		}
	}
	return found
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

// unit returns the input weights of a unit along a direction in z. Its slope
// and its centre are in standard deviations along that direction.
func (g *grower) unit(direction []float64, slope, centre float64) []float64 {
	const leastVariance = 1e-18
	v := mat.NewVecDense(len(direction), direction)
	size := math.Sqrt(max(mat.Inner(v, g.covariance, v), leastVariance))
	in := floats.ScaleTo(make([]float64, len(direction)), slope/size, direction)
	in[len(in)-1] -= dot(in, g.mean) + slope*centre
	return in
}

// offers returns units to choose from: bends and corners in each state, input
// and rate of an output, a jump in each such rate as dry friction has, and bends
// in random directions.
func (g *grower) offers(s *system) [][]float64 {
	const bend, corner, jump, mixed = 1, 3, 15, 16
	width := s.width()
	var offers, others, directions [][]float64
	for j := range width - 1 {
		directions = append(directions, identity(width).RawRowView(j))
	}
	for i := 0; i < s.p && s.n > s.p; i++ {
		rate := make([]float64, width)
		copy(rate, s.row(i)[:s.n])
		directions = append(directions, rate)
		offers = append(offers, g.unit(rate, jump, 0))
	}
	for _, direction := range directions {
		offers = append(offers, g.unit(direction, bend, 0))
		for _, centre := range []float64{-1.5, 0, 1.5} {
			others = append(others, g.unit(direction, corner, centre+0.3*g.random.NormFloat64()))
		}
		others = append(others, g.unit(direction, bend, -1.5), g.unit(direction, bend, 1.5))
	}
	for range mixed {
		direction := make([]float64, width)
		for j := range width - 1 {
			direction[j] = g.random.NormFloat64()
		}
		others = append(others, g.unit(direction, bend, g.random.NormFloat64()))
	}
	g.random.Shuffle(len(others), func(a, b int) { others[a], others[b] = others[b], others[a] })
	room := max(mixed, mostWeighed/s.n-len(offers))
	return append(offers, others[:min(room, len(others))]...)
}

// withSilent returns s with further units, whose output weights are zero.
func withSilent(s *system, units [][]float64) *system {
	out := s.clone()
	out.in = append(out.in, slices.Concat(units...)...)
	out.out = append(out.out, make([]float64, len(units)*s.n)...)
	return out
}

// withUnits returns at's system with up to count further units: those that
// promise most on the linearised errors. It returns nil if none promises enough.
func (g *grower) withUnits(at *fit, count int) *system {
	const free = freeCurved &^ freeIn
	offers := g.offers(at.system)
	wide := *at
	wide.system = withSilent(at.system, offers)
	eq := linearise(&wide, free, g.weigh(at))
	g.belief(wide.system).addTo(eq, wide.system, free)
	first := len(at.parameters(free))
	eq.absorb(0, first)
	var chosen [][]float64
	for range count {
		leader, most := -1, float64(leastEvidence+at.n)
		for k := range offers {
			if gain := eq.promise(first+k*at.n, at.n); gain > most {
				leader, most = k, gain
			}
		}
		if leader < 0 {
			break
		}
		eq.absorb(first+leader*at.n, at.n)
		chosen = append(chosen, offers[leader])
	}
	if len(chosen) == 0 {
		return nil
	}
	return withSilent(at.system, chosen)
}

// absorb eliminates count unknowns from first on, as if they were solved for.
func (eq *normal) absorb(first, count int) {
	for i := first; i < first+count; i++ {
		column := mat.Col(nil, i, eq.h)
		if pivot := column[i]; pivot > 0 {
			addScaled(eq.g, -eq.g[i]/pivot, column)
			eq.h.SymRankOne(eq.h, -1/pivot, mat.NewVecDense(len(column), column))
		}
		eq.g[i] = 0
	}
}

// promise returns the fall in the loss that count unknowns from first on would bring.
func (eq *normal) promise(first, count int) float64 {
	block := normal{h: mat.NewSymDense(count, nil), g: eq.g[first:][:count]}
	block.h.CopySym(eq.h.SliceSym(first, first+count))
	return dot(block.g, block.solve(leastDamping))
}
