// Package small is linear algebra on row-major slices, for inner loops whose
// matrices have a handful of rows. Nothing here allocates or checks shapes:
// at these sizes gonum spends more on that than on the arithmetic.
// BenchmarkBesideGonum compares the two.
package small

import (
	"math"

	"github.com/koopmanflow/kflow/internal/num/gemm"
)

// quotient returns n/k. Many processors divide 32-bit numbers much sooner.
func quotient(n, k int) int { return int(uint32(n) / uint32(k)) }

// Mul sets dst to a·b, where a has k columns and b has k rows.
func Mul(dst, a, b []float64, k int) {
	if k == 2 && len(a) == 4 && len(b) == 4 {
		dst = dst[:4]
		dst[0] = a[0]*b[0] + a[1]*b[2]
		dst[1] = a[0]*b[1] + a[1]*b[3]
		dst[2] = a[2]*b[0] + a[3]*b[2]
		dst[3] = a[2]*b[1] + a[3]*b[3]
		return
	}
	var s gemm.Shape
	s.Rows, s.Cols, s.Depth = quotient(len(a), k), quotient(len(b), k), k
	s.RowStep, s.DepthStep = k, 1
	s.BStride, s.CStride = s.Cols, s.Cols
	gemm.Set(dst, 1, a, b, &s)
}

// AddMulT adds aᵀ·b to dst, where a and b have k rows.
func AddMulT(dst, a, b []float64, k int) {
	var s gemm.Shape
	s.Rows, s.Cols, s.Depth = quotient(len(a), k), quotient(len(b), k), k
	s.RowStep, s.DepthStep = 1, s.Rows
	s.BStride, s.CStride = s.Cols, s.Cols
	gemm.Add(dst, 1, a, b, &s)
}

// AddMulVec adds a·v to dst.
func AddMulVec(dst, a, v []float64) {
	n, i := len(v), 0
	for ; i+2 <= len(dst); i += 2 {
		upper, lower := a[i*n:][:n], a[i*n+n:][:n]
		var first, second float64
		for j, x := range v {
			first += upper[j] * x
			second += lower[j] * x
		}
		dst[i] += first
		dst[i+1] += second
	}
	if i < len(dst) {
		dst[i] += Dot(v, a[i*n:])
	}
}

// vectorWork is the size of matrix from which the call to gemm pays for a vector.
const vectorWork = 12

// AddMulTVec adds aᵀ·v to dst.
func AddMulTVec(dst, a, v []float64) {
	n := len(dst)
	if n*len(v) >= vectorWork {
		var s gemm.Shape
		s.Rows, s.Cols, s.Depth = 1, n, len(v)
		s.DepthStep, s.BStride = 1, n
		gemm.Add(dst, 1, v, a, &s)
		return
	}
	for j, sum := range dst {
		for i, x := range v {
			sum += x * a[i*n+j]
		}
		dst[j] = sum
	}
}

// AddScaled adds s times the first len(dst) entries of v to dst.
func AddScaled(dst []float64, s float64, v []float64) {
	if s == 0 {
		return
	}
	for i, x := range v[:len(dst)] {
		dst[i] += s * x
	}
}

// Dot returns the product of a with the first len(a) entries of b.
func Dot(a, b []float64) float64 {
	var sum float64
	for i, x := range b[:len(a)] {
		sum += a[i] * x
	}
	return sum
}

// Quadratic returns vᵀ·a·v.
func Quadratic(a, v []float64) float64 {
	var sum float64
	for i, x := range v {
		sum += x * Dot(v, a[i*len(v):])
	}
	return sum
}

// SolvePositive overwrites b with a⁻¹·b for a positive definite n×n a, which it
// destroys. It reports whether a was positive definite. An a that is not
// symmetric will do if its leading minors are positive.
func SolvePositive(a, b []float64, n int) bool {
	cols := quotient(len(b), n)
	for p := range n {
		pivot := a[p*n+p]
		if !(pivot > 0 && pivot <= math.MaxFloat64) {
			return false
		}
		inverse := 1 / pivot
		right, solved := a[p*n+p+1:p*n+n], b[p*cols:][:cols]
		for j := range right {
			right[j] *= inverse
		}
		for j := range solved {
			solved[j] *= inverse
		}
		for i := range n {
			if i != p {
				factor := -a[i*n+p]
				AddScaled(a[i*n+p+1:i*n+n], factor, right)
				AddScaled(b[i*cols:][:cols], factor, solved)
			}
		}
	}
	return true
}
