// Package small is linear algebra on row-major slices, for inner loops whose
// matrices have a handful of rows. Nothing here allocates or checks shapes:
// at these sizes gonum spends more on that than on the arithmetic.
package small

import "math"

// Mul sets dst to a·b, where a has k columns and b has k rows.
func Mul(dst, a, b []float64, k int) {
	cols := len(b) / k
	clear(dst)
	for i := range len(a) / k {
		AddMulTVec(dst[i*cols:][:cols], b, a[i*k:][:k])
	}
}

// AddMulT adds aᵀ·b to dst, where a and b have k rows.
func AddMulT(dst, a, b []float64, k int) {
	rows, cols := len(a)/k, len(b)/k
	for l := range k {
		for i, v := range a[l*rows:][:rows] {
			AddScaled(dst[i*cols:][:cols], v, b[l*cols:])
		}
	}
}

// AddMulVec adds a·v to dst.
func AddMulVec(dst, a, v []float64) {
	for i := range dst {
		dst[i] += Dot(v, a[i*len(v):])
	}
}

// AddMulTVec adds aᵀ·v to dst.
func AddMulTVec(dst, a, v []float64) {
	for i, x := range v {
		AddScaled(dst, x, a[i*len(dst):])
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
// destroys. It reports whether a was positive definite.
func SolvePositive(a, b []float64, n int) bool {
	cols := len(b) / n
	for p := range n {
		pivot := a[p*n+p]
		if !(pivot > 0) || math.IsInf(pivot, 0) {
			return false
		}
		for i := range n {
			if i != p {
				factor := -a[i*n+p] / pivot
				AddScaled(a[i*n:][:n], factor, a[p*n:])
				AddScaled(b[i*cols:][:cols], factor, b[p*cols:])
			}
		}
	}
	for i := range b {
		b[i] /= a[i/cols*(n+1)]
	}
	return true
}
