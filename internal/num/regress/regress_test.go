package regress

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
)

// Ridge regression is least squares with extra rows, which gonum solves by QR.
func TestAgreesWithQR(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		k := rapid.IntRange(1, 6).Draw(t, "features")
		n, free := rapid.IntRange(3*k+5, 60).Draw(t, "rows"), rapid.IntRange(0, k).Draw(t, "free")
		ridge, rng := rapid.Float64Range(0, 5).Draw(t, "ridge"), rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		table := mat.NewDense(n+k, k+1, nil)
		for i := range n * (k + 1) {
			table.RawMatrix().Data[i] = rng.NormFloat64()
		}
		for i := free; i < k; i++ {
			table.Set(n+i, i, math.Sqrt(ridge))
		}
		var want, misfit mat.VecDense
		if err := want.SolveVec(table.Slice(0, n+k, 0, k), table.ColView(k)); err != nil {
			t.Fatal(err)
		}
		gram := Gram(n, k+1, func() func([]float64, int) {
			return func(row []float64, i int) { copy(row, table.RawRowView(i)) }
		})
		solver, err := NewSolver(gram, Span(0, k), free, ridge)
		if err != nil {
			t.Fatal(err)
		}
		got, residual := solver.Solve(Column(k, k+1))
		if !floats.EqualApprox(got, want.RawVector().Data, 1e-9) {
			t.Fatalf("coefficients %v, want %v", got, want.RawVector().Data)
		}
		misfit.MulVec(table.Slice(0, n, 0, k+1), mat.NewVecDense(k+1, residual))
		if got, want := Energy(gram, residual), mat.Dot(&misfit, &misfit); math.Abs(got-want) > 1e-9 {
			t.Fatalf("energy %g, want %g", got, want)
		}
	})
}
