package lqr

import (
	"fmt"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/mat"
)

func randomMatrix(rng *rand.Rand, rows, cols int) matrix {
	a := zeros(rows, cols)
	for i := range a.data {
		a.data[i] = rng.NormFloat64()
	}
	return a
}

// Every edge of a tile is tried, inside a frame that must not change.
func TestProductsMatchGonum(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for rows := 1; rows <= 9; rows++ {
		for cols := 1; cols <= 17; cols++ {
			depth := 1 + rng.IntN(9)
			a, b, frame := randomMatrix(rng, rows, depth), randomMatrix(rng, depth, cols), randomMatrix(rng, rows+5, cols+9)
			var product mat.Dense
			product.Mul(a.dense(), b.dense())
			want := frame.dense()
			inner := want.Slice(1, 1+rows, 1, 1+cols).(*mat.Dense)
			inner.Sub(inner, &product)
			for name, subtract := range map[string]func(matrix){
				"plain":      func(c matrix) { c.addMul(-1, a, b) },
				"transposed": func(c matrix) { c.addTMul(-1, a.t(), b) },
			} {
				got := frame.clone()
				subtract(got.view(1, 1, rows, cols))
				if !mat.EqualApprox(got.dense(), want, 1e-13) {
					t.Fatalf("%s product of %d×%d×%d is wrong", name, rows, depth, cols)
				}
			}
		}
	}
}

func TestWideProductKeepsThirtyDigits(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 1))
	a, b := randomMatrix(rng, 1, 20), randomMatrix(rng, 20, 11)
	c := mulWide(widen(a), widen(b))
	exact := func(v float64) *big.Rat { return new(big.Rat).SetFloat64(v) }
	for j := range b.cols {
		miss := new(big.Rat).Add(exact(c.hi.at(0, j)), exact(c.lo.at(0, j)))
		for k := range b.rows {
			miss.Sub(miss, new(big.Rat).Mul(exact(a.at(0, k)), exact(b.at(k, j))))
		}
		if v, _ := miss.Abs(miss).Float64(); v > 1e-29 {
			t.Errorf("column %d is off by %g", j, v)
		}
	}
}

func TestWideKernelsAgreeExactly(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 1))
	for n := 1; n <= 13; n++ {
		got := randomMatrix(rng, 3, n)
		want := got.clone()
		axpyWide(got.row(0), got.row(1), 0.3, got.row(2))
		axpyWidePortable(want.row(0), want.row(1), 0.3, want.row(2))
		if !slices.Equal(got.data, want.data) {
			t.Errorf("length %d: got %v, want %v", n, got.data, want.data)
		}
	}
}

func TestLUSolves(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 1))
	for n := 1; n <= 40; n++ {
		a, x := randomMatrix(rng, n, n), randomMatrix(rng, n, 3)
		f, ok := factorLU(a.clone())
		if !ok || !(f.solve(mul(a, x)).add(-1, x).maxAbs() < 1e-10) {
			t.Errorf("order %d is not solved", n)
		}
	}
	if _, ok := factorLU(zeros(6, 6)); ok {
		t.Error("a zero matrix was factored")
	}
}

// BenchmarkLU factors a matrix and solves for as many columns, as each step of
// the doubling algorithm does.
func BenchmarkLU(b *testing.B) {
	for _, n := range []int{4, 10, 65, 200} {
		a := randomMatrix(rand.New(rand.NewPCG(5, 1)), n, n)
		factors, solution := zeros(n, n), zeros(n, n)
		b.Run(fmt.Sprintf("n=%d/kflow", n), func(b *testing.B) {
			for b.Loop() {
				f, _ := factorLU(factors.assign(a))
				f.solve(solution.assign(a))
			}
		})
		// LAPACK's routines are called directly, as mat.LU also estimates the condition.
		b.Run(fmt.Sprintf("n=%d/gonum", n), func(b *testing.B) {
			for b.Loop() {
				pivots := make([]int, n)
				lapack64.Dgetrf(n, n, factors.assign(a).data, n, pivots)
				lapack64.Dgetrs(blas.NoTrans, n, n, factors.data, n, pivots, solution.assign(a).data, n)
			}
		})
	}
}
