package lm

import (
	"context"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
)

var rosenbrock = Residuals{
	At:       func(x []float64) []float64 { return []float64{10 * (x[1] - x[0]*x[0]), 1 - x[0]} },
	Jacobian: func(x []float64) *mat.Dense { return mat.NewDense(2, 2, []float64{-20 * x[0], 10, -1, 0}) },
}

func TestFitFollowsACurvedValley(t *testing.T) {
	got := Fit(t.Context(), rosenbrock, []float64{-1.2, 1}, Settings{Rounds: 100})
	if !floats.EqualApprox(got, []float64{1, 1}, 1e-9) {
		t.Errorf("got %v, want [1 1]", got)
	}
}

func TestFitAgreesWithQR(t *testing.T) {
	testenv.Check(t, func(rt *rapid.T) {
		n := rapid.IntRange(1, 4).Draw(rt, "unknowns")
		entries := rapid.Float64Range(-1, 1)
		a := mat.NewDense(2*n, n, rapid.SliceOfN(entries, 2*n*n, 2*n*n).Draw(rt, "a"))
		b := mat.NewVecDense(2*n, rapid.SliceOfN(entries, 2*n, 2*n).Draw(rt, "b"))
		for i := range n {
			a.Set(i, i, 5)
		}
		var want mat.VecDense
		if err := want.SolveVec(a, b); err != nil {
			rt.Fatal(err)
		}
		residuals := func(x []float64) []float64 {
			var r mat.VecDense
			r.MulVec(a, mat.NewVecDense(n, x))
			r.SubVec(&r, b)
			return r.RawVector().Data
		}
		problem := Residuals{At: residuals, Jacobian: func([]float64) *mat.Dense { return a }}
		got := Fit(t.Context(), problem, make([]float64, n), Settings{Rounds: 20, Damping: 1})
		if !floats.EqualApprox(got, want.RawVector().Data, 1e-6) {
			rt.Fatalf("got %v, want %v", got, want.RawVector().Data)
		}
	})
}

func TestFitBacksAwayFromNaN(t *testing.T) {
	logarithm := Residuals{
		At:       func(x []float64) []float64 { return []float64{math.Log(x[0])} },
		Jacobian: func(x []float64) *mat.Dense { return mat.NewDense(1, 2, []float64{1 / x[0], 0}) },
	}
	got := Fit(t.Context(), logarithm, []float64{50, 7}, Settings{Rounds: 50})
	if !floats.EqualApprox(got, []float64{1, 7}, 1e-9) {
		t.Errorf("got %v, want [1 7]", got)
	}
}

func TestDampingFollowsTheSettings(t *testing.T) {
	var tried, accepted []float64
	// Only a damping of at least 2 halves the loss.
	linearise := func(loss float64) Local[float64] {
		try := func(damping float64, _ bool) (float64, float64, bool) {
			tried = append(tried, damping)
			if damping < 2 {
				return loss, loss, true
			}
			return loss / 2, loss / 2, true
		}
		return Local[float64]{Loss: loss, Try: try, Floor: 1}
	}
	problem := Problem[float64]{Linearise: linearise, Accept: func(at float64) { accepted = append(accepted, at) }}
	got := Minimise(t.Context(), problem, 8, Settings{Rounds: 9, Raise: 4, Lower: 8, Absolute: 3})
	if got != 2 || !slices.Equal(accepted, []float64{4, 2}) || !slices.Equal(tried, []float64{0, 1, 4, 0.5, 2}) {
		t.Errorf("ended at %v, after accepting %v with the dampings %v", got, accepted, tried)
	}
}

func TestCancelledSearchReturnsItsStart(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if got := Fit(ctx, rosenbrock, []float64{3, 4}, Settings{Rounds: 9}); !slices.Equal(got, []float64{3, 4}) {
		t.Errorf("got %v", got)
	}
}
