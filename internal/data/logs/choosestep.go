package logs

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

const (
	// maxStretch bounds the grid's samples over those logged, where steps vary widely.
	maxStretch = 4
	// coarseShare is the part of its range by which a signal may move in one step.
	coarseShare = 0.2
)

// chooseStep sets the lead, and returns the sample time that suits the run, or
// 0 if it has too few samples. The slowest measurement leads, so that none is
// invented, unless a faster one moves too much in such a step to be followed.
func (u *uneven) chooseStep() float64 {
	piece := u.longest()
	var measured []int
	for w, s := range piece {
		if s != nil && !s.held {
			measured = append(measured, w)
		}
	}
	if measured == nil {
		u.lead = slices.IndexFunc(piece, func(s *stream) bool { return s != nil })
		return piece[u.lead].step
	}
	slices.SortStableFunc(measured, func(a, b int) int { return len(piece[a].time) - len(piece[b].time) })
	u.lead = measured[0]
	for _, w := range measured[1:] {
		if slow := piece[u.lead].step; gapSteps*piece[w].step < slow && piece[w].outruns(slow) {
			u.lead = w
		}
	}
	lead := piece[u.lead]
	switch {
	case lead.step == 0:
		return 0
	case lead.regular:
		return lead.period()
	}
	var changes []float64
	for _, s := range piece {
		if s != nil && s.held {
			changes = append(changes, s.changes()...)
		}
	}
	// The mean step keeps the number of samples. A shorter one is for quick
	// transients between long rests.
	step := lead.meanStep()
	shortest := max(lead.step, step/maxStretch)
	for step > shortest && slices.ContainsFunc(measured, func(w int) bool { return piece[w].leaps(step) }) {
		step = max(shortest, step/2)
	}
	return roundStep(step, lead.time[0], changes)
}

// outruns reports whether the signal changes, in steps so long, by over half
// its standard deviation, beyond what its noise explains.
func (s *stream) outruns(step float64) bool {
	change := func(lag int) float64 {
		sum := 0.0
		for i := lag; i < len(s.values); i++ {
			sum += (s.values[i] - s.values[i-lag]) * (s.values[i] - s.values[i-lag])
		}
		return sum / float64(max(1, len(s.values)-lag))
	}
	lag := int(min(math.Round(step/s.step), float64(len(s.values)/2)))
	return change(lag)-change(1) > stat.Variance(s.values, nil)/4
}

// leaps reports whether the signal ever moves far in one step of the given length.
func (s *stream) leaps(step float64) bool {
	low, high := finiteRange(s.values)
	for i, at := range s.time {
		if math.Abs(s.at(at+step)-s.values[i]) > coarseShare*(high-low) {
			return true
		}
	}
	return false
}

// period returns the roundest sample time of a stream with a fixed rate.
func (s *stream) period() float64 {
	if dt := newGrid(s.trend(), 0).dt; dt > 0 {
		return dt
	}
	return s.step
}

func (s *stream) meanStep() float64 {
	var total, steps float64
	for from, to := range stretches(s.starts) {
		total += s.time[to-1] - s.time[from]
		steps += float64(to - 1 - from)
	}
	return total / max(steps, 1)
}

// roundStep returns a round step of about the usual one: the longest on whose
// edges the inputs change, or else the nearest.
func roundStep(usual, start float64, changes []float64) float64 {
	const shortest, longest = 0.4, 1.3 // of the usual step
	nearest := math.Inf(1)
	decade := math.Pow10(int(math.Floor(math.Log10(usual))))
	for _, factor := range []float64{10, 5, 4, 2.5, 2, 1, 0.5, 0.4} {
		step := roundTo(factor*decade, 2)
		if step < shortest*usual || step > longest*usual {
			continue
		}
		offEdge := func(at float64) bool { return math.Abs(math.Remainder(at-start, step)) > jitterShare*step }
		if len(changes) > 0 && !slices.ContainsFunc(changes, offEdge) {
			return step
		}
		if math.Abs(math.Log(step/usual)) < math.Abs(math.Log(nearest/usual)) {
			nearest = step
		}
	}
	return nearest
}
