package hidden

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/koopmanflow/kflow/internal/num/regress"
)

// earliest returns the least lag that input j may have. That is negative only
// if its later rows help to predict the outputs, as when it is logged late. Under
// feedback they always do, by giving the outputs away, and may not be used.
func (r *record) earliest(j int) float64 {
	// The later rows must explain leastShare of the errors' variance, and earn leastEvidence as a χ².
	const mostRowsLate, leastShare, leastEvidence = 3, 0.05, 30
	if _, ok := stated(r.Delays, j); ok || r.feedback || r.stride > 1 {
		return 0
	}
	// A glitch of the sensor at one of a few steps would look the same.
	const leastChanges = 8
	if changes(columns(r.runs, r.p+j)) < leastChanges {
		return 0
	}
	depth := r.depth()
	width := 1 + depth*(r.p+r.m)
	at, none := r.places(depth, mostPlaces), make([]float64, r.m)
	table := tabulate(at, width+mostRowsLate+r.p, func(row []float64, at place) {
		past(row, at, none, depth)
		for k := range mostRowsLate {
			row[width+k], _ = lagged(at.Inputs[j], at.k+k, 0)
		}
		for i, y := range at.Outputs {
			row[width+mostRowsLate+i] = y[at.k]
		}
	})
	outputs := regress.Span(width+mostRowsLate, r.p)
	_, without := regression(table, regress.Span(0, width), outputs)
	_, with := regression(table, regress.Span(0, width+mostRowsLate), outputs)
	for i := range outputs {
		if share := 1 - with[i]/without[i]; share > leastShare && share*float64(len(at)-width) > leastEvidence {
			return -mostRowsLate
		}
	}
	return r.grain(j) - 1
}

// mostLag returns the longest delay that is looked for, in steps.
func (r *record) mostLag() float64 {
	const most = 400
	return float64(min(most, longest(r.runs)/4))
}

// statedLags returns the stated delays in steps, and 0 for the others.
func (r *record) statedLags() []float64 {
	lags := make([]float64, r.m)
	for j := range lags {
		delay, _ := stated(r.Delays, j)
		lags[j] = delay / r.period()
	}
	return lags
}

// scanLags returns the whole lags at which a short ARX model fits best. It
// scans one input at a time, and takes the others at their best so far.
func (r *record) scanLags() []float64 {
	const (
		taps, rounds, mostRows = 3, 2, 4000
		// A periodic input fits again a period later, and a long delay may fit by
		// chance. So the first dip counts that is this near to the deepest.
		nearShare, chance = 0.1, 10
	)
	least, most := int(slices.Min(r.leastLags)), int(max(r.mostLag(), slices.Max(r.statedLags())))
	depth, span := (r.depth()+1)/2, most-least+taps
	first := 1 + r.p*(depth+1)
	at := r.places(max(depth, most/2), mostRows)
	table := tabulate(at, first+r.m*span, func(row []float64, at place) {
		row[0] = 1
		for back := range depth + 1 {
			for i, y := range at.Outputs {
				row[1+back*r.p+i] = y[at.k-back]
			}
		}
		for j, u := range at.Inputs {
			for c := range span {
				row[first+j*span+c] = u[min(max(at.k-1-least-c, 0), len(u)-1)]
			}
		}
	})
	misfit := func(lags []float64) (sum float64) {
		with := append(regress.Span(1+r.p, r.p*depth), 0)
		for j, lag := range lags {
			with = append(with, regress.Span(first+j*span+int(lag)-least, taps)...)
		}
		_, left := regression(table, with, regress.Span(1, r.p))
		for _, squares := range left {
			sum += math.Log(squares)
		}
		return sum
	}
	lags := r.statedLags()
	for round := range rounds * r.m {
		j := round % r.m
		if _, ok := stated(r.Delays, j); ok || r.ctx.Err() != nil {
			continue
		}
		misfits := make([]float64, most-least+1)
		for k := range misfits {
			lags[j] = float64(least + k)
			misfits[k] = misfit(lags)
		}
		low, high := floats.Min(misfits), floats.Max(misfits)
		enough := low + nearShare*(high-low) + chance/float64(1+len(at))
		k := max(0, slices.IndexFunc(misfits, func(v float64) bool { return v <= enough }))
		for k+1 < len(misfits) && misfits[k+1] < misfits[k] {
			k++
		}
		lags[j] = max(float64(least+k), math.Ceil(r.leastLags[j]))
	}
	return lags
}

// grain returns the spacing of the lags that the model can have for input j. An
// input that is smooth between samples acts as a held one would half a step earlier.
func (r *record) grain(j int) float64 {
	if _, ok := stated(r.Delays, j); r.smooth[j] && !r.feedback && r.stride == 1 && !ok {
		return 0.5
	}
	return 1
}

// rounded returns s with each lag at the nearest value that the model can have.
func (r *record) rounded(s *system) *system {
	out := s.clone()
	for j, lag := range s.lags {
		out.lags[j] = r.grain(j) * math.Round(lag/r.grain(j))
	}
	return out
}

// remembering returns a system that equals s at the given lags, but has the
// fraction of each held input's lag as a state: that input's previous value.
func (r *record) remembering(s *system, lags []float64) *system {
	// leastFraction is the least that is worth a state.
	const leastFraction = 0.03
	s = s.clone()
	copy(s.lags, lags)
	for j, lag := range lags {
		fraction := lag - math.Floor(lag)
		if r.grain(j) < 1 || min(fraction, 1-fraction) < leastFraction {
			continue
		}
		s = s.widened()
		memory, input := s.n-1, s.n+j
		for _, block := range [][]float64{s.linear, s.in} {
			for row := range slices.Chunk(block, s.width()) {
				row[memory] += fraction * row[input]
				row[input] *= 1 - fraction
			}
		}
		s.row(memory)[input] = 1
		s.lags[j] = math.Floor(lag)
	}
	return r.rounded(s)
}

// timing splits a lag into the delay of the plant, and the rows by which its input was logged late.
func timing(lag float64) (delay, late int) {
	steps := int(math.Ceil(lag))
	return max(steps, 0), max(-steps, 0)
}
