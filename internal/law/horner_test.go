package law

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/num/monomial"
	"github.com/koopmanflow/kflow/internal/test/testenv"
)

func TestHornerIsTheSumOfTheMonomials(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		basis := monomial.New(rapid.IntRange(1, 5).Draw(t, "variables"), rapid.IntRange(1, 5).Draw(t, "degree"))
		numbers := func(n int, label string) []float64 {
			return rapid.SliceOfN(rapid.Float64Range(-1, 1), n, n).Draw(t, label)
		}
		y, g := numbers(basis.Vars, "y"), numbers(basis.Len(), "g")
		h := newHorner(basis, func(i int) int { return i })
		if len(h.Steps) != basis.Len() {
			t.Errorf("%d steps for %d monomials", len(h.Steps), basis.Len())
		}

		values := map[string]float64{}
		for i, weight := range g {
			values[fmt.Sprintf("g[%d]", i)] = weight
		}
		for _, step := range h.Steps {
			values[step.Sum] = values[step.Start] + values[step.Factor]*y[step.Variable]
		}
		monomials := make([]float64, basis.Len())
		basis.Eval(monomials, y)
		if got, want := values[h.Sums[0]], floats.Dot(g, monomials); math.Abs(got-want) > 1e-12 {
			t.Errorf("the sum is %g, want %g", got, want)
		}
	})
}
