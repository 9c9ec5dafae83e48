package rough

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/num/expr"
	"github.com/koopmanflow/kflow/internal/num/ode"
	"github.com/koopmanflow/kflow/internal/test/testenv"
)

// A body has the states p and v, and the given acceleration.
type body func(p, v, u float64) float64

func (body) Dims() (states, inputs int) { return 2, 1 }

func (f body) Derive(dx, x, u []float64) { copy(dx, []float64{x[1], f(x[0], x[1], u[0])}) }

// Jacobian takes differences that are too short to cross a corner unless they start on it.
func (f body) Jacobian(a, b, x, u []float64) {
	const h = 1e-11
	p, v := x[0], x[1]
	copy(a, []float64{0, 1, (f(p+h, v, u[0]) - f(p-h, v, u[0])) / (2 * h), (f(p, v+h, u[0]) - f(p, v-h, u[0])) / (2 * h)})
	copy(b, []float64{0, (f(p, v, u[0]+h) - f(p, v, u[0]-h)) / (2 * h)})
}

var origin = []float64{0, 0, 0}

func find(f body) *Finding {
	return Find(ode.System{Plant: func() ode.Plant { return f }, Centre: origin[:2], Input: origin[2:], Scale: []float64{1, 2}, InputScale: []float64{5}})
}

func acceleration(plant ode.Plant, p, v, u float64) float64 {
	dx := make([]float64, 2)
	plant.Derive(dx, []float64{p, v}, []float64{u})
	return dx[1]
}

func TestRoughnessComesOutAndGoesBack(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		draw := func(name string, low, high float64) float64 { return rapid.Float64Range(low, high).Draw(t, name) }
		forward, back, low, high := draw("forward", 0.1, 2), draw("back", 0.1, 2), draw("low", -2, -0.1), draw("high", 0.1, 2)
		actual := body(func(p, v, u float64) float64 {
			a := 3*(max(u-high, 0)+min(u-low, 0)) - p - 0.5*v
			if v > 0 {
				a -= forward
			} else if v < 0 {
				a += back
			}
			return a
		})
		f := find(actual)
		if len(f.Contacts) != 1 || len(f.DeadZones) != 1 {
			t.Fatalf("found %+v", f.Roughness)
		}
		got := []float64{f.Contacts[0].Above[1], f.Contacts[0].Below[1], f.DeadZones[0].Low, f.DeadZones[0].High}
		if want := []float64{-forward, back, low, high}; !floats.EqualApprox(got, want, 1e-9) {
			t.Fatalf("found %v, want %v", got, want)
		}

		p, v, u := draw("p", -1, 1), math.Round(draw("v", -2, 2)*4)/4, draw("u", -5, 5)
		smooth := f.Smooth(actual)
		var g expr.Graph
		term := func(weight float64, op expr.Op, i int) expr.Node {
			return g.Binary(expr.Mul, g.Const(weight), g.Load(op, i))
		}
		sum := g.Binary(expr.Add, term(3, expr.Input, 0), g.Binary(expr.Add, term(-1, expr.State, 0), term(-0.5, expr.State, 1)))
		program := f.Program(g.Compile([]expr.Node{g.Load(expr.State, 1), sum}))
		got = []float64{
			acceleration(smooth, p, v, u),
			acceleration(f.On(smooth, origin[:2], origin[2:]), p, v, u),
			program.Evaluate([]float64{p, v}, []float64{u})[1],
		}
		if want := []float64{3*u - p - 0.5*v, actual(p, v, u), actual(p, v, u)}; !floats.EqualApprox(got, want, 1e-8) {
			t.Fatalf("smooth, rough again and as a program it gives %v, want %v", got, want)
		}
	})
}

func TestOtherFlatsAndJumpsAreLeft(t *testing.T) {
	for name, f := range map[string]body{
		"cubic input":            func(p, _, u float64) float64 { return u*u*u - p },
		"one-sided input":        func(p, _, u float64) float64 { return max(u, 0) - p },
		"saturation":             func(_, v, u float64) float64 { return min(max(u, -1), 1) - v*math.Abs(v) },
		"input that needs speed": func(_, v, u float64) float64 { return u * v },
		"jump elsewhere":         func(p, _, u float64) float64 { return u - math.Floor(p+0.5) },
	} {
		if found := find(f); !found.None() {
			t.Errorf("%s: found %+v", name, found.Roughness)
		}
	}
}
