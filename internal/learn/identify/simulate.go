package identify

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// escape is the distance from the centre, in units of the data's own reach, at
// which a simulated state is stopped.
const escape = 30

// What a simulator differentiates the state by.
type sensitivity int

const (
	nothing sensitivity = iota
	firstState
	// everything is the first state, then the coefficients, then the delay.
	everything
)

// A simulator integrates a field by the classical Runge–Kutta rule. Each
// goroutine needs its own.
type simulator struct {
	*evaluator
	field    *field
	substeps int
	// h is the time of a substep.
	h float64
	x []float64
	// escaped says that x has been stopped since the start.
	escaped bool
	// slopes is the derivatives of x, a row of width entries for each state.
	slopes, next []float64
	width        int

	stages                    [4][]float64
	u, point, byDelay         []float64
	a, b, half, whole, factor []float64
}

func (s *solver) simulator(f *field, by sensitivity) *simulator {
	d, m := len(s.States), len(s.Inputs)
	vector := func(n int) []float64 { return make([]float64, n) }
	width := [...]int{nothing: 0, firstState: d, everything: d + len(f.terms) + 1}[by]
	return &simulator{
		evaluator: f.evaluator(), field: f, substeps: s.substeps, h: s.step() / float64(s.substeps),
		x: vector(d), slopes: vector(d * width), next: vector(d * width), width: width,
		stages: [4][]float64{vector(d), vector(d), vector(d), vector(d)}, u: vector(m), point: vector(d), byDelay: vector(d),
		a: vector(d * d), b: vector(d * m), half: vector(d * d), whole: vector(d * d), factor: vector(d * d),
	}
}

func (s *simulator) start(x []float64) {
	copy(s.x, x)
	s.escaped = false
	clear(s.slopes)
	for i := 0; i < len(x) && s.width > 0; i++ {
		s.slopes[i*s.width+i] = 1
	}
}

// advance takes x through step k of a run.
func (s *simulator) advance(r *run, k int) {
	rows := float64(r.stride) / float64(s.substeps)
	for n := range s.substeps {
		from := float64(r.row(k)) + float64(n)*rows - s.field.delay
		r.source.meanInput(s.u, from, from+rows)
		s.setInput(s.u)
		k1, k2, k3, k4 := s.stages[0], s.stages[1], s.stages[2], s.stages[3]
		s.rate(k1, s.field, s.x, false)
		s.rate(k2, s.field, s.ahead(k1, s.h/2), false)
		s.rate(k3, s.field, s.ahead(k2, s.h/2), s.width > 0)
		if s.width > 0 {
			s.propagate(r.source, from, from+rows)
		}
		s.rate(k4, s.field, s.ahead(k3, s.h), false)
		for i, centre := range s.lift.Centre {
			s.x[i] += s.h / 6 * (k1[i] + 2*(k2[i]+k3[i]) + k4[i])
			if limit := escape * s.reach[i]; !(math.Abs(s.x[i]-centre) <= limit) {
				s.x[i], s.escaped = centre+math.Copysign(limit, s.x[i]-centre), true
			}
		}
	}
}

func (s *simulator) ahead(rate []float64, h float64) []float64 {
	for i, v := range s.x {
		s.point[i] = v + h*rate[i]
	}
	return s.point
}

// propagate takes the slopes through a substep, with the equations linearised
// at its middle. That is less accurate than the state itself, and enough to
// choose a direction of descent.
func (s *simulator) propagate(e *episode, from, to float64) {
	d, m, width := len(s.x), len(s.u), s.width
	s.jacobian(s.a, s.b, s.field)
	s.exponential()
	clear(s.next)
	for i := range d {
		for j, v := range s.whole[i*d:][:d] {
			if v != 0 {
				floats.AddScaled(s.next[i*width:][:width], v, s.slopes[j*width:][:width])
			}
		}
	}
	s.slopes, s.next = s.next, s.slopes
	if width == d {
		return
	}
	for p, t := range s.field.terms {
		push := s.h * s.rateScale[t.row] * s.value(t)
		for i := range d {
			s.slopes[i*width+d+p] += s.half[i*d+t.row] * push
		}
	}
	clear(s.byDelay)
	for j := range m {
		change := (e.at(j, int(math.Ceil(from))-1) - e.at(j, int(math.Ceil(to))-1)) / (to - from)
		for i := range d {
			s.byDelay[i] += s.h * s.b[i*m+j] * change
		}
	}
	for i := range d {
		s.slopes[(i+1)*width-1] += floats.Dot(s.half[i*d:][:d], s.byDelay)
	}
}

// exponential sets half to exp(a·h/2), by its series, and whole to its square.
func (s *simulator) exponential() {
	d := len(s.x)
	copy(s.half, s.a)
	for order := 3.0; order > 0; order-- {
		for n, v := range s.half {
			s.factor[n] = v * s.h / (2 * order)
		}
		for i := range d {
			s.factor[i*d+i]++
		}
		if order > 1 {
			multiply(s.half, s.a, s.factor, d)
		}
	}
	copy(s.half, s.factor)
	multiply(s.whole, s.half, s.half, d)
}

// growth returns the largest scaled derivative of x by the first state.
func (s *simulator) growth() (most float64) {
	for i, own := range s.reach {
		for j, scale := range s.reach {
			most = max(most, math.Abs(s.slopes[i*s.width+j])*scale/own)
		}
	}
	return most
}

// multiply sets dst to a·b, all d×d and row-major.
func multiply(dst, a, b []float64, d int) {
	for i := range d {
		for j := range d {
			var sum float64
			for k, v := range a[i*d:][:d] {
				sum += v * b[k*d+j]
			}
			dst[i*d+j] = sum
		}
	}
}
