package lqr

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/cmplxs"
)

// hautus returns the wanted eigenvalues of size·a at which [a − λI, inputsᵀ] is
// within tolerance of losing rank. a has a norm of at most 1.
func hautus(a, inputs matrix, size, tolerance float64, wanted modeFilter) ([]complex128, error) {
	n, t := a.rows, a.t()
	u, values, ok := triangularise(t, 0, n-1)
	if !ok {
		return nil, errEigenvalues
	}
	c := mul(inputs, u)
	stack := make([][]complex128, n+c.rows)
	for i := range stack {
		stack[i] = make([]complex128, n)
	}
	var modes []complex128
	for _, v := range values {
		mode := v * complex(size, 0)
		if imag(v) < 0 || !wanted(mode, tolerance*size) {
			continue
		}
		fillPencil(stack, t, c, v)
		reduceRows(stack)
		if nearSingular(stack[:n], tolerance) {
			modes = append(modes, mode)
		}
	}
	return modes, nil
}

// fillPencil sets stack to [t − shift·I; c].
func fillPencil(stack [][]complex128, t, c matrix, shift complex128) {
	for i, row := range stack {
		from, r := t, i
		if i >= t.rows {
			from, r = c, i-t.rows
		}
		for j, v := range from.row(r) {
			row[j] = complex(v, 0)
		}
		if i < t.rows {
			row[i] -= shift
		}
	}
}

// reduceRows makes a upper triangular by plane rotations, skipping its zeros.
func reduceRows(a [][]complex128) {
	for k := range a[0] {
		top := a[k][k:]
		for _, row := range a[k+1:] {
			if row[k] == 0 {
				continue
			}
			row = row[k:]
			length := complex(math.Hypot(cmplx.Abs(top[0]), cmplx.Abs(row[0])), 0)
			c, s := top[0]/length, row[0]/length
			for j, x := range top {
				top[j], row[j] = cmplx.Conj(c)*x+cmplx.Conj(s)*row[j], c*row[j]-s*x
			}
		}
	}
}

// nearSingular reports whether inverse iteration finds a singular value of the
// upper triangular r below tolerance.
func nearSingular(r [][]complex128, tolerance float64) bool {
	x := make([]complex128, len(r))
	for i := range x {
		x[i] = cmplx.Rect(1, float64(i))
	}
	// grew scales x to length 1 and reports whether it was over 1/tolerance.
	grew := func() bool {
		length := cmplxs.Norm(x, 2)
		cmplxs.ScaleReal(1/length, x)
		return !(length*tolerance < 1)
	}
	cmplxs.ScaleReal(1/math.Sqrt(float64(len(x))), x)
	for range 2 {
		for i, row := range r {
			x[i] /= cmplx.Conj(row[i])
			for j := i + 1; j < len(x); j++ {
				x[j] -= cmplx.Conj(row[j]) * x[i]
			}
		}
		if grew() {
			return true
		}
		for i := len(x) - 1; i >= 0; i-- {
			for j := i + 1; j < len(x); j++ {
				x[i] -= r[i][j] * x[j]
			}
			x[i] /= r[i][i]
		}
		if grew() {
			return true
		}
	}
	return false
}
