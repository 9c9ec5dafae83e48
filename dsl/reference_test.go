package dsl

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
)

func tracking(x, y string) string {
	return fmt.Sprintf(`system { state x, y, z in [-1, 1]; input u in [-1, 1]; param w = 2; x' = y; y' = z; z' = u }
		reference { track x = %s, y = %s }`, x, y)
}

// mismatch returns how far C·exp(At)·x0 is from the tracked expressions.
func mismatch(ref Reference) float64 {
	worst := 0.0
	for _, t := range []float64{0, 0.3, 1.7} {
		var at, flow mat.Dense
		var state, r mat.VecDense
		at.Scale(t, ref.A)
		flow.Exp(&at)
		state.MulVec(&flow, mat.NewVecDense(len(ref.X0), ref.X0))
		r.MulVec(ref.C, &state)
		want := make([]float64, 3)
		for _, track := range ref.Tracks {
			want[track.State] = track.Program().Evaluate([]float64{t}, nil)[0]
		}
		for i, v := range want {
			worst = max(worst, math.Abs(r.AtVec(i)-v)/(1+math.Abs(v)))
		}
	}
	return worst
}

func TestTrackIsExactAndMinimal(t *testing.T) {
	for _, test := range []struct {
		x, y  string
		order int
	}{
		{"0", "0", 1},
		{"1500", "-3", 1},
		{"2*sin(t)", "2*cos(t)", 2},
		{"1 + sin(w*t + 1)", "cos(-2*t)", 3},
		{"sin(0.1*t + 0.2*t)", "sin(0.3*t)", 2},
		{"1 + t/2", "0.5", 2},
		{"(t - 1)^3", "t", 4},
		{"1 - exp(-t/w)", "1/exp(t/2)", 2},
		{"t*exp(-t)*sin(3*t)", "exp(1 - t)*cos(3*t)", 4},
		{"sin(t)^2 + cos(t)^2", "t - t", 1},
		{"sin(t)*cos(3*t)", "sin(2*t)", 4},
		{"cosh(t) - sinh(t)", "2^t", 2},
	} {
		ref := mustParse(t, tracking(test.x, test.y), Partial()).Reference
		if miss := mismatch(ref); len(ref.X0) != test.order || !(miss < 1e-12) {
			t.Errorf("%s and %s: order %d, want %d; off by %g", test.x, test.y, len(ref.X0), test.order, miss)
		}
		equal(t, "tracked", ref.Tracked, []bool{true, true, false})
	}
}

func TestTrackRandomSignals(t *testing.T) {
	factors := rapid.SampledFrom([]string{"1.5", "t", "(t - w)", "sin(t + 1)", "cos(0.7*t)", "exp(-t/3)", "(1 - sin(w*t))"})
	products := rapid.Map(rapid.SliceOfN(factors, 1, 2), func(f []string) string { return strings.Join(f, "*") })
	sums := rapid.Map(rapid.SliceOfN(products, 1, 3), func(p []string) string { return strings.Join(p, " - ") })
	testenv.Check(t, func(rt *rapid.T) {
		x, y := sums.Draw(rt, "x"), sums.Draw(rt, "y")
		if miss := mismatch(mustParse(t, tracking(x, y), Partial()).Reference); !(miss < 1e-10) {
			rt.Fatalf("off by %g", miss)
		}
	})
}
