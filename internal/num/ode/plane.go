package ode

import (
	"math"
	"slices"

	"github.com/koopmanflow/kflow/internal/num/small"
)

const (
	// mostPlanes is the number of bits in a mode's sets.
	mostPlanes = 32
	// A state is on a plane within leastBand of the scale, or within bandWidths
	// times the width of a smoothed jump, beyond which even v/(|v|+ε) has levelled off.
	leastBand, bandWidths = 1e-9, 200
	// planeChecks is the number of random points at which a plane is tested.
	planeChecks = 6
)

// A plane is a surface normal·x + inputs·u = offset across which f jumps.
type plane struct {
	normal, inputs []float64
	offset         float64
	// band is the height within which a state is on the plane.
	band float64
	// across is the shortest move of x that raises its height by 1.
	across []float64
	// jumps says which equations jump.
	jumps []bool
}

// height returns how far above the plane a point is.
func (p *plane) height(x, u []float64) float64 {
	return small.Dot(p.normal, x) + small.Dot(p.inputs, u) - p.offset
}

// record adds the plane of a jump, unless it is known or the surface is curved.
func (s *survey) record(tr trace, jump feature) {
	s.at(tr.line, jump.t)
	tr.through = slices.Clone(s.point)
	for _, p := range s.planes {
		if math.Abs(p.height(s.point[:s.d], s.point[s.d:])) <= 2*p.band {
			return
		}
	}
	if len(s.planes) == mostPlanes {
		return
	}
	normal := make([]float64, len(s.centre))
	for j := range normal {
		slope, ok := s.slope(tr, j, jump.width)
		if !ok {
			return
		}
		normal[j] = -slope * s.scale[tr.axis] / s.scale[j]
	}
	normal[tr.axis] = 1
	p := s.newPlane(normal, tr, jump.width)
	if s.confirm(&p, tr, jump.width) {
		s.planes = append(s.planes, p)
	}
}

// locate looks for a jump within a radius of the distance t along a trace.
func (s *survey) locate(tr trace, t, radius float64) feature {
	// The samples are off centre, so that none falls on the jump.
	start, spacing := t-0.93*radius, radius/2
	var window [5]float64
	for k := range window {
		window[k] = s.at(tr.line, start+float64(k)*spacing)[tr.equation]
	}
	return s.narrow(tr, start, spacing, window)
}

// searchRadius is how far from its predicted place a jump of some width is sought.
func searchRadius(width float64) float64 { return max(1e-6, 1e4*width) }

// slope returns how far a jump, which the trace's line runs through, moves
// along the line for a unit move of variable j. It is estimated from a short
// move, which cannot lose the jump, and then from a long one, which is precise.
func (s *survey) slope(tr trace, j int, width float64) (slope float64, ok bool) {
	const steepest = 50
	if j == tr.axis {
		return 0, true
	}
	after := func(move, predicted, radius float64) feature {
		moved := tr
		moved.through = slices.Clone(tr.through)
		moved.through[j] += move * s.scale[j]
		return s.locate(moved, predicted, radius)
	}
	radius := searchRadius(width)
	short := max(1e-5, radius)
	near := after(short, 0, radius)
	if !near.jump {
		near = after(short, 0, steepest*short)
	}
	if !near.jump {
		return 0, false
	}
	for _, long := range []float64{0.5, -0.5, 0.05, -0.05} {
		far := after(long, near.t/short*long, radius)
		if far.jump && math.Abs(far.t) <= 2*(width+far.width) {
			return 0, true
		}
		if far.jump {
			return far.t / long, true
		}
	}
	return 0, false
}

// newPlane returns the plane with a normal in all variables, through the trace's point.
func (s *survey) newPlane(normal []float64, tr trace, width float64) plane {
	p := plane{
		normal: normal[:s.d], inputs: normal[s.d:], offset: small.Dot(normal, tr.through),
		across: make([]float64, s.d), jumps: make([]bool, s.d),
	}
	var length, rounding float64
	for j, v := range p.normal {
		p.across[j] = v * s.scale[j] * s.scale[j]
		length += v * p.across[j]
		rounding += 1e-14 * math.Abs(v*s.centre[j])
	}
	for j := range p.across {
		p.across[j] /= length
	}
	p.band = max(leastBand, bandWidths*width)*math.Sqrt(length) + rounding
	// A body at rest should have a speed of exactly 0.
	for _, round := range []float64{0, small.Dot(normal, s.centre)} {
		if math.Abs(p.offset-round) < p.band/10 {
			p.offset = round
		}
	}
	return p
}

// confirm reports whether the jump is on the plane at points far from where it
// was found, and notes which equations jump.
func (s *survey) confirm(p *plane, tr trace, width float64) bool {
	start, confirmed := tr.through, 0
	for range planeChecks {
		tr.through = s.around(start, 0.5)
		tr.through[tr.axis] -= p.height(tr.through[:s.d], tr.through[s.d:])
		found := s.locate(tr, 0, searchRadius(width))
		if !found.jump || math.Abs(found.t)*s.scale[tr.axis] > p.band/2 {
			continue
		}
		confirmed++
		band := p.band / s.scale[tr.axis]
		near, far := s.rise(tr.line, 2*band), s.rise(tr.line, 32*band)
		for i := range p.jumps {
			p.jumps[i] = p.jumps[i] || math.Abs(near[i]) > math.Abs(far[i])/2
		}
	}
	// The jump may be absent, or f undefined, at the other points.
	return confirmed >= 2
}

// rise returns the change of f along a line from −t to t.
func (s *survey) rise(l line, t float64) []float64 {
	rise := slices.Clone(s.at(l, t))
	small.AddScaled(rise, -1, s.at(l, -t))
	return rise
}

// aside returns a short move of x that leaves every plane at once. Made along
// any one plane, it still leaves the others.
func (s *survey) aside() []float64 {
	const candidates = 32
	// The move must clear each band, and be too short for the smooth part of f to matter.
	length := 1e-6
	for _, p := range s.planes {
		length = max(length, 20*p.band/math.Sqrt(s.squaredLength(p.normal)))
	}
	var best []float64
	clearest := -1.0
	for range candidates {
		move := s.around(make([]float64, s.d), length)
		if clearance := s.clearance(move); clearance > clearest {
			best, clearest = move, clearance
		}
	}
	return best
}

func (s *survey) squaredLength(normal []float64) float64 {
	var sum float64
	for j, v := range normal {
		sum += v * v * s.scale[j] * s.scale[j]
	}
	return sum
}

// clearance returns the least number of bands by which a move leaves a plane.
func (s *survey) clearance(move []float64) float64 {
	least := math.Inf(1)
	for _, p := range s.planes {
		rise := small.Dot(p.normal, move)
		least = min(least, math.Abs(rise)/p.band)
		for _, other := range s.planes {
			overlap := small.Dot(other.normal, p.across)
			// Parallel planes never meet.
			if overlap*small.Dot(p.normal, other.across) < 1-1e-6 {
				least = min(least, math.Abs(small.Dot(other.normal, move)-rise*overlap)/other.band)
			}
		}
	}
	return least
}
