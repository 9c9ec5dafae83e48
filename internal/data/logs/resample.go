package logs

import (
	"math"
	"slices"
	"sort"
)

// before returns the index of the last sample at or before a time, or −1.
func (s *stream) before(at float64) int {
	return sort.Search(len(s.time), func(i int) bool { return s.time[i] > at }) - 1
}

// at returns the signal at a time, or NaN where it is not known.
func (s *stream) at(at float64) float64 {
	i := s.before(at)
	switch {
	case i < 0:
		return math.NaN()
	case s.time[i] == at:
		return s.values[i]
	case i+1 == len(s.time) || s.starts[i+1] == gap:
		if at-s.time[i] > s.lasts {
			return math.NaN()
		}
		return s.values[i]
	case s.held:
		return s.values[i]
	}
	return s.between(i, at, nil)
}

// between interpolates after sample i: by a cubic, or by a lower degree where a
// neighbour lies across a gap or a kink, or so near that its noise would swell.
// kinks are the sorted times at which the slope may jump.
func (s *stream) between(i int, at float64, kinks []float64) float64 {
	t, v := s.time, s.values
	width := t[i+1] - t[i]
	slope := func(j int) float64 { return (v[j+1] - v[j]) / (t[j+1] - t[j]) }
	// curvature is the second divided difference over samples j to j+2.
	curvature := func(j int) (float64, bool) {
		if j < 0 || j+2 >= len(t) || s.starts[j+1] == gap || s.starts[j+2] == gap || 3*min(t[j+1]-t[j], t[j+2]-t[j+1]) < width {
			return 0, false
		}
		next, on := slices.BinarySearch(kinks, t[j])
		if on {
			next++
		}
		return (slope(j+1) - slope(j)) / (t[j+2] - t[j]), next == len(kinks) || kinks[next] >= t[j+2]
	}
	left, hasLeft := curvature(i - 1)
	right, hasRight := curvature(i)
	bend := 0.0
	switch {
	case hasLeft && hasRight:
		bend = left + (right-left)*(at-t[i-1])/(t[i+2]-t[i-1])
	case hasLeft:
		bend = left
	case hasRight:
		bend = right
	}
	return v[i] + (at-t[i])*(slope(i)+(at-t[i+1])*bend)
}

// inHole is between for a step that skips samples. If one kink falls in it, the
// line through the two samples on the same side of that is carried on, since a
// chord would cut the corner.
func (s *stream) inHole(i int, at float64, kinks []float64) float64 {
	t, v := s.time, s.values
	margin := jitterShare * s.step
	first, _ := slices.BinarySearch(kinks, t[i]+margin)
	last, _ := slices.BinarySearch(kinks, t[i+1]-margin)
	if last != first+1 || i == 0 || i+2 == len(t) || s.starts[i] == gap || s.starts[i+2] == gap {
		return s.between(i, at, kinks)
	}
	left := v[i] + (at-t[i])*(v[i]-v[i-1])/(t[i]-t[i-1])
	right := v[i+1] + (at-t[i+1])*(v[i+2]-v[i+1])/(t[i+2]-t[i+1])
	switch {
	case at < kinks[first]-margin:
		return left
	case at > kinks[first]+margin:
		return right
	}
	return (left + right) / 2
}

// sample returns a measurement at n times, dt apart. A sample that all but
// falls on one of them is taken as it is.
func (s *stream) sample(start, dt float64, n int, kinks []float64) []float64 {
	values := make([]float64, n)
	near := min(dt, s.step) * jitterShare
	if !s.regular {
		near = dt * 1e-6
	}
	i := max(s.before(start), 0)
	for k := range values {
		at := start + float64(k)*dt
		for i+1 < len(s.time) && s.time[i+1] <= at+near {
			i++
		}
		switch {
		case at-s.time[i] <= near || i+1 == len(s.time) || s.starts[i+1] == gap:
			values[k] = s.values[i]
		case s.regular && s.time[i+1]-s.time[i] > skipSteps*s.step:
			values[k] = s.inHole(i, at, kinks)
		default:
			values[k] = s.between(i, at, kinks)
		}
	}
	return values
}

// means returns the mean of a held signal over each of n steps. A change that
// all but falls on the edge of a step is moved to it.
func (s *stream) means(start, dt float64, n int) []float64 {
	position := func(i int) float64 {
		if i == len(s.time) {
			return math.Inf(1)
		}
		steps := (s.time[i] - start) / dt
		if edge := math.Round(steps); math.Abs(steps-edge) <= jitterShare*min(1, s.step/dt) {
			return edge
		}
		return steps
	}
	values := make([]float64, n)
	i := max(s.before(start), 0)
	for k := range values {
		for position(i+1) <= float64(k) {
			i++
		}
		values[k] = s.values[i]
		for end := float64(k + 1); position(i+1) < end; i++ {
			values[k] += (s.values[i+1] - s.values[i]) * (end - position(i+1))
		}
	}
	return values
}

// changes returns the times at which a held signal steps, or nil if it moves at
// most of its samples and so is rather a smooth one.
func (s *stream) changes() []float64 {
	var times []float64
	for i := 1; i < len(s.time); i++ {
		if s.values[i] != s.values[i-1] {
			times = append(times, s.time[i])
		}
	}
	if !math.IsInf(s.lasts, 0) && 2*len(times) > len(s.time) {
		return nil
	}
	return times
}
