package sim

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/koopman"
)

// polynomialModel is ẋ = x + cubic·x³ + u, with the features x, x², …, x⁵.
func polynomialModel(cubic float64) *koopman.Model {
	span := []koopman.Variable{{Range: koopman.Range{Low: -1, High: 1}}}
	anchor := koopman.Anchor{A: one(1), G: mat.NewDense(1, 5, []float64{0, 0, cubic, 0, 0})}
	return &koopman.Model{
		States: span, Inputs: span, Input: []float64{0}, Dynamics: koopman.Dynamics{Anchor: anchor, B: one(1)},
		Lift: &koopman.Lift{Centre: []float64{0}, Scale: []float64{1}, Box: []float64{1}, Degree: 5},
	}
}

func controllerOn(m *koopman.Model, o koopman.Objective, memory int, gain ...float64) *koopman.Controller {
	return &koopman.Controller{Objective: o, Lift: m.Lift, Input: m.Input, Memory: memory, Gain: mat.NewDense(1, len(gain), gain)}
}

// For ẋ = f(x) + u and Q = R = 1, the optimal feedback is −f − √(f² + x²)·sign(x).
func TestRefineFindsTheOptimalFeedback(t *testing.T) {
	m := polynomialModel(1.5)
	c := controllerOn(m, koopman.Objective{Q: one(1), R: one(1), Dt: 0.002, Limits: unlimited}, 0, 6, 0, 0, 0, 0, 0)
	r, err := NewRefiner(m, c, []float64{0.9}, 3000)
	if err != nil {
		t.Fatal(err)
	}
	refined, err := r.Refine(t.Context(), c)
	if err != nil {
		t.Fatal(err)
	}
	for _, x := range []float64{-0.8, -0.4, 0.2, 0.5, 0.8} {
		f, u := x+1.5*x*x*x, []float64{0}
		refined.Start().Step(u, []float64{x})
		if want := -f - math.Copysign(math.Hypot(f, x), x); math.Abs(u[0]/want-1) > 0.03 {
			t.Errorf("u(%g) = %.4g, want %.4g", x, u[0], want)
		}
	}
	if c.Gain.At(0, 0) != 6 {
		t.Error("Refine changed its argument")
	}
	if !(r.Score(t.Context(), refined) < r.Score(t.Context(), c)) {
		t.Error("the refined controller does not score better")
	}
	if score := r.Score(t.Context(), controllerOn(m, c.Objective, 0, 0.5, 0, 0, 0, 0, 0)); !math.IsInf(score, 1) {
		t.Errorf("an unstable loop scores %g", score)
	}
}

// everything returns a refiner and a controller with a reference, an integral,
// a fractional delay and an input whose effect varies.
func everything(t *testing.T, limit float64) (*Refiner, *koopman.Controller) {
	t.Helper()
	m := polynomialModel(-0.8)
	m.Dynamics.Delay, m.Dynamics.H = 0.013, mat.NewDense(1, 1, []float64{0.3})
	c := controllerOn(m, koopman.Objective{
		Q: one(5), R: one(0.1), Dt: 0.01, Limits: []koopman.Range{{Low: -limit, High: limit}},
		Integrals: []koopman.Integral{{State: 0, Weight: 3}},
		Reference: koopman.Reference{A: mat.NewDense(2, 2, []float64{0, 3, -3, 0}), C: mat.NewDense(1, 2, []float64{0.6, 0}), X0: []float64{0, 1}},
	}, 2, 7, 0.1, 0.2, -0.3, 0.1, 0.1, -3, -1, 2, 0.05, 0.02)
	r, err := NewRefiner(m, c, []float64{0.5}, 300)
	if err != nil {
		t.Fatal(err)
	}
	return r, c
}

func TestGradientAgainstFiniteDifferences(t *testing.T) {
	r, c := everything(t, math.Inf(1))
	traces, gain := newTraces(r.episodes[:3]), flat(c.Gain)
	want := fd.Gradient(nil, func(g []float64) float64 { return r.evaluate(t.Context(), traces, g) / 2 }, gain, &fd.Settings{Formula: fd.Central})
	r.evaluate(t.Context(), traces, gain)
	// The step's derivative leaves out the change of the Jacobian within the step.
	if got := r.accumulate(traces, nil); floats.Distance(got, want, 2) > 0.01*floats.Norm(want, 2) {
		t.Errorf("gradient %v, want %v", got, want)
	}
	v, w := slices.Repeat([]float64{1}, len(gain)), gain
	hv, hw := r.accumulate(traces, v), r.accumulate(traces, w)
	if a, b := floats.Dot(w, hv), floats.Dot(v, hw); math.Abs(a/b-1) > 1e-9 || floats.Dot(v, hv) <= 0 {
		t.Errorf("the Gauss–Newton matrix is not symmetric and positive: %g, %g, %g", a, b, floats.Dot(v, hv))
	}
}

// Refinement has its own copy of the loop, which must be the one that is exported.
func TestRolloutFollowsTheLoop(t *testing.T) {
	r, c := everything(t, 2.5)
	run := mustRun(t, r.task, c)
	if run.Peak != 2.5 {
		t.Fatalf("the input peaks at %g, so the limit is not tested", run.Peak)
	}
	traces := newTraces(r.episodes[:1])
	r.evaluate(t.Context(), traces, flat(c.Gain))
	var rec record
	for k := range r.task.Steps {
		if r.view(&rec, &traces[0], k); math.Abs(rec.f[0]-run.X.At(k, 0)) > 2e-3 {
			t.Fatalf("step %d: x = %g, but the loop has %g", k, rec.f[0], run.X.At(k, 0))
		}
	}
}
