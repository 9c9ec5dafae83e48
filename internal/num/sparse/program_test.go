package sparse

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
)

func TestProgramMatchesTheEvaluator(t *testing.T) {
	shapes := []Shape{1, 2, 3, 6, 9, Kink, SoftJump, SteepJump, Above, Below}
	testenv.Check(t, func(t *rapid.T) {
		f := &Field{Axes: []Axis{{Low: -1, High: 3, Centre: 0.5}, {Low: -2, High: 2}, {Low: 4, High: 7, Centre: 5}}, Rows: make([][]Term, 2)}
		for i := range f.Rows {
			for range rapid.IntRange(1, 5).Draw(t, "terms") {
				term := Term{Coefficient: rapid.Float64Range(-2, 2).Draw(t, "coefficient")}
				for range rapid.IntRange(0, 3).Draw(t, "factors") {
					term.Factors = append(term.Factors, Factor{rapid.IntRange(0, 2).Draw(t, "variable"), rapid.SampledFrom(shapes).Draw(t, "shape")})
				}
				f.Rows[i] = append(f.Rows[i], term)
			}
		}
		offset := rapid.SliceOfN(rapid.Float64Range(-4, 4), 3, 3).Draw(t, "offset")
		point := floats.AddTo(make([]float64, 3), offset, []float64{0.5, 0, 5})
		want := make([]float64, 2)
		f.Evaluator().Derive(want, point[:2], point[2:])
		if got := f.Program(2).Evaluate(offset[:2], offset[2:]); !floats.EqualApprox(got, want, 1e-9) {
			t.Fatalf("the program gives %v, want %v", got, want)
		}
	})
}

func TestTamedGoesOnWithTheMeanSlope(t *testing.T) {
	// An odd Legendre polynomial runs from −1 to 1, and is 28 times as steep at its ends.
	f := &Field{
		Axes: []Axis{{Low: -2, High: 2}, {Low: -1, High: 1}},
		Rows: [][]Term{{{1, []Factor{{0, 7}}}, {3, []Factor{{1, 1}}}}},
	}
	inside := f.Program(1).Evaluate([]float64{0.7}, []float64{50})[0]
	for x, want := range map[float64]float64{0.7: inside, 10: 150 + 5, -6: 150 - 3} {
		if got := f.Tamed(1).Evaluate([]float64{x}, []float64{50})[0]; math.Abs(got-want) > 1e-9 {
			t.Errorf("at %g it gives %g, want %g", x, got, want)
		}
	}
}
