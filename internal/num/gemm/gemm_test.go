package gemm

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
)

func random(rng *rand.Rand, n int) []float64 {
	out := make([]float64, n)
	for i := range out {
		out[i] = rng.NormFloat64()
	}
	return out
}

// The whole of c is compared, so a write between its rows is caught too.
func TestAgreesWithGonum(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		size, gap := rapid.IntRange(1, 27), rapid.IntRange(0, 3)
		s := Shape{Rows: size.Draw(t, "rows"), Cols: size.Draw(t, "cols"), Depth: size.Draw(t, "depth")}
		s.BStride = s.Cols + gap.Draw(t, "b")
		s.CStride = s.Cols + gap.Draw(t, "c")
		aStride := max(s.Rows, s.Depth) + gap.Draw(t, "a")
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		a, b, c := random(rng, aStride*aStride), random(rng, s.Depth*s.BStride), random(rng, (s.Rows+1)*s.CStride)
		for _, transpose := range []blas.Transpose{blas.NoTrans, blas.Trans} {
			s.RowStep, s.DepthStep = aStride, 1
			if transpose == blas.Trans {
				s.RowStep, s.DepthStep = 1, aStride
			}
			for beta, add := range []bool{false, true} {
				want, got, plain := slices.Clone(c), slices.Clone(c), slices.Clone(c)
				blas64.Implementation().Dgemm(transpose, blas.NoTrans, s.Rows, s.Cols, s.Depth,
					-0.7, a, aStride, b, s.BStride, float64(beta), want, s.CStride)
				product(got, -0.7, a, b, &s, add)
				portable(plain, -0.7, a, b, &s, add)
				if !floats.EqualApprox(got, want, 1e-12) || !floats.EqualApprox(plain, want, 1e-12) {
					t.Fatalf("%+v, add %t: got %v and, in plain Go, %v; want %v", s, add, got, plain, want)
				}
			}
		}
	})
}

func TestEmptySumIsZero(t *testing.T) {
	c := []float64{1, 2}
	Set(c, 1, nil, nil, &Shape{Rows: 1, Cols: 2, CStride: 2})
	if c[0] != 0 || c[1] != 0 {
		t.Errorf("got %v", c)
	}
}

func BenchmarkProduct(b *testing.B) {
	for _, n := range []int{2, 4, 6, 12, 65, 200} {
		rng := rand.New(rand.NewPCG(1, 1))
		x, y, c := random(rng, n*n), random(rng, n*n), make([]float64, n*n)
		s := &Shape{Rows: n, Cols: n, Depth: n, RowStep: n, DepthStep: 1, BStride: n, CStride: n}
		for _, way := range []struct {
			name string
			run  func()
		}{
			{"kflow", func() { Set(c, 1, x, y, s) }},
			{"portable", func() { portable(c, 1, x, y, s, false) }},
			{"gonum", func() { blas64.Implementation().Dgemm(blas.NoTrans, blas.NoTrans, n, n, n, 1, x, n, y, n, 0, c, n) }},
		} {
			b.Run(fmt.Sprintf("n=%d/%s", n, way.name), func(b *testing.B) {
				for b.Loop() {
					way.run()
				}
			})
		}
	}
}
