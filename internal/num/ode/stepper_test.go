package ode

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
)

func TestIntegratorIsOfFourthOrder(t *testing.T) {
	g := newExplicit(system(1, 1, 1, func(dx, x, _ vector) { dx[0] = -x[0] * x[0] }).Plant(), []float64{1})
	errorWith := func(n int) float64 {
		x := []float64{1}
		g.advance(x, []float64{0}, 1/float64(n), n)
		return math.Abs(x[0] - 0.5)
	}
	if order := math.Log2(errorWith(16) / errorWith(32)); math.Abs(order-4) > 0.2 {
		t.Errorf("the order is %.2f", order)
	}
}

// Far outside the box, the rate is many times what the box shows.
func TestStiffnessIsNotDivergence(t *testing.T) {
	s := NewStepper(system(1, 1, 0.01, func(dx, x, u vector) { dx[0] = -5*x[0]*x[0]*x[0] + u[0] }))
	for _, start := range []float64{8, 1000} {
		x := []float64{start}
		for range 100 {
			s.Step(x, []float64{0}, nil)
		}
		near(t, "x(1)", x, []float64{1 / math.Sqrt(1/(start*start)+10)}, 3e-4)
	}
}

func TestSmoothPlantsTakeTheQuickWay(t *testing.T) {
	for name, f := range map[string]func(dx, x, u vector){
		"pendulum with drag": pendulum,
		"a corner in the input alone": func(dx, x, u vector) {
			dx[0], dx[1] = x[1], positive(u[0]-1)-positive(-u[0]-1)+sgn(u[0])
		},
		"a pole and the edge of a root": func(dx, x, u vector) {
			dx[0], dx[1] = 1/(x[1]+1.5), u[0]-complex(math.Sqrt(real(x[0])+1.2), 0)
		},
		"high powers": func(dx, x, u vector) { dx[0], dx[1] = cmplx.Exp(x[1])-1, u[0]-x[0]*x[0]*x[0]*x[0]*x[0] },
	} {
		s := NewStepper(system(2, 1, 0.01, f))
		calls := s.plant.(*formula).calls
		*calls = 0
		s.Step([]float64{0.3, 0.2}, []float64{0.1}, nil)
		if !s.Plain() || *calls != 4 {
			t.Errorf("%s: plain %t, with %d evaluations in a step", name, s.Plain(), *calls)
		}
	}
}

func TestEachInputHasItsOwnDelay(t *testing.T) {
	testenv.Check(t, func(rt *rapid.T) {
		const dt = 0.1
		sys := system(2, 2, dt, func(dx, _, u vector) { dx[0], dx[1] = u[0]-3, u[1]+1 })
		sys.Input = []float64{3, -1}
		for range 2 {
			sys.Delays = append(sys.Delays, float64(rapid.IntRange(0, 40).Draw(rt, "delay"))/100)
		}
		s := NewStepper(sys)
		x, past := []float64{0, 0}, make([]float64, 2*s.Memory())
		for k := 1; k <= 6; k++ {
			s.Step(x, []float64{4, 1}, past)
			past = slices.Concat([]float64{1, 2}, past)[:len(past)]
			now := dt * float64(k)
			if want := []float64{max(0, now-sys.Delays[0]), 2 * max(0, now-sys.Delays[1])}; !floats.EqualApprox(x, want, 1e-12) {
				rt.Fatalf("x[%d] = %v, want %v", k, x, want)
			}
		}
	})
}

func TestDiscreteTime(t *testing.T) {
	const period = 0.5
	next := func(x, u complex128) complex128 { return 0.9*x - 0.2*x*x + u }
	sys := system(1, 1, 3*period, func(dx, x, u vector) { dx[0] = (next(x[0], u[0]) - x[0]) / period })
	sys.Period = period
	// The plant sees a new input at its third step in either case.
	for _, lag := range []float64{2 * period, 1.5 * period} {
		sys.Delays = []float64{lag}
		s := NewStepper(sys)
		x, u, past := []float64{0.7}, []float64{0.2}, []float64{-0.3}
		end := stepped(s, x, u, past)
		near(t, "step", end, []float64{real(next(next(next(0.7, -0.3), -0.3), 0.2))}, 1e-15)
		near(t, "finer", stepped(s.Finer(), x, u, past), end, 0)
		near(t, "derivative", s.Linearise(x, end, u, past), differences(s, x, u, past, 1e-6), 1e-8)
	}
}

