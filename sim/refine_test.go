package sim

import (
	"math"
	"testing"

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

func controllerOn(m *koopman.Model, o koopman.Objective, gain ...float64) *koopman.Controller {
	return &koopman.Controller{Objective: o, Lift: m.Lift, Input: m.Input, Gain: mat.NewDense(1, len(gain), gain)}
}

// For ẋ = f(x) + u and Q = R = 1, the optimal feedback is −f − √(f² + x²)·sign(x).
func TestRefineFindsTheOptimalFeedback(t *testing.T) {
	m := polynomialModel(1.5)
	c := controllerOn(m, koopman.Objective{Q: one(1), R: one(1), Dt: 0.002, Limits: unlimited}, 6, 0, 0, 0, 0, 0)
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
	if score := r.Score(t.Context(), controllerOn(m, c.Objective, 0.5, 0, 0, 0, 0, 0)); !math.IsInf(score, 1) {
		t.Errorf("an unstable loop scores %g", score)
	}
}
