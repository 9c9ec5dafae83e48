package sim

import (
	"context"
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/num/eigen"
	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/koopman"
)

// scalar is a plant with one state and one input. Its Jacobian is one-sided,
// so like a symbolic one it does not see a jump at zero.
type scalar func(x, u float64) float64

func (scalar) Dims() (states, inputs int)  { return 1, 1 }
func (f scalar) Derive(dx, x, u []float64) { dx[0] = f(x[0], u[0]) }
func (f scalar) Jacobian(a, b, x, u []float64) {
	a[0] = (f(x[0]+3e-7, u[0]) - f(x[0]+1e-7, u[0])) / 2e-7
	b[0] = fd.Derivative(func(v float64) float64 { return f(x[0], v) }, u[0], nil)
}

func one(v float64) *mat.Dense { return mat.NewDense(1, 1, []float64{v}) }

var unlimited = []koopman.Range{{Low: math.Inf(-1), High: math.Inf(1)}}

func scalarTask(f scalar, x0, dt float64, steps int) *Task {
	return &Task{
		Plant: func() Plant { return f }, Centre: []float64{0}, Input: []float64{0}, Scale: []float64{1},
		Objective: koopman.Objective{Q: one(2), R: one(0.5), Dt: dt, Limits: unlimited}, X0: []float64{x0}, Steps: steps,
	}
}

func proportional(t *Task, gain float64) *koopman.Controller {
	return &koopman.Controller{Objective: t.Objective, Lift: &koopman.Lift{Centre: t.Centre}, Input: t.Input, Gain: one(gain)}
}

func mustRun(t *testing.T, task *Task, c *koopman.Controller) *Run {
	t.Helper()
	run, err := task.Run(t.Context(), c)
	if err != nil {
		t.Fatal(err)
	}
	return run
}

func TestStiffnessIsNotDivergence(t *testing.T) {
	// At x = 8 the rate is 64 times what the unit box shows.
	task := scalarTask(func(x, u float64) float64 { return -5*x*x*x + u }, 8, 0.01, 101)
	x := task.OpenLoop(mat.NewDense(task.Steps, 1, nil))
	if got, want := x.At(x.RawMatrix().Rows-1, 0), 1/math.Sqrt(1.0/64+10); math.Abs(got/want-1) > 1e-3 {
		t.Errorf("x(1) = %g, want %g", got, want)
	}
}

func TestRunMatchesTheClosedForm(t *testing.T) {
	testenv.Check(t, func(rt *rapid.T) {
		a, k := rapid.Float64Range(0.1, 2).Draw(rt, "a"), rapid.Float64Range(2.5, 9).Draw(rt, "k")
		task := scalarTask(func(x, u float64) float64 { return a*x + u }, 0.7, 0.02, 300)
		pole := math.Exp(0.02*a) - k*math.Expm1(0.02*a)/a
		squares := 0.49 * (1 - math.Pow(pole, 600)) / (1 - pole*pole)
		c := proportional(task, k)
		run := mustRun(t, task, c)
		for name, pair := range map[string][2]float64{
			"cost": {run.Cost, (2 + 0.5*k*k) * squares * 0.02}, "RMS": {run.RMS, math.Sqrt(squares / 300)},
			"peak": {run.Peak, 0.7 * k}, "pole": {real(task.Poles(c)[0]), pole},
		} {
			if math.Abs(pair[0]/pair[1]-1) > 1e-6 {
				rt.Fatalf("%s = %g, want %g", name, pair[0], pair[1])
			}
		}
	})
}

func TestDelayShiftsTheInput(t *testing.T) {
	task := scalarTask(func(_, u float64) float64 { return u }, 0, 0.1, 6)
	task.Delay = 0.23
	x := task.OpenLoop(mat.NewDense(6, 1, []float64{1, 1, 1, 1, 1, 1}))
	for k := range 6 {
		if want := max(0, 0.1*float64(k)-0.23); math.Abs(x.At(k, 0)-want) > 1e-12 {
			t.Errorf("x[%d] = %g, want %g", k, x.At(k, 0), want)
		}
	}
}

func TestDivergence(t *testing.T) {
	for name, f := range map[string]scalar{
		"in finite time": func(x, _ float64) float64 { return x * x },
		"slowly":         func(x, _ float64) float64 { return 0.4 * x },
		"into NaN":       func(x, _ float64) float64 { return -1 - math.Sqrt(x) },
	} {
		task := scalarTask(f, 1, 0.01, 1000)
		if run := mustRun(t, task, proportional(task, 0)); !run.Diverged || !math.IsInf(run.Cost, 1) || math.IsNaN(mat.Sum(run.X)) {
			t.Errorf("%s: diverged %t with cost %g", name, run.Diverged, run.Cost)
		}
	}
}

func TestPolesSeeAJump(t *testing.T) {
	for sign, stable := range map[float64]bool{-1: true, 1: false} {
		task := scalarTask(func(x, u float64) float64 { return -sign*x + sign*math.Copysign(0.5, x) + u }, 0, 0.01, 1)
		if radius := eigen.Radius(task.Poles(proportional(task, 0))); (radius < 1) != stable {
			t.Errorf("with a jump of sign %g the radius is %g", sign, radius)
		}
	}
}

// A general-purpose minimiser over the inputs themselves must do no better.
func TestOptimumAgainstDirectSearch(t *testing.T) {
	for _, limit := range []float64{1.2, 50} {
		task := scalarTask(func(x, u float64) float64 { return math.Sin(2*x) + u }, 1, 0.1, 15)
		task.Objective.Limits = []koopman.Range{{Low: -limit, High: limit}}
		best, err := task.Optimum(t.Context(), mustRun(t, task, proportional(task, 8)))
		if err != nil {
			t.Fatal(err)
		}
		planner := task.Planner()
		cost := func(angles []float64) float64 {
			policy := func(k int, u, _ []float64) { u[0] = limit * math.Sin(angles[k]/limit) }
			return planner.Roll(task.course(), policy).Cost * task.Objective.Dt
		}
		gradient := func(dst, x []float64) { fd.Gradient(dst, cost, x, &fd.Settings{Formula: fd.Central}) }
		direct, err := optimize.Minimize(optimize.Problem{Func: cost, Grad: gradient}, make([]float64, 15),
			&optimize.Settings{GradientThreshold: 1e-6}, &optimize.BFGS{})
		if err != nil {
			t.Fatal(err)
		}
		if math.Abs(best.Cost/direct.F-1) > 1e-4 || best.Peak > limit {
			t.Errorf("limit %g: iLQR costs %.7g with a peak of %g, direct search %.7g", limit, best.Cost, best.Peak, direct.F)
		}
	}
}

func TestRunStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	task := scalarTask(func(_, u float64) float64 { return u }, 1, 0.01, 1000)
	if _, err := task.Run(ctx, proportional(task, 1)); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