func TestLinearPlantAgainstGonumsExponential(t *testing.T) {
	testenv.Check(t, func(rt *rapid.T) {
		d := rapid.IntRange(1, 6).Draw(rt, "states")
		dt := math.Pow(10, rapid.Float64Range(-3, 2).Draw(rt, "dt"))
		entries := rapid.SliceOfN(rapid.Float64Range(-1, 1), d*(d+1), d*(d+1)).Draw(rt, "[A B]")
		for i := range d {
			entries[i*(d+2)] -= float64(d)
		}
		s := NewStepper(system(d, 1, dt, func(dx, x, u vector) {
			for i := range dx {
				dx[i] = complex(entries[i*(d+1)+d], 0) * u[0]
				for j, v := range x {
					dx[i] += complex(entries[i*(d+1)+j], 0) * v
				}
			}
		}))
		var scaled, exp mat.Dense
		scaled.Scale(dt, mat.NewDense(d+1, d+1, slices.Concat(entries, make([]float64, d+1))))
		exp.Exp(&scaled)
		want := exp.RawMatrix().Data[:d*(d+1)]
		x, u := slices.Repeat([]float64{1}, d), []float64{1}
		if got := s.LineariseAt(x, u); !floats.EqualApprox(got, want, 1e-11) {
			rt.Fatalf("LineariseAt = %v, want %v", got, want)
		}
		end := stepped(s, x, u, nil)
		if got := s.Linearise(x, end, u, nil); !floats.EqualApprox(got, want, 5e-5) {
			rt.Fatalf("Linearise = %v, want %v", got, want)
		}
		tolerance := 3e-4
		if s.Stiff() {
			tolerance = 1e-9
		}
		for i := range d {
			if sum := floats.Sum(want[i*(d+1):][:d+1]); math.Abs(end[i]-sum) > tolerance {
				rt.Fatalf("x[%d] = %v, want %v", i, end[i], sum)
			}
		}
	})
}

func TestLineariseWithDelays(t *testing.T) {
	sys := system(2, 2, 0.02, func(dx, x, u vector) {
		pendulum(dx, x, u)
		dx[0] += u[1] * (1 + x[1])
	})
	sys.Delays = []float64{0.033, 0.005}
	s := NewStepper(sys)
	x, u, past := []float64{0.4, -0.3}, []float64{0.5, 0.1}, []float64{0.2, -0.1, 0.3, 0.7}
	near(t, "derivative", s.Linearise(x, stepped(s, x, u, past), u, past), differences(s, x, u, past, 1e-6), 1e-4)
}

func TestLineariseAtSeesAJump(t *testing.T) {
	for _, side := range []complex128{-1, 1} {
		s := NewStepper(system(1, 1, 0.01, func(dx, x, u vector) { dx[0] = side*(0.5*sgn(x[0])-x[0]) + u[0] }))
		if pole := s.LineariseAt([]float64{0}, []float64{0})[0]; (pole < 1) != (side == -1) {
			t.Errorf("with a jump of sign %g the pole is %g", real(side), pole)
		}
	}
}

func TestFinerShowsTheError(t *testing.T) {
	s := NewStepper(system(1, 1, 0.1, func(dx, x, _ vector) { dx[0] = -x[0] * x[0] }))
	errorOf := func(s *Stepper) float64 { return math.Abs(stepped(s, []float64{1}, []float64{0}, nil)[0] - 1/1.1) }
	if coarse, fine := errorOf(s), errorOf(s.Finer()); !(fine < coarse/1000) {
		t.Errorf("the errors are %g and %g", coarse, fine)
	}
}

func TestHopelessStepsEndSoon(t *testing.T) {
	for name, f := range map[string]func(dx, x, u vector){
		"escapes in finite time": func(dx, x, _ vector) { dx[0] = x[0]*x[0]*x[0] + sgn(x[0]) },
		"leaves its domain":      func(dx, x, _ vector) { dx[0] = complex(-1-math.Sqrt(real(x[0])), 0) },
	} {
		s := NewStepper(system(1, 1, 0.05, f))
		calls := s.plant.(*formula).calls
		*calls = 0
		x := []float64{1}
		for range 100 {
			s.Step(x, []float64{0}, nil)
		}
		if math.Abs(x[0]) < 1e6 || *calls > 30000 {
			t.Errorf("%s: x = %g after %d evaluations", name, x[0], *calls)
		}
	}
}

func TestStepsDoNotDependOnEarlierOnes(t *testing.T) {
	s := NewStepper(system(3, 1, 0.02, motor))
	x := []float64{0.2, 0, 0}
	for k := range 200 {
		u := push(k, 0.02)
		fresh := stepped(s.Clone(), x, u, nil)
		s.Linearise(x, fresh, u, nil)
		s.Step(x, u, nil)
		near(t, "state", x, fresh, 0)
	}
}

func TestStepsDoNotAllocate(t *testing.T) {
	for _, s := range []*Stepper{NewStepper(system(2, 1, 0.02, pendulum)), NewStepper(system(3, 1, 0.02, motor))} {
		x, u := make([]float64, s.d), []float64{0.1}
		allocations := testing.AllocsPerRun(5, func() {
			x[1] = 0.001
			s.Linearise(x, x, u, nil)
			s.Step(x, u, nil)
		})
		if allocations > 0 {
			t.Errorf("%g allocations with %d states", allocations, s.d)
		}
	}
}
