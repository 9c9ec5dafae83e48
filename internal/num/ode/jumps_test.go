package ode

import (
	"cmp"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
)

// exactSlide is the closed form of slide under a constant force.
func exactSlide(p, v, u, t float64) []float64 {
	if v == 0 && math.Abs(u) <= 0.8 {
		return []float64{p, 0}
	}
	final := 2 * (u - 0.8*sign(cmp.Or(v, u)))
	stop := math.Inf(1)
	if v*final < 0 {
		stop = 2 * math.Log1p(-v/final)
	}
	moving := min(t, stop)
	p += final*moving - 2*(v-final)*math.Expm1(-moving/2)
	if stop < t {
		return exactSlide(p, 0, u, t-stop)
	}
	return []float64{p, final + (v-final)*math.Exp(-t/2)}
}

func TestFrictionAgainstTheClosedForm(t *testing.T) {
	s := NewStepper(system(2, 1, 0.02, slide))
	testenv.Check(t, func(rt *rapid.T) {
		x := []float64{0.8, float64(rapid.IntRange(-50, 50).Draw(rt, "v")) / 1000}
		want := slices.Clone(x)
		for _, force := range rapid.SliceOfN(rapid.IntRange(-150, 150), 30, 30).Draw(rt, "forces") {
			u := (float64(force) + 0.5) / 100
			s.Step(x, []float64{u}, nil)
			want = exactSlide(want[0], want[1], u, 0.02)
			if !floats.EqualApprox(x, want, 1e-7) || want[1] == 0 && x[1] != 0 {
				rt.Fatalf("got %v, want %v", x, want)
			}
		}
	})
}

func TestStuckBodyDoesNotCreep(t *testing.T) {
	for name, shape := range map[string]func(complex128) complex128{
		"sign":          sgn,
		"v/|v|":         func(v complex128) complex128 { return v / abs(v) },
		"v/(|v|+1e-10)": func(v complex128) complex128 { return v / (abs(v) + 1e-10) },
		"Stribeck":      func(v complex128) complex128 { return sgn(v) * (0.6 + 0.4*cmplx.Exp(-abs(v)*50)) },
	} {
		s := NewStepper(system(2, 1, 0.02, slideWith(shape)))
		x, dx := []float64{0.8, 0}, []float64{1, 1}
		for range 1000 {
			s.Step(x, []float64{-0.79}, nil)
		}
		s.Derive(dx, x, []float64{-0.79})
		near(t, name, slices.Concat(x, dx), []float64{0.8, 0, 0, 0}, 0)
		s.Step(x, []float64{-0.81}, nil)
		if !(x[1] < -1e-4) {
			t.Errorf("%s: the speed is %g after breaking away", name, x[1])
		}
	}
}

func TestSurveyFindsAPlaneInAnyUnits(t *testing.T) {
	testenv.Check(t, func(rt *rapid.T) {
		d := rapid.IntRange(1, 4).Draw(rt, "states")
		normal := make([]float64, d+1)
		jump := complex(math.Pow10(rapid.IntRange(-3, 2).Draw(rt, "jump")), 0)
		offset := float64(rapid.IntRange(-5, 5).Draw(rt, "offset")) / 10
		var sys System
		sys = system(d, 1, 0.01, func(dx, x, u vector) {
			height := complex(normal[d], 0)*u[0] - complex(offset, 0)
			for j, v := range x {
				v = (v - complex(sys.Centre[j], 0)) / complex(sys.Scale[j], 0)
				height += complex(normal[j], 0) * v
				dx[j] = cmplx.Sin(v)
			}
			dx[0] -= jump * sgn(height)
		})
		for j := range normal {
			normal[j] = float64(rapid.IntRange(-4, 4).Draw(rt, "normal")) / 7
		}
		normal[rapid.IntRange(0, d-1).Draw(rt, "axis")] = 1
		for j := range d {
			sys.Scale[j] = math.Pow10(rapid.IntRange(-4, 4).Draw(rt, "scale"))
			sys.Centre[j] = sys.Scale[j] * float64(rapid.IntRange(-30, 30).Draw(rt, "centre"))
		}
		planes := newSurvey(sys.Plant(), sys).planes
		if len(planes) != 1 {
			rt.Fatalf("found %d planes", len(planes))
		}
		// Here is a point of the true plane.
		x, u := slices.Clone(sys.Centre), []float64{1}
		axis := slices.Index(normal, 1)
		left := offset - normal[d]
		for j := range d {
			if j != axis {
				x[j] += sys.Scale[j]
				left -= normal[j]
			}
		}
		x[axis] += left * sys.Scale[axis]
		if p := planes[0]; math.Abs(p.height(x, u)) > p.band/2 {
			rt.Fatalf("the plane %+v misses by %g", p, p.height(x, u))
		}
	})
}

