package design

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/sys/twin"
	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/lqr"
	"github.com/koopmanflow/kflow/sim"
)

// spring returns a random model with two states, one input and cubic features.
func spring(seed uint64) *koopman.Model {
	rng := rand.New(rand.NewPCG(seed, 0))
	g := mat.NewDense(2, 9, nil)
	for j := range 9 {
		g.Set(1, j, 0.3*rng.NormFloat64())
	}
	anchor := koopman.Anchor{A: mat.NewDense(2, 2, []float64{0, 1, rng.NormFloat64(), rng.NormFloat64()}), G: g}
	state := koopman.Variable{Range: koopman.Range{Low: -1, High: 1}}
	return &koopman.Model{
		States: []koopman.Variable{state, state}, Inputs: []koopman.Variable{state}, Input: []float64{0.5},
		Lift:     &koopman.Lift{Centre: []float64{0, 0}, Scale: []float64{1, 1}, Box: []float64{1, 1}, Degree: 3},
		Latent:   mat.NewDense(2, 2, []float64{-1, 2, -2, -1 - rng.Float64()}),
		Dynamics: koopman.Dynamics{Anchor: anchor, B: mat.NewDense(2, 1, []float64{0, 2})}, Anchors: []koopman.Anchor{anchor},
	}
}

// objective follows a decaying sinusoid, so that a dense infinite-horizon solve exists.
func objective() law.Objective {
	return law.Objective{
		Q: mat.NewDense(2, 2, []float64{10, 0, 0, 1}), R: mat.NewDense(1, 1, []float64{0.1}), Dt: 0.05,
		Limits: []law.Range{{Low: math.Inf(-1), High: math.Inf(1)}},
		Reference: law.Reference{
			A: mat.NewDense(2, 2, []float64{-0.3, 1, -1, -0.3}), C: mat.NewDense(2, 2, []float64{0.5, 0, 0, 0}), X0: []float64{0, 1},
		},
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func TestBlockDesignEqualsTheDenseOne(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		m, o := spring(rapid.Uint64().Draw(t, "seed")), objective()
		l, n := m.Linear(), m.Lift.Len()
		a, b, c := mat.NewDense(n+2, n+2, nil), mat.NewDense(n+2, 1, nil), mat.NewDense(2, n+2, nil)
		place(a, 0, 0, l.A)
		place(a, n, n, o.Reference.A)
		place(b, 0, 0, l.B)
		place(c, 0, 0, l.C)
		c.Set(0, n, -0.5)
		var q mat.Dense
		q.Product(c.T(), o.Q, c)
		ad, bd, err := lqr.ZeroOrderHold(a, b, o.Dt)
		if err != nil {
			t.Fatal(err)
		}
		want, got := must(lqr.Discrete(ad, bd, &q, o.R)).K, must(Anchored(PlantOf(m, nil), m, m.Anchors[0], o)).Gain
		if !mat.EqualApprox(got, want, 1e-8) {
			t.Fatalf("gain\n%v\nwant\n%v", mat.Formatted(got), mat.Formatted(want))
		}
	})
}

// On a linear plant LQR is the optimum, which iLQR finds by other means.
func TestLinearDesignIsOptimal(t *testing.T) {
	for _, tc := range []struct {
		name    string
		delay   float64
		horizon int
	}{{"plain", 0, 0}, {"whole delay", 0.1, 0}, {"part of a step", 0.02, 0}, {"steps and a part", 0.13, 0}, {"horizon", 0.07, 25}} {
		t.Run(tc.name, func(t *testing.T) {
			m, o, steps := spring(3), objective(), 800
			m.Dynamics.G.Zero()
			m.Dynamics.Delay = tc.delay
			if tc.horizon > 0 {
				o.Horizon, o.Terminal, steps = tc.horizon, mat.NewDense(2, 2, nil), tc.horizon
			}
			c := must(Linear(PlantOf(m, nil), m.Lift.Centre, m.Dynamics.A, m.Dynamics.B, o))
			task := sim.ModelTask(m, twin.Of[koopman.Objective](o), []float64{0.8, -0.3}, steps)
			run := must(task.Run(t.Context(), twin.As[koopman.Controller](c)))
			c.Gain.Scale(0.9, c.Gain)
			best := must(task.Optimum(t.Context(), must(task.Run(t.Context(), twin.As[koopman.Controller](c)))))
			if math.Abs(run.Cost/best.Cost-1) > 1e-5 {
				t.Errorf("the design costs %.8g, and the optimum %.8g", run.Cost, best.Cost)
			}
		})
	}
}

func TestLongHorizonKeepsOnlyItsTail(t *testing.T) {
	m, o := spring(4), objective()
	steady := must(Anchored(PlantOf(m, nil), m, m.Anchors[0], o))
	o.Horizon, o.Terminal = 2000, o.Q
	c := must(Anchored(PlantOf(m, nil), m, m.Anchors[0], o))
	if !mat.EqualApprox(c.Gain, steady.Gain, 1e-9) || len(c.Tail) == 0 || len(c.Tail) > 500 {
		t.Errorf("a long horizon starts at %v, not %v, with a tail of %d", c.Gain, steady.Gain, len(c.Tail))
	}
}

func TestHoldSettlesOnTheSetPoint(t *testing.T) {
	m, o := spring(5), objective()
	m.Dynamics.Delay, o.Integrals = 0.07, []law.Integral{{State: 0, Weight: 5}}
	c := must(Anchored(PlantOf(m, nil), m, m.Anchors[0], o))
	box := []law.Range{{Low: -1, High: 1}, {Low: -1, High: 1}}
	system := sim.ModelTask(m, twin.Of[koopman.Objective](o), nil, 0).Planner().System
	c.Steady = FindRest(system, box, box[:1], m.Lift.Len()).Steady(c.Lift)
	target, rate := []float64{0.6, 0}, make([]float64, 2)
	held := m.Input[0] + floats.Dot(c.Steady.RawRowView(0), m.Lift.At(target))
	if m.Plant().Derive(rate, target, []float64{held}); floats.Norm(rate, 2) > 1e-6 {
		t.Errorf("under the steady input the plant moves at %v", rate)
	}
	loop, u := c.Start(), make([]float64, 1)
	loop.Hold(target)
	for range 200 {
		loop.Step(u, slices.Clone(target))
	}
	if math.Abs(u[0]-held) > 1e-6 {
		t.Errorf("at the set-point the input is %g, want %g", u[0], held)
	}
}

func TestLongDelayIsRefused(t *testing.T) {
	m := spring(6)
	m.Dynamics.Delay = 1e6
	if _, err := Anchored(PlantOf(m, nil), m, m.Anchors[0], objective()); err == nil {
		t.Error("a delay of twenty million steps was accepted")
	}
}
