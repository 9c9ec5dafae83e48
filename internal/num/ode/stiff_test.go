package ode

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"testing"
)

func TestExponentialStepIsOfFourthOrder(t *testing.T) {
	// The frame, at 0, is −1, and the solution is 1/(2eᵗ − 1).
	s := NewStepper(system(1, 1, 1, func(dx, x, _ vector) { dx[0] = -x[0] - x[0]*x[0] }))
	g := s.adaptive
	g.u = []float64{0}
	errorWith := func(level int) float64 {
		// The frame is given the level of half steps, which one this short would lack.
		f := &frame{}
		f.set([]float64{-1}, math.Ldexp(1, -level), s.system.Scale)
		half := &frame{}
		half.set([]float64{-1}, math.Ldexp(1, -level-1), s.system.Scale)
		f.table = slices.Concat(f.table, half.table)
		g.frame = f
		g.span.h = f.h
		x := []float64{1}
		for range 1 << level {
			g.field.derive(g.rate, x, g.u)
			g.exponential(x, 0)
			x[0] += g.move[0]
		}
		return math.Abs(x[0] - 1/(2*math.E-1))
	}
	if order := math.Log2(errorWith(7) / errorWith(8)); math.Abs(order-4) > 0.25 {
		t.Errorf("the order is %.2f", order)
	}
}

func TestStiffPlantsAgainstShortSteps(t *testing.T) {
	const dt, steps = 0.005, 60
	for _, c := range []struct {
		name string
		f    func(dx, x, u vector)
		// substeps are the classical steps of the reference, and calls the most evaluations allowed for each period.
		substeps, calls int
	}{
		{"linear", spindle, 7000, 4},
		{"slow part not linear", func(dx, x, u vector) {
			pendulum(dx, x, x[2:])
			dx[2] = (u[0] - x[2] - 0.1*x[1]) / 1e-5
		}, 2000, 16},
		{"force in the square of the current", func(dx, x, u vector) {
			dx[0], dx[1] = x[1], (1+x[2])*(1+x[2])-1-x[0]
			dx[2] = (u[0] - x[2]) / 1e-5
		}, 2000, 60},
		{"inductance that varies", func(dx, x, u vector) {
			dx[0], dx[1] = x[1], 5*x[2]-x[0]
			dx[2] = (u[0] - x[2]) * (2 + cmplx.Sin(3*x[0])) / 2e-5
		}, 2000, 60},
		{"fast vibration", func(dx, x, u vector) {
			dx[0] = x[1] - x[0]*x[0]*x[0]
			dx[1], dx[2] = 5000*x[2], 5000*(u[0]-x[1])-200*x[2]
		}, 2000, 60},
	} {
		sys := system(3, 1, dt, c.f)
		s, reference := NewStepper(sys), newExplicit(sys.Plant(), sys.Scale)
		calls := s.plant.(*formula).calls
		*calls = 0
		x := []float64{0.8, 0, 0}
		want := slices.Clone(x)
		for k := range steps {
			u := push(k, 0.3)
			s.Step(x, u, nil)
			for range c.substeps {
				reference.rk4(want, u, dt/float64(c.substeps))
			}
		}
		near(t, c.name, x, want, 1e-4)
		if !s.Stiff() || *calls > c.calls*steps {
			t.Errorf("%s: stiff %t, with %d evaluations a step", c.name, s.Stiff(), *calls/steps)
		}
		t.Logf("%s: %d evaluations a step", c.name, *calls/steps)
		u := []float64{0.4}
		got := s.Linearise(x, stepped(s, x, u, nil), u, nil)
		near(t, c.name+", derivative", got, differences(s.Finer(), x, u, nil, 1e-3), 1e-3)
	}
}

// At rest, steep friction looks far stiffer than it is once the body moves. An
// exponential step that trusted that would hold the body back.
func TestSteepFrictionLetsGo(t *testing.T) {
	for _, steepness := range []complex128{1e3, 1e4, 1e5, 1e6, 1e7} {
		s := NewStepper(system(2, 1, 0.02, slideWith(func(v complex128) complex128 { return tanh(steepness * v) })))
		for _, u := range []float64{0.81, 0.9, 2} {
			x := []float64{0, 0}
			for range 50 {
				s.Step(x, []float64{u}, nil)
			}
			near(t, fmt.Sprint(real(steepness), u), x, exactSlide(0, 0, u, 1), 3/real(steepness)+1e-5)
		}
	}
}
