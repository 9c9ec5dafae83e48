package small

import (
	"fmt"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
)

func draw(t *rapid.T, rows, cols int) *mat.Dense {
	return mat.NewDense(rows, cols, rapid.SliceOfN(rapid.Float64Range(-3, 3), rows*cols, rows*cols).Draw(t, "matrix"))
}

func data(m *mat.Dense) []float64 { return m.RawMatrix().Data }

func TestAgreesWithGonum(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		size := rapid.IntRange(1, 9)
		r, k, c := size.Draw(t, "r"), size.Draw(t, "k"), size.Draw(t, "c")
		a, b := draw(t, r, k), draw(t, k, c)
		var want mat.Dense
		want.Mul(a, b)
		check := func(name string, got, want []float64) {
			if !floats.EqualApprox(got, want, 1e-9) {
				t.Fatalf("%s = %v, want %v", name, got, want)
			}
		}
		product, transposed, column := make([]float64, r*c), make([]float64, r*c), make([]float64, r)
		Mul(product, data(a), data(b), k)
		AddMulT(transposed, data(mat.DenseCopyOf(a.T())), data(b), k)
		AddMulVec(column, data(a), mat.Col(nil, 0, b))
		check("Mul", product, data(&want))
		check("AddMulT", transposed, data(&want))
		row := make([]float64, c)
		AddMulTVec(row, data(b), a.RawRowView(0))
		check("AddMulTVec", row, want.RawRowView(0))
		check("AddMulVec", column, mat.Col(nil, 0, &want))

		var positive, rhs mat.Dense
		positive.Mul(a.T(), a)
		for i := range k {
			positive.Set(i, i, positive.At(i, i)+1)
		}
		rhs.Mul(&positive, b)
		v := b.ColView(0)
		check("Quadratic", []float64{Quadratic(data(&positive), mat.Col(nil, 0, b))}, []float64{mat.Inner(v, &positive, v)})
		if !SolvePositive(slices.Clone(data(&positive)), data(&rhs), k) {
			t.Fatal("a positive definite matrix was refused")
		}
		check("SolvePositive", data(&rhs), data(b))
	})
}

func TestSolvePositiveRefusesIndefinite(t *testing.T) {
	if SolvePositive([]float64{1, 2, 2, 1}, []float64{1, 1}, 2) {
		t.Error("an indefinite matrix was accepted")
	}
}

func BenchmarkBesideGonum(b *testing.B) {
	for _, n := range []int{2, 4, 12} {
		a, c := mat.NewSymDense(n, nil), mat.NewDense(n, n, nil)
		v, w := mat.NewVecDense(n, slices.Repeat([]float64{1}, n)), mat.NewVecDense(n, nil)
		for i := range n {
			for j := range n {
				a.SetSym(i, j, 1/float64(1+(i-j)*(i-j)))
			}
		}
		dense := mat.DenseCopyOf(a)
		flat, out, in, result := data(dense), data(c), v.RawVector().Data, w.RawVector().Data
		work, transposed := make([]float64, n*n), dense.T()
		var chol mat.Cholesky
		run := func(name string, f func()) {
			b.Run(fmt.Sprintf("n=%d/%s", n, name), func(b *testing.B) {
				for b.Loop() {
					f()
				}
			})
		}
		run("Mul/kflow", func() { Mul(out, flat, flat, n) })
		run("Mul/gonum", func() { c.Mul(dense, dense) })
		run("MulT/kflow", func() { AddMulT(out, flat, flat, n) })
		run("MulT/gonum", func() { c.Mul(transposed, dense) })
		run("MulVec/kflow", func() { AddMulVec(result, flat, in) })
		run("MulVec/gonum", func() { w.MulVec(dense, v) })
		run("MulTVec/kflow", func() { AddMulTVec(result, flat, in) })
		run("MulTVec/gonum", func() { w.MulVec(transposed, v) })
		run("Solve/kflow", func() {
			copy(work, flat)
			copy(out, flat)
			SolvePositive(work, out, n)
		})
		run("Solve/gonum", func() {
			chol.Factorize(a)
			_ = chol.SolveTo(c, dense)
		})
	}
}