var roughPlants = []struct {
	name      string
	d, planes int
	f         func(dx, x, u vector)
	// tolerance is mostly the error of the separate simulator.
	tolerance float64
}{
	{"coupled joints", 4, 2, arm, 3e-4},
	{"stacked bodies", 2, 3, stack, 3e-4},
	{"friction behind a fast winding", 3, 1, motor, 3e-4},
	{"belt", 2, 1, func(dx, x, u vector) { dx[0], dx[1] = x[1], u[0]-4*x[0]-sgn(x[1]-0.25) }, 3e-4},
	{"clutch driven by the input", 2, 1, func(dx, x, u vector) { dx[0], dx[1] = x[1], 3*sgn(u[0]/2-x[1])-x[0] }, 3e-4},
	{"relay on the position", 2, 1, func(dx, x, u vector) { dx[0], dx[1] = x[1], u[0]-x[1]-sgn(x[0]) }, 3e-4},
	{"higher friction at low speed", 2, 3, slideWith(func(v complex128) complex128 {
		return sgn(v) * (0.9 + 0.1*sgn(0.01-abs(v)))
	}), 3e-4},
	{"backlash", 2, 0, func(dx, x, u vector) {
		dx[0], dx[1] = x[1], u[0]-x[1]-60*(positive(x[0]-0.1)-positive(-x[0]-0.1))
	}, 1e-3},
	{"steep tanh", 2, 0, slideWith(func(v complex128) complex128 { return tanh(1e4 * v) }), 3e-4},
	{"steeper tanh", 2, 0, slideWith(func(v complex128) complex128 { return tanh(1e6 * v) }), 3e-4},
	{"friction in a plane", 2, 0, func(dx, x, u vector) {
		speed := cmplx.Sqrt(x[0]*x[0] + x[1]*x[1] + 1e-10)
		dx[0], dx[1] = u[0]-0.8*x[0]/speed, 0.3-0.8*x[1]/speed
	}, 3e-4},
	{"curved jump", 2, 0, func(dx, x, u vector) { dx[0], dx[1] = x[1], u[0]-sgn(x[1]+0.3*cmplx.Sin(x[0])) }, 1e-3},
}

func TestRoughPlantsAgainstASeparateSimulator(t *testing.T) {
	const dt = 0.02
	for _, c := range roughPlants {
		sys := system(c.d, 1, dt, c.f)
		s, plant := NewStepper(sys), sys.Plant()
		if s.Plain() || len(s.planes) != c.planes {
			t.Errorf("%s: plain %t, with %d planes", c.name, s.Plain(), len(s.planes))
		}
		fine := s.Finer()
		calls := s.plant.(*formula).calls
		*calls = 0
		x := make([]float64, c.d)
		x[0] = 0.3
		want, finer := slices.Clone(x), slices.Clone(x)
		var worst float64
		for k := range 250 {
			u := push(k, dt)
			s.Step(x, u, nil)
			fine.Step(finer, u, nil)
			byEuler(plant, want, u, dt, 2000)
			worst = max(worst, floats.Distance(x, want, 2), floats.Distance(finer, want, 2))
		}
		t.Logf("%s: %d evaluations a step, and %.1g from the finer stepper", c.name, *calls/250, floats.Distance(x, finer, 2))
		if !(worst < c.tolerance) || floats.HasNaN(x) {
			t.Errorf("%s: off by %.2g", c.name, worst)
		}
	}
}

func TestLineariseAcrossSwitches(t *testing.T) {
	for _, c := range []struct {
		name string
		f    func(dx, x, u vector)
		x    []float64
		u    float64
	}{
		{"stuck", slide, []float64{0.3, 0}, 0.5},
		{"stopping", slide, []float64{0.3, 0.01}, -0.5},
		{"reversing", slide, []float64{0.3, 0.02}, -2},
		{"one joint stuck", arm, []float64{0.3, 0.25, 0.4, 0}, 1.5},
		{"one joint stopping", arm, []float64{0.3, 0.3, 0.4, 0.001}, 1},
		{"moving together", stack, []float64{0.203, 0.2}, 0.6},
		{"breaking away behind a winding", motor, []float64{0.1, 0, 0.1}, 1.5},
		{"stopping behind a winding", motor, []float64{0.1, 0.005, 0.1}, 0.1},
		{"clutch", func(dx, x, u vector) { dx[0], dx[1] = x[1], 3*sgn(u[0]/2-x[1])-x[0] }, []float64{0.3, 0.1}, 0.25},
		{"steep tanh", slideWith(func(v complex128) complex128 { return tanh(1e4 * v) }), []float64{0.3, 0.02}, -2},
	} {
		s := NewStepper(system(len(c.x), 1, 0.02, c.f))
		u := []float64{c.u}
		got := s.Linearise(c.x, stepped(s, c.x, u, nil), u, nil)
		want := differences(s.Finer(), c.x, u, nil, 1e-5)
		// At rest, the speed's derivative differs on the two sides if the body is about to leave.
		if c.name == "breaking away behind a winding" {
			for i := range c.x {
				want[i*4+1] = got[i*4+1]
			}
		}
		near(t, c.name, got, want, 0.01)
	}
}

// Every step is checked on its own, from starts near the jump, where stages fall on both sides.
func TestNoStepIsFooledNearAJump(t *testing.T) {
	const dt = 0.02
	rng := rand.New(rand.NewPCG(1, 1))
	for _, c := range roughPlants {
		// Near rest this one switches ever faster, and Euler's steps lose its phase.
		if c.name == "relay on the position" {
			continue
		}
		sys := system(c.d, 1, dt, c.f)
		s, plant := NewStepper(sys), sys.Plant()
		for range 100 {
			x, u := make([]float64, c.d), []float64{rng.NormFloat64()}
			for i := range x {
				x[i] = rng.NormFloat64() * math.Pow(10, -2-3*rng.Float64())
			}
			got := stepped(s, x, u, nil)
			byEuler(plant, x, u, dt, 2000)
			near(t, c.name, got, x, 2e-4)
		}
	}
}
