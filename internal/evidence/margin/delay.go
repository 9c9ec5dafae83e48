package margin

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"
)

// delay returns the delay margin in periods.
//
// A delay turns the loop gain L = τ/(1 − τ), and the loop fails when that reaches
// −1. So it can fail only where |L| = 1, which is where Re τ = 1/2. With one input
// late, τ is that input's diagonal entry of T. With all late, it is any eigenvalue.
func delay(t *response, samples []sample) float64 {
	least := delayOf(t, samples, diagonal)
	if len(samples[0].t) > 1 {
		least = min(least, delayOf(t, samples, spectrum))
	}
	return least
}

func diagonal(t square) []complex128 {
	values := make([]complex128, len(t))
	for i := range t {
		values[i] = t[i][i]
	}
	return values
}

// spectrum sorts the eigenvalues by real part, which makes each one's continuous in frequency.
func spectrum(t square) []complex128 {
	values := t.eigenvalues()
	slices.SortFunc(values, func(a, b complex128) int { return cmp.Compare(real(a), real(b)) })
	return values
}

// delayOf returns the least delay that any of the loci of τ tolerates.
func delayOf(t *response, samples []sample, loci func(square) []complex128) float64 {
	angles := make([]float64, len(samples))
	values := make([][]complex128, len(samples))
	for i, s := range samples {
		angles[i] = s.angle
		values[i] = loci(s.t)
	}
	least := math.Inf(1)
	heights := make([]float64, len(samples))
	for k, nyquist := range values[len(values)-1] {
		for i := range heights {
			heights[i] = real(values[i][k]) - 0.5
		}
		locus := func(angle float64) complex128 { return loci(t.at(angle).t)[k] }
		height := func(angle float64) float64 { return real(locus(angle)) - 0.5 }
		for _, angle := range roots(angles, heights, height) {
			tau := locus(angle)
			lag := math.Pi + cmplx.Phase(tau/(1-tau))
			least = min(least, lag/angle)
		}
		// A gain that is still above 1 at z = −1 needs no crossing. There, a delay
		// of a share f of a period blends two inputs, and scales L by 1 − 2f.
		if real(nyquist) > 0.5 {
			least = min(least, 0.5/cmplx.Abs(nyquist))
		}
	}
	return least
}
