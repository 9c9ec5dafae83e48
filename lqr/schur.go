package lqr

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/lapack"
	"gonum.org/v1/gonum/lapack/gonum"
)

var lapack64 gonum.Implementation

var (
	errRange       = errors.New("lqr: the numbers overflow float64; choose units that bring the entries nearer to 1")
	errEigenvalues = errors.New("lqr: the eigenvalues could not be computed; choose units that bring the entries nearer to 1")
)

// schur is a balanced real Schur form: A = V·T·V⁻¹, where T is upper triangular
// but for a 2×2 block at each complex pair, and V is an orthogonal matrix with
// its rows scaled.
type schur struct {
	t, v, inverse matrix
	values        []complex128
	// noise is the round-off to expect in each well-conditioned eigenvalue.
	noise []float64
}

func newSchur(a matrix) (*schur, error) {
	if !(a.maxAbs() < 1e300) {
		return nil, errRange
	}
	n := a.rows
	size := powerOfTwo(a.maxAbs())
	t, balance := a.clone().scale(1/size), make([]float64, n)
	lo, hi := lapack64.Dgebal(lapack.PermuteScale, n, t.data, n, balance)
	coupled := t.view(lo, lo, hi-lo+1, hi-lo+1).norm() * size
	u, values, ok := triangularise(t, lo, hi)
	if !ok {
		return nil, errEigenvalues
	}
	left := u.clone()
	lapack64.Dgebak(lapack.PermuteScale, lapack.EVRight, n, lo, hi, balance, n, u.data, n)
	lapack64.Dgebak(lapack.PermuteScale, lapack.EVLeft, n, lo, hi, balance, n, left.data, n)
	s := &schur{t: t.scale(size), v: u, inverse: left.t(), values: values, noise: make([]float64, n)}
	for i := range values {
		values[i] *= complex(size, 0)
		// Eigenvalues that a permutation isolates are entries of a.
		s.noise[i] = eps * cmplx.Abs(values[i])
		if lo <= i && i <= hi {
			s.noise[i] = eps * coupled
		}
	}
	return s, nil
}

// triangularise overwrites t, which is triangular outside rows lo to hi, with
// its Schur form UᵀtU, and returns U and the eigenvalues.
func triangularise(t matrix, lo, hi int) (u matrix, values []complex128, ok bool) {
	n := t.rows
	tau, work := make([]float64, n-1), make([]float64, 64*n)
	re, im := make([]float64, n), make([]float64, n)
	lapack64.Dgehrd(n, lo, hi, t.data, n, tau, work, len(work))
	u = t.clone()
	lapack64.Dorghr(n, lo, hi, u.data, n, tau, work, len(work))
	for i := range n {
		clear(t.row(i)[:max(0, i-1)])
		re[i] = t.at(i, i)
	}
	// Dhseqr would add a retry that panics in gonum v0.17 on small matrices.
	left := lapack64.Dlahqr(true, true, n, lo, hi, t.data, n, re[:hi+1], im[:hi+1], 0, n-1, u.data, n)
	values = make([]complex128, n)
	for i := range values {
		values[i] = complex(re[i], im[i])
	}
	return u, values, left == 0
}

// blockSize returns the order, 1 or 2, of the diagonal block that starts at i.
func (s *schur) blockSize(i int) int {
	if i+1 < s.t.rows && s.t.at(i+1, i) != 0 {
		return 2
	}
	return 1
}

// radius returns the spectral radius.
func (s *schur) radius() float64 {
	radius := 0.0
	for _, v := range s.values {
		radius = max(radius, cmplx.Abs(v))
	}
	return radius
}

// unstable returns an eigenvalue that is not stable by more than round-off, if
// there is one.
func (s *schur) unstable(t Time) (complex128, bool) {
	for i, v := range s.values {
		if !(t.margin(v) > 8*s.noise[i]) {
			return v, true
		}
	}
	return 0, false
}

// margin returns the smallest stability margin of the eigenvalues.
func (s *schur) margin(t Time) float64 {
	margin := math.Inf(1)
	for _, v := range s.values {
		margin = min(margin, t.margin(v))
	}
	return margin
}

// formatMode prints a real eigenvalue or a complex pair.
func formatMode(v complex128) string {
	if imag(v) == 0 {
		return fmt.Sprintf("%.6g", real(v))
	}
	return fmt.Sprintf("%.6g±%.6gi", real(v), math.Abs(imag(v)))
}
