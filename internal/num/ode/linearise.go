package ode

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/koopmanflow/kflow/internal/num/small"
)

const (
	// seriesReach is the largest ‖A·h‖ at which four terms give exp(A·h) to about 10⁻⁵.
	seriesReach = 0.25
	// mostDoublings ends the scaling of a Jacobian that is not finite.
	mostDoublings = 60
)

// slopes is the working memory of Linearise.
type slopes struct {
	// a and b are the plant's Jacobians.
	a, b []float64
	// phi is exp(a·h), and psi its integral from 0 to h.
	phi, psi []float64
	// total is the derivative of x so far by [x; u; past].
	total, work, middle []float64
}

// Linearise returns the derivative of the step from x to end by [x; u; past],
// with a row for each state. The next call overwrites it.
func (s *Stepper) Linearise(x, end, u, past []float64) []float64 {
	return s.linearise(s.plant, x, end, u, past)
}

// LineariseAt is Linearise for a step that starts and ends at x under the
// constant input u. A jump of f there, such as dry friction, counts as a steep slope.
func (s *Stepper) LineariseAt(x, u []float64) []float64 {
	past := make([]float64, s.memory*s.m)
	for i := range past {
		past[i] = u[i%s.m] - s.system.Input[i%s.m]
	}
	return s.linearise(secant{s.plant, s.system.Scale}, x, x, u, past)
}

// linearise takes each piece's Jacobians at the piece's middle.
func (s *Stepper) linearise(plant Plant, x, end, u, past []float64) []float64 {
	d := s.d
	width := d + (1+s.memory)*s.m
	w := &s.slopes
	if w.total == nil {
		w.allocate(d, s.m, width)
	}
	clear(w.total)
	elapsed := 0.0
	for n, p := range s.pieces {
		share := (elapsed + (p.h-s.system.Period)/2) / s.system.Dt
		for i := range d {
			w.middle[i] = x[i] + share*(end[i]-x[i])
		}
		plant.Jacobian(w.a, w.b, w.middle, s.inputOf(p, u, past))
		if s.system.Period > 0 {
			w.iterate(s.system.Period, s.iterations(p))
		} else {
			w.exponentiate(p.h, s.system.Scale)
		}
		w.chain(p.ages, width, n == 0)
		elapsed += p.h
	}
	return w.total
}

func (w *slopes) allocate(d, m, width int) {
	w.a = make([]float64, d*d)
	w.b = make([]float64, d*m)
	w.phi = make([]float64, d*d)
	w.psi = make([]float64, d*d)
	w.total = make([]float64, d*width)
	w.work = make([]float64, d*width)
	w.middle = make([]float64, d)
}

// chain carries the derivative through a piece.
func (w *slopes) chain(ages []int, width int, first bool) {
	d, m := len(w.middle), len(ages)
	if first {
		for i := range d {
			copy(w.total[i*width:], w.phi[i*d:][:d])
		}
	} else {
		small.Mul(w.work, w.phi, w.total, d)
		w.total, w.work = w.work, w.total
	}
	effect := w.work[:d*m]
	small.Mul(effect, w.psi, w.b, d)
	for i := range d {
		for j, age := range ages {
			w.total[i*width+d+age*m+j] += effect[i*m+j]
		}
	}
}

// exponentiate sets phi and psi by a Taylor series on a short time, then doubling.
func (w *slopes) exponentiate(h float64, scale []float64) {
	d := len(scale)
	var norm float64
	for i := range d {
		var sum float64
		for j, v := range w.a[i*d:][:d] {
			sum += math.Abs(v) * scale[j]
		}
		norm = max(norm, sum/scale[i])
	}
	doublings := 0
	for norm*h > seriesReach && doublings < mostDoublings {
		h /= 2
		doublings++
	}
	// Horner's rule: psi = h·(I + a·h/2·(I + a·h/3·(I + a·h/4))).
	work := w.work[:d*d]
	identityPlus(w.psi, h/4, w.a, d)
	for _, k := range [2]float64{3, 2} {
		small.Mul(work, w.a, w.psi, d)
		identityPlus(w.psi, h/k, work, d)
	}
	floats.Scale(h, w.psi)
	small.Mul(work, w.a, w.psi, d)
	identityPlus(w.phi, 1, work, d)
	for range doublings {
		small.Mul(work, w.phi, w.psi, d)
		small.AddScaled(w.psi, 1, work)
		small.Mul(work, w.phi, w.phi, d)
		copy(w.phi, work)
	}
}

// iterate sets phi and psi for n steps of a plant in discrete time.
func (w *slopes) iterate(period float64, n int) {
	d := len(w.middle)
	work := w.work[:d*d]
	identityPlus(w.phi, 0, w.a, d)
	clear(w.psi)
	for range n {
		small.AddScaled(w.psi, period, w.phi)
		small.Mul(work, w.a, w.phi, d)
		small.AddScaled(w.phi, period, work)
	}
}

// identityPlus sets the d×d dst to I + s·a.
func identityPlus(dst []float64, s float64, a []float64, d int) {
	for i, v := range a {
		dst[i] = s * v
	}
	for i := range d {
		dst[i*d+i]++
	}
}

// A secant is a plant whose Jacobian also sees jumps. The derivative of dry
// friction is zero on either side of rest, yet it damps small motions more than
// any slope does: a jump counts as its slope over a thousandth of the scale.
type secant struct {
	Plant
	scale []float64
}

func (s secant) Jacobian(a, b, x, u []float64) {
	s.Plant.Jacobian(a, b, x, u)
	d := len(x)
	rise := func(j int, h float64) []float64 {
		moved, above, below := slices.Clone(x), make([]float64, d), make([]float64, d)
		moved[j] = x[j] + h
		s.Derive(above, moved, u)
		moved[j] = x[j] - h
		s.Derive(below, moved, u)
		return floats.SubTo(above, above, below)
	}
	for j, scale := range s.scale {
		near, far := rise(j, 1e-9*scale), rise(j, 1e-3*scale)
		for i := range d {
			// A jump does not shrink with the distance. The second test rules out rounding.
			jump := math.Abs(near[i] - 2e-9*scale*a[i*d+j])
			if jump > 0.1*math.Abs(far[i]) && jump > 1e-9*s.scale[i] {
				a[i*d+j] = far[i] / (2e-3 * scale)
			}
		}
	}
}
