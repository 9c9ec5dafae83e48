package lqr

import (
	"fmt"
	"math"
	"reflect"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/mat"
)

// anySize stands for a dimension that the argument itself sets.
const anySize = -1

// reader copies and checks arguments. It keeps the first error, and after one
// it returns empty matrices.
type reader struct{ err error }

func (in *reader) failf(format string, args ...any) matrix {
	if in.err == nil {
		in.err = fmt.Errorf("lqr: "+format, args...)
	}
	return matrix{}
}

// isNil reports whether m is nil, a nil pointer, or the transpose of either.
func isNil(m mat.Matrix) bool {
	if m == nil {
		return true
	}
	if v := reflect.ValueOf(m); v.Kind() == reflect.Pointer && v.IsNil() {
		return true
	}
	t, ok := m.(mat.Untransposer)
	return ok && isNil(t.Untranspose())
}

// matrix reads a finite rows×cols matrix. why explains that shape.
func (in *reader) matrix(name string, m mat.Matrix, rows, cols int, why string) matrix {
	if in.err != nil || isNil(m) {
		return in.failf("%s is nil; pass a matrix", name)
	}
	r, c := m.Dims()
	if r <= 0 || c <= 0 {
		return in.failf("%s is empty; it needs at least one row and one column", name)
	}
	if rows == anySize {
		rows = r
	}
	if cols == anySize {
		cols = c
	}
	if r != rows || c != cols {
		return in.failf("%s is %d×%d but must be %d×%d: %s", name, r, c, rows, cols, why)
	}
	out := zeros(r, c)
	for i := range r {
		for j := range c {
			v := m.At(i, j)
			if math.IsNaN(v) || math.IsInf(v, 0) {
				return in.failf("%s[%d,%d] is %v; every entry must be finite", name, i, j, v)
			}
			out.set(i, j, v)
		}
	}
	return out
}

// optional is matrix, with nil standing for zero.
func (in *reader) optional(name string, m mat.Matrix, rows, cols int, why string) matrix {
	if isNil(m) {
		return zeros(rows, cols)
	}
	return in.matrix(name, m, rows, cols, why)
}

func (in *reader) square(name string, m mat.Matrix) matrix {
	a := in.matrix(name, m, anySize, anySize, "")
	if a.rows != a.cols {
		return in.failf("%s is %d×%d but must be square", name, a.rows, a.cols)
	}
	return a
}

// plant reads the A and B of a state-space model.
func (in *reader) plant(a, b mat.Matrix) (matrix, matrix) {
	am := in.square("A", a)
	return am, in.matrix("B", b, am.rows, anySize, "one row for each state")
}

// symmetric reads an n×n matrix that is symmetric up to round-off, and removes
// the round-off.
func (in *reader) symmetric(name string, m mat.Matrix, n int, unit string) matrix {
	a := in.matrix(name, m, n, n, "one row and one column for each "+unit)
	floor := 100 * eps * a.maxAbs()
	for i := range a.rows {
		for j := range i {
			size := math.Sqrt(math.Abs(a.at(i, i))) * math.Sqrt(math.Abs(a.at(j, j)))
			if math.Abs(a.at(i, j)-a.at(j, i)) > floor+1e-11*size {
				return in.failf("%[1]s is not symmetric: %[1]s[%[2]d,%[3]d] is %[4]v but %[1]s[%[3]d,%[2]d] is %[5]v; make them equal",
					name, j, i, a.at(j, i), a.at(i, j))
			}
		}
	}
	return a.symmetrise()
}

// weight reads a symmetric positive semidefinite n×n matrix.
func (in *reader) weight(name string, m mat.Matrix, n int, unit string) matrix {
	a := in.symmetric(name, m, n, unit)
	if in.err == nil && !semidefinite(a) {
		return in.failf("%s is not positive semidefinite, so the cost rewards some %ss for growing; use a weight with no negative eigenvalue", name, unit)
	}
	return a
}

// semidefinite reports whether no eigenvalue of the symmetric a is negative by
// more than round-off.
func semidefinite(a matrix) bool {
	a = a.clone().scale(1 / powerOfTwo(a.maxAbs()))
	return a.maxAbs() == 0 || cholesky(a.shift(2e-12*a.norm()))
}

// definite reports whether the symmetric a is positive definite by more than
// round-off, whatever the units of its rows.
func definite(a matrix) bool {
	d := unitDiagonal(a)
	return cholesky(a.clone().rescale(d, d).shift(-4 * eps))
}

// unitDiagonal returns powers of two d that bring the non-zero diagonal of
// diag(d)·a·diag(d) near 1.
func unitDiagonal(a matrix) []float64 {
	d := make([]float64, a.rows)
	for i := range d {
		d[i] = 1 / powerOfTwo(math.Sqrt(math.Abs(a.at(i, i))))
	}
	return d
}

// cholesky reports whether a has a Cholesky factor, and overwrites it.
func cholesky(a matrix) bool {
	return a.finite() && lapack64.Dpotf2(blas.Lower, a.rows, a.data, a.stride)
}
