package hidden

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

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
		offers = append(offers, g.unit(direction, bend, 0), g.unit(direction, 2*bend, 0))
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
	w := g.weigh(at)
	eq := linearise(&wide, free, w)
	g.belief(wide.system).addTo(eq, wide.system, free)
	first := len(at.parameters(free))
	eq.absorb(0, first)
	least := min(float64(leastEvidence+at.n), leastPromise*w.loss(at))
	var chosen [][]float64
	for range count {
		leader, most := -1, least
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
