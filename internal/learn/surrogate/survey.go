package surrogate

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/koopmanflow/kflow/internal/law"
)

const (
	// probes is the number of samples that answer one question about the plant.
	probes = 48
	// The domain may reach where a rate is up to tameGrowth times its size in the box.
	tameGrowth = 12
	// A row of few variables is fitted on fewSamples, and any other on manySamples.
	fewVariables, fewSamples, manySamples = 3, 3000, 8000
	// outerWeight is what an error outside the box counts for, and closestShare
	// how near to the equilibrium samples crowd. Those count for more, since a
	// loop spends its time there.
	outerWeight, closestShare = 0.25, 0.02
)

// widenings is the margins that a side of the domain may have, in half-widths of the box.
var widenings = []float64{1, 0.5, 0.25, 0.1}

// samples is points [x; u], and the finite rates at them.
type samples struct {
	points, rates [][]float64
	weights       []float64
}

// rates returns ẋ at a point.
func (e *Experiment) rates(point []float64) []float64 {
	dx := make([]float64, e.States)
	e.Sample(dx, point[:e.States], point[e.States:])
	return dx
}

// draw samples n points, and keeps those with finite rates. place sets a point,
// and returns its weight.
func (e *Experiment) draw(n int, place func(point []float64) float64) *samples {
	s := &samples{}
	for range n {
		point := make([]float64, len(e.Box))
		weight := place(point)
		if dx := e.rates(point); law.Finite(dx) {
			s.points = append(s.points, point)
			s.rates = append(s.rates, dx)
			s.weights = append(s.weights, weight)
		}
	}
	return s
}

// uniform draws a point of a box, whose weight is 1.
func uniform(point []float64, box []law.Range, rng *rand.Rand) float64 {
	for i, r := range box {
		point[i] = r.Low + (r.High-r.Low)*rng.Float64()
	}
	return 1
}

// sizes returns the root mean square of each rate, which is never 0.
func (s *samples) sizes(states int) []float64 {
	sizes := make([]float64, states)
	for i := range sizes {
		for _, dx := range s.rates {
			sizes[i] += dx[i] * dx[i]
		}
		sizes[i] = max(math.Sqrt(sizes[i]/float64(len(s.rates))), 1e-150)
	}
	return sizes
}

// A survey finds out where to sample a plant.
type survey struct {
	Experiment
	rng *rand.Rand
	// sizes is the rates' inside the box, and uses each row's variables.
	sizes []float64
	uses  [][]use
}

// widen returns the box with each side moved out as far as the rates stay tame.
// A planner leaves the box on its way from a far start.
func (s *survey) widen() []law.Range {
	domain := slices.Clone(s.Box)
	for v, r := range s.Box {
		half := (r.High - r.Low) / 2
		domain[v].Low -= s.margin(v, r.Low, -half) * half
		domain[v].High += s.margin(v, r.High, half) * half
	}
	return domain
}

func (s *survey) margin(v int, edge, outward float64) float64 {
	inside := s.largestRate(v, edge, 0)
	for _, widening := range widenings {
		if s.largestRate(v, edge, widening*outward) <= max(tameGrowth, 2*inside) {
			return widening
		}
	}
	return 0
}

// largestRate returns the largest rate, over its size, with variable v between
// edge and edge + length. It is NaN if any is.
func (s *survey) largestRate(v int, edge, length float64) float64 {
	point := make([]float64, len(s.Box))
	var largest float64
	for k := range 4 * probes {
		uniform(point, s.Box, s.rng)
		point[v] = edge + length*float64(k+1)/(4*probes)
		for i, rate := range s.rates(point) {
			largest = max(largest, math.Abs(rate)/s.sizes[i])
		}
	}
	return largest
}

// training draws the samples to fit: half over the domain, and half in the box,
// of which some crowd toward the equilibrium.
func (s *survey) training(domain []law.Range) *samples {
	n := fewSamples
	if slices.ContainsFunc(s.uses, func(uses []use) bool { return len(uses) > fewVariables }) {
		n = manySamples
	}
	return s.draw(n, func(point []float64) float64 {
		kind := s.rng.Float64()
		if kind < 0.5 {
			return outerWeight * uniform(point, domain, s.rng)
		}
		uniform(point, s.Box, s.rng)
		if kind < 0.85 {
			return 1
		}
		share := math.Pow(closestShare, s.rng.Float64())
		for i, centre := range s.Centre {
			point[i] = centre + share*(point[i]-centre)
		}
		return 1 / math.Sqrt(share)
	})
}
