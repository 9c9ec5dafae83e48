package ode

import (
	"math"
	"slices"

	"github.com/koopmanflow/kflow/internal/num/small"
)

// Linearise returns the derivative of the step from x to end by [x; u; past],
// with a row for each state. The next call overwrites it.
//
// Across a jump it includes the change in the time of the switch. While a body
// is stuck, it says truly that small changes of the input do nothing.
func (s *Stepper) Linearise(x, end, u, past []float64) []float64 {
	switch {
	case s.system.Period > 0:
		return s.lineariseDiscrete(s.plant, x, u, past)
	case s.Plain():
		return s.lineariseSmooth(s.plant, x, end, u, past, false)
	}
	w := s.startSlopes()
	copy(w.state, x)
	w.identity()
	s.adaptive.slopes = w
	for n := range s.pieces {
		p := &s.pieces[n]
		w.columns = p.columns
		s.adaptive.advance(w.state, s.inputOf(p, u, past), p)
	}
	s.adaptive.slopes = nil
	return w.total
}

// LineariseAt is Linearise for a step that starts and ends at x under the
// constant input u, to full precision. A jump of f there, such as dry friction,
// counts as a steep slope, unless the plant is [Smoothed].
func (s *Stepper) LineariseAt(x, u []float64) []float64 {
	past := make([]float64, s.memory*s.m)
	for i := range past {
		past[i] = u[i%s.m] - s.system.Input[i%s.m]
	}
	var plant Plant = secant{s.plant, s.system.Scale}
	if smoothed, ok := s.Smoothed(); ok {
		plant = moving{smoothed}
	}
	if s.system.Period > 0 {
		return s.lineariseDiscrete(plant, x, u, past)
	}
	return s.lineariseSmooth(plant, x, x, u, past, true)
}

func (s *Stepper) startSlopes() *slopes {
	if s.slopes == nil {
		s.slopes = newSlopes(s.system.Scale, s.m, s.d+(1+s.memory)*s.m)
	}
	s.slopes.empty = true
	return s.slopes
}

// lineariseSmooth takes each piece's Jacobians at the piece's middle.
func (s *Stepper) lineariseSmooth(plant Plant, x, end, u, past []float64, precise bool) []float64 {
	w := s.startSlopes()
	for n := range s.pieces {
		p := &s.pieces[n]
		for i := range w.middle {
			w.middle[i] = x[i] + p.middle*(end[i]-x[i])
		}
		plant.Jacobian(w.a, w.b, w.middle, s.inputOf(p, u, past))
		w.exponentiate(p.h, precise)
		w.columns = p.columns
		w.chain()
	}
	return w.total
}

// lineariseDiscrete follows the plant through each of its own steps.
func (s *Stepper) lineariseDiscrete(plant Plant, x, u, past []float64) []float64 {
	w := s.startSlopes()
	copy(w.state, x)
	for n := range s.pieces {
		p := &s.pieces[n]
		acting := s.inputOf(p, u, past)
		w.columns = p.columns
		for k := range p.substeps {
			plant.Jacobian(w.a, w.b, w.state, acting)
			w.tick(s.system.Period)
			w.chain()
			if k+1 < p.substeps || n+1 < len(s.pieces) {
				s.explicit.iterate(w.state, acting, s.system.Period, 1)
			}
		}
	}
	return w.total
}

// A secant is a plant whose Jacobian also sees jumps. The derivative of dry
// friction is zero on either side of rest, yet it damps small motions more than
// any slope does: a jump counts as its slope over a thousandth of the scale.
type secant struct {
	Plant
	scale []float64
}

func (s secant) Jacobian(a, b, x, u []float64) {
	const nearby, slopeWidth = 1e-9, 1e-3
	s.Plant.Jacobian(a, b, x, u)
	d := len(x)
	rise := func(j int, h float64) []float64 {
		moved, above, below := slices.Clone(x), make([]float64, d), make([]float64, d)
		moved[j] = x[j] + h
		s.Derive(above, moved, u)
		moved[j] = x[j] - h
		s.Derive(below, moved, u)
		small.AddScaled(above, -1, below)
		return above
	}
	for j, scale := range s.scale {
		near, far := rise(j, nearby*scale), rise(j, slopeWidth*scale)
		for i := range d {
			// A jump does not shrink with the distance. The second test rules out rounding.
			jump := math.Abs(near[i] - 2*nearby*scale*a[i*d+j])
			if jump > 0.1*math.Abs(far[i]) && jump > nearby*s.scale[i] {
				a[i*d+j] = far[i] / (2 * slopeWidth * scale)
			}
		}
	}
}
