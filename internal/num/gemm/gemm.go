// Package gemm multiplies matrices that are stored in slices.
//
// On amd64 with AVX2 it runs in assembly, which beats gonum's product at every
// size: see BenchmarkProduct. Elsewhere, and with the build tag noasm, it has
// loops of its own only for the short rows on which they win.
package gemm

import (
	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
)

// longRow is the length from which gonum's product beats plain loops.
const longRow = 24

// A Shape lays out the product C = A·B, where A is Rows×Depth and B is Depth×Cols.
type Shape struct {
	Rows, Cols, Depth int
	// A(i, k) is a[i·RowStep + k·DepthStep], and one of the steps is 1.
	RowStep, DepthStep int
	// BStride and CStride are the distances between the rows of B and of C.
	BStride, CStride int
}

// Set sets c to alpha·A·B. It must not overlap a or b.
func Set(c []float64, alpha float64, a, b []float64, s *Shape) { product(c, alpha, a, b, s, false) }

// Add adds alpha·A·B to c, which must not overlap a or b.
func Add(c []float64, alpha float64, a, b []float64, s *Shape) { product(c, alpha, a, b, s, true) }

// portable keeps four sums in registers at a time.
func portable(c []float64, alpha float64, a, b []float64, s *Shape, add bool) {
	if s.Cols == 0 {
		return
	}
	if s.Cols >= longRow && s.Rows > 1 && s.Depth > 1 {
		byGonum(c, alpha, a, b, s, add)
		return
	}
	depth, depthStep, bStride := s.Depth, s.DepthStep, s.BStride
	for i := range s.Rows {
		row := c[i*s.CStride:][:s.Cols]
		if !add {
			clear(row)
		}
		j := 0
		for ; j+4 <= len(row); j += 4 {
			var s0, s1, s2, s3 float64
			for k, inA, inB := 0, i*s.RowStep, j; k < depth; k, inA, inB = k+1, inA+depthStep, inB+bStride {
				v, four := a[inA], b[inB:inB+4:inB+4]
				s0 += v * four[0]
				s1 += v * four[1]
				s2 += v * four[2]
				s3 += v * four[3]
			}
			four := row[j : j+4 : j+4]
			four[0] += alpha * s0
			four[1] += alpha * s1
			four[2] += alpha * s2
			four[3] += alpha * s3
		}
		for ; j < len(row); j++ {
			var sum float64
			for k, inA, inB := 0, i*s.RowStep, j; k < depth; k, inA, inB = k+1, inA+depthStep, inB+bStride {
				sum += a[inA] * b[inB]
			}
			row[j] += alpha * sum
		}
	}
}

func byGonum(c []float64, alpha float64, a, b []float64, s *Shape, add bool) {
	transpose, aStride := blas.NoTrans, s.RowStep
	if s.DepthStep != 1 {
		transpose, aStride = blas.Trans, s.DepthStep
	}
	beta := 0.0
	if add {
		beta = 1
	}
	blas64.Implementation().Dgemm(transpose, blas.NoTrans, s.Rows, s.Cols, s.Depth, alpha, a, aStride, b, s.BStride, beta, c, s.CStride)
}
