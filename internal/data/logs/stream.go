package logs

import (
	"math"
	"slices"
)

const (
	// In a signal with no fixed rate, a step is a gap if it is over longSteps
	// times all but the longest tenth, and over growth times the one before it.
	// Solvers lengthen their steps by about that much at most.
	longSteps, growth = 3, 5.01
	// latticeSteps is the longest step, in sample times, that is bridged in a
	// signal that has a fixed rate but loses many samples.
	latticeSteps = 3.5
	// skipSteps is the shortest step that a lost sample makes, under slight jitter.
	skipSteps = 1.7
)

// A stream is the samples of one signal, at strictly increasing times.
type stream struct {
	time, values []float64
	lines        []int32
	// starts marks the gaps.
	starts []boundary
	held   bool
	// step is the median step, and regular tells that most are near it.
	step    float64
	regular bool
	// lasts is for how long the last sample of a stretch stays valid.
	lasts float64
}

// streams returns the values of column i, a stream for each run of the clock.
// Of samples at one instant the last stands, as after an event in a solver.
func (t *table) streams(i int, held bool, origin float64) []*stream {
	var all []*stream
	var s *stream
	for row, value := range t.values[i] {
		if t.starts[row] == newEpisode {
			s = nil
		}
		if math.IsNaN(value) {
			continue
		}
		at := float64(row) * t.rowDt
		if t.time != nil {
			at = t.time[row] + (t.origin - origin)
		}
		switch {
		case s == nil || at < s.end():
			s = &stream{held: held}
			all = append(all, s)
		case at-s.end() <= 1e-13*math.Abs(at-s.time[0]):
			s.values[len(s.values)-1] = value
			continue
		}
		s.add(at, value, t.lines[row])
	}
	return all
}

func (s *stream) end() float64 { return s.time[len(s.time)-1] }

func (s *stream) add(at, value float64, line int32) {
	s.time = append(s.time, at)
	s.values = append(s.values, value)
	s.lines = append(s.lines, line)
	s.starts = append(s.starts, continues)
}

// findGaps sets the stream's rate, and marks the steps that the rate does not
// explain. An input that is logged when it changes has none; one that fills
// most rows beside the measurements, or repeats its values, is not so logged.
func (s *stream) findGaps(fillsRows bool) {
	steps := forwardSteps(s.time)
	s.step = median(steps)
	steady := isRegular(steps)
	sampled := !s.held || fillsRows || s.repeats()
	if s.held && (len(steps) < fewEvents || !steady && !sampled) {
		s.lasts = math.Inf(1)
		return
	}
	limit, gradual := lateSteps*s.step, false
	switch {
	case sampled && onLattice(steps):
		s.regular = true
		if !steady {
			s.step = quantile(steps, 0.1)
		}
		limit = latticeSteps * s.step
	case steady && s.trend().spread <= lateSteps*s.step:
		s.regular = true
	default:
		limit, gradual = longSteps*quantile(steps, 0.9), true
	}
	if s.held {
		s.lasts = s.step
	}
	if s.held && sampled && s.regular {
		s.markUnseenChanges()
	}
	before := s.step
	for i := 1; i < len(s.time); i++ {
		step := s.time[i] - s.time[i-1]
		if step > limit && (!gradual || step > growth*before) {
			s.starts[i] = gap
		} else {
			before = step
		}
	}
}

// markUnseenChanges makes a gap of each hole in which an input moves far, since
// nothing tells when it did.
func (s *stream) markUnseenChanges() {
	const farShare = 0.02 // of the range
	low, high := finiteRange(s.values)
	for i := 1; i < len(s.time); i++ {
		if s.time[i]-s.time[i-1] > skipSteps*s.step && math.Abs(s.values[i]-s.values[i-1]) > farShare*(high-low) {
			s.starts[i] = gap
		}
	}
}

// repeats reports whether samples often equal the one before, as those logged
// on change do not.
func (s *stream) repeats() bool {
	distinct := len(slices.Compact(slices.Clone(s.values)))
	return float64(len(s.values)-distinct) > commonShare*float64(len(s.values))
}

// trend fits a line to the times, anew after each step that skips a sample.
func (s *stream) trend() trend {
	starts := make([]boundary, len(s.time))
	for i := 1; i < len(s.time); i++ {
		if s.time[i]-s.time[i-1] > skipSteps*s.step {
			starts[i] = gap
		}
	}
	return fitTrend(s.time, starts, false)
}

// onLattice reports whether nearly all the sorted steps are multiples of a
// short one, as when samples at a fixed rate are lost.
func onLattice(steps []float64) bool {
	const near, share = 0.1, 0.95
	on, tick := 0, quantile(steps, 0.1)
	for _, step := range steps {
		if ticks := step / tick; ticks > 0.5 && math.Abs(ticks-math.Round(ticks)) <= near {
			on++
		}
	}
	return float64(on) >= share*float64(len(steps))
}

// A span is an interval of time.
type span struct{ from, to float64 }

// spans returns the intervals in which the signal is known.
func (s *stream) spans() []span {
	var spans []span
	for from, to := range stretches(s.starts) {
		spans = append(spans, span{s.time[from], s.time[to-1] + s.lasts})
	}
	return spans
}

// overlap returns the intervals that lie in both lists.
func overlap(a, b []span) []span {
	var both []span
	for len(a) > 0 && len(b) > 0 {
		if common := (span{max(a[0].from, b[0].from), min(a[0].to, b[0].to)}); common.from <= common.to {
			both = append(both, common)
		}
		if a[0].to < b[0].to {
			a = a[1:]
		} else {
			b = b[1:]
		}
	}
	return both
}
