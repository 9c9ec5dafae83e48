package margin

import (
	"cmp"
	"math"
	"slices"
)

const (
	// slack is the share by which a value may pass the greatest so far, and not be looked into.
	slack = 5e-4
	// reach is how far a peak may rise above its best sample, as a share of that
	// sample's lead over its lower neighbour. For a parabola it is at most 1/4.
	reach = 0.5
)

// peak returns the greatest structured singular value μ of T − I/2 over all
// frequencies. Its reciprocal is the symmetric disk margin (Seiler, Packard and
// Gahinet, "An introduction to disk margins", 2020).
func peak(t *response, samples []sample) float64 {
	// The balanced norm is cheap and a little above μ, so it rules most samples out.
	bounds := make([]float64, len(samples))
	order := make([]int, len(samples))
	for i, s := range samples {
		bounds[i] = s.t.shifted(0.5).norm()
		order[i] = i
	}
	slices.SortFunc(order, func(i, j int) int { return cmp.Compare(bounds[j], bounds[i]) })

	var scaling scaling
	tight := make([]bool, len(samples))
	mu := func(i int) float64 {
		if !tight[i] {
			bounds[i] = min(bounds[i], scaling.mu(samples[i].t.shifted(0.5), 0))
			tight[i] = true
		}
		return bounds[i]
	}
	greatest := 0.0
	for _, i := range order {
		if bounds[i] > greatest*(1+slack) {
			bounds[i] = min(bounds[i], scaling.mu(samples[i].t.shifted(0.5), greatest))
			tight[i] = bounds[i] > greatest
			greatest = max(greatest, bounds[i])
		}
	}
	for _, i := range order {
		before, after := neighbours(i, len(samples))
		if highest(bounds[before], bounds[i], bounds[after]) <= greatest*(1+slack) ||
			highest(mu(before), mu(i), mu(after)) <= greatest*(1+slack) {
			continue
		}
		_, top := maximise(samples[before].angle, samples[after].angle, func(angle float64) float64 {
			return scaling.mu(t.at(angle).t.shifted(0.5), 0)
		})
		greatest = max(greatest, top)
	}
	return greatest
}

// neighbours returns the samples on each side of sample i of n. At an end, that is i itself.
func neighbours(i, n int) (before, after int) { return max(i-1, 0), min(i+1, n-1) }

// highest returns how high a curve may peak around the middle one of three
// samples, or −Inf if that is not the highest of them.
func highest(before, middle, after float64) float64 {
	if middle < max(before, after) {
		return math.Inf(-1)
	}
	return middle + reach*(middle-min(before, after))
}
