package ode

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
)

// Distances in a survey are in units of each variable's scale.
const (
	// surveyReach is how far from the centre the lines go.
	surveyReach = 2.0
	// linesPerState is more than one, as a jump may be absent in a part of the box.
	linesPerState = 3
	// cells is the number of intervals in which a line is first sampled.
	cells = 48
	// suspects is the most places that are examined for one equation on one line.
	suspects = 3
	// mostScans bounds the work on a plant that has jumps everywhere.
	mostScans = 600
	// leastFeature is the share of an equation's size below which rounding could pass for a feature.
	leastFeature = 1e-9
	// After cornerHalvings of the spacing, a corner keeps more than 1/cornerFall
	// of its size, and v·|v| keeps less.
	cornerHalvings, cornerFall = 6, 400
	// What grows by poleGrowth is a pole, which no run can cross.
	poleGrowth = 50
	// A feature is a jump if it keeps its size from the spacing coarseJump to
	// fineJump. So a sign that is smoothed over less than that is one too.
	coarseJump, fineJump = 3e-5, 1e-7
	// finestSpacing is how closely a jump is located.
	finestSpacing = 1e-13
)

// A survey finds where f is not smooth in the states, from its values alone. It
// samples f along lines through the box, and narrows in on each place where the
// fourth difference is large. With each halving of the spacing, that difference
// falls sixteenfold where f is smooth, twofold at a corner, and not at all at a jump.
type survey struct {
	plant Plant
	d     int
	// A point is the states and then the inputs.
	centre, scale []float64
	rng           *rand.Rand
	point, dx     []float64
	scans         int

	// planes are the flat surfaces across which f jumps.
	planes []plane
	// rough says that f has a corner, a steep slope or a jump, flat or not.
	rough bool
}

// A line runs through a point along one state's axis.
type line struct {
	through []float64
	axis    int
}

// A trace is one equation along a line, where it has about the given size.
type trace struct {
	line
	equation int
	size     float64
}

// A feature is what a trace has at the distance t along its line.
type feature struct {
	rough, jump bool
	// width is the distance over which a jump happens, and the error of t.
	t, width float64
}

func newSurvey(plant Plant, system System) *survey {
	d := len(system.Centre)
	s := &survey{
		plant: plant, d: d,
		centre: slices.Concat(system.Centre, system.Input),
		scale:  slices.Clone(system.Scale),
		rng:    rand.New(rand.NewPCG(1, 3)),
		dx:     make([]float64, d),
	}
	s.point = slices.Clone(s.centre)
	for j, u := range system.Input {
		scale := max(1, math.Abs(u))
		if system.InputScale != nil && system.InputScale[j] > 0 && finite(system.InputScale[j]) {
			scale = system.InputScale[j]
		}
		s.scale = append(s.scale, scale)
	}
	for n := range (linesPerState + 1) * d {
		// The first lines pass close to the centre, where f is surest to be defined.
		// The last pass through it, as friction in a plane jumps only at rest.
		spread := float64((1+n/d)%(linesPerState+1)) / linesPerState
		l := line{through: s.around(s.centre, spread), axis: n % d}
		l.through[l.axis] = s.centre[l.axis]
		// The shift keeps the samples off round numbers, where sign gives 0.
		shift := s.rng.Float64() / cells
		s.scan(l, shift-surveyReach, shift+surveyReach)
	}
	return s
}

// around returns a random point within a distance of another, in every variable.
func (s *survey) around(point []float64, distance float64) []float64 {
	out := make([]float64, len(point))
	for j, v := range point {
		out[j] = v + distance*s.scale[j]*(2*s.rng.Float64()-1)
	}
	return out
}

// at sets s.point to the point at t along a line, and returns f there.
func (s *survey) at(l line, t float64) []float64 {
	copy(s.point, l.through)
	s.point[l.axis] += t * s.scale[l.axis]
	s.plant.Derive(s.dx, s.point[:s.d], s.point[s.d:])
	return s.dx
}

// scan looks for features between two places on a line.
func (s *survey) scan(l line, from, to float64) {
	if s.scans >= mostScans+(linesPerState+1)*s.d || to-from < cells*fineJump {
		return
	}
	s.scans++
	spacing := (to - from) / cells
	values := make([][cells + 1]float64, s.d)
	for k := range cells + 1 {
		for i, v := range s.at(l, from+float64(k)*spacing) {
			values[i][k] = v
		}
	}
	for i := range values {
		tr := trace{line: l, equation: i, size: largestFinite(values[i][:])}
		for _, k := range peaks(values[i][:], leastFeature*tr.size) {
			found := s.narrow(tr, from+float64(k)*spacing, spacing, [5]float64(values[i][k:]))
			s.rough = s.rough || found.rough
			if found.jump {
				s.record(tr, found)
				// Another jump may have been hidden beside this one.
				gap := max(fineJump, bandWidths*found.width)
				s.scan(l, from, found.t-gap)
				s.scan(l, found.t+gap, to)
				return
			}
		}
	}
}

func fourthDifference(v []float64) float64 {
	return math.Abs(v[0] + v[4] - 4*(v[1]+v[3]) + 6*v[2])
}

// peaks returns where the largest local maxima of the fourth difference start.
func peaks(values []float64, least float64) []int {
	sizes := make([]float64, len(values)-4)
	for k := range sizes {
		sizes[k] = fourthDifference(values[k:])
	}
	var found []int
	for k, size := range sizes {
		// The edge of f's domain, beside a NaN, is no peak.
		lower := k > 0 && !(size > sizes[k-1]) || k+1 < len(sizes) && !(size >= sizes[k+1])
		if size > least && finite(size) && !lower {
			found = append(found, k)
		}
	}
	slices.SortStableFunc(found, func(a, b int) int { return cmp.Compare(sizes[b], sizes[a]) })
	return found[:min(len(found), suspects)]
}

// narrow follows the largest fourth difference among five samples of a trace,
// the first of them at start, to ever finer spacings.
func (s *survey) narrow(tr trace, start, spacing float64, window [5]float64) feature {
	// A corner's difference varies fourfold with its place among the samples, and a
	// jump's threefold. What falls by over 3 for each halving is no corner.
	const variation, smoothFall = 5, 3
	var found feature
	first := fourthDifference(window[:])
	least := first / variation
	var plateau float64
	for halvings := 1; spacing > finestSpacing; halvings++ {
		spacing /= 2
		var fine [9]float64
		for k := range fine {
			fine[k] = window[k/2]
			if k%2 == 1 {
				fine[k] = s.at(tr.line, start+float64(k)*spacing)[tr.equation]
			}
		}
		best, size := 0, 0.0
		for k := range 5 {
			if difference := fourthDifference(fine[k:]); difference > size {
				best, size = k, difference
			}
		}
		if size > poleGrowth*first {
			return feature{}
		}
		least /= smoothFall
		if plateau == 0 && spacing <= coarseJump {
			plateau = size
		}
		changed := plateau > 0 && (size < plateau/variation || size > plateau*variation)
		if size <= max(least, leastFeature*tr.size) || changed {
			break
		}
		start += float64(best) * spacing
		window = [5]float64(fine[best:])
		found.rough = found.rough || halvings >= cornerHalvings && size > first/cornerFall
		found.jump = spacing <= fineJump
		found.t = start + 2*spacing
		found.width = 2 * spacing
	}
	return found
}

func finite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }

func largestFinite(values []float64) float64 {
	var largest float64
	for _, v := range values {
		if finite(v) {
			largest = max(largest, math.Abs(v))
		}
	}
	return largest
}
