// Package eigen finds eigenvalues for callers that only ask whether a matrix
// is stable, or how fast it is.
package eigen

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/mat"
)

// Values returns a's eigenvalues. Where they cannot be found it returns one
// infinite value, which no test of stability passes.
func Values(a mat.Matrix) (values []complex128) {
	values = []complex128{cmplx.Inf()}
	// gonum's QR iteration panics on some small matrices with extreme entries.
	defer func() { _ = recover() }()
	var eigen mat.Eigen
	if sum := mat.Sum(a); !math.IsNaN(sum) && !math.IsInf(sum, 0) && eigen.Factorize(a, mat.EigenNone) {
		values = eigen.Values(nil)
	}
	return values
}

// Radius returns the largest magnitude among the values.
func Radius(values []complex128) float64 {
	var radius float64
	for _, v := range values {
		radius = max(radius, cmplx.Abs(v))
	}
	return radius
}

// Abscissa returns the largest real part among the values.
func Abscissa(values []complex128) float64 {
	abscissa := math.Inf(-1)
	for _, v := range values {
		abscissa = max(abscissa, real(v))
	}
	return abscissa
}
