package margin

import (
	"math"
	"math/cmplx"
)

// A square is a small complex matrix, by rows. gonum factorises only real ones.
type square [][]complex128

func newSquare(m int) square {
	entries := make([]complex128, m*m)
	s := make(square, m)
	for i := range s {
		s[i] = entries[i*m : (i+1)*m]
	}
	return s
}

// shifted returns s − shift·I.
func (s square) shifted(shift complex128) square {
	t := newSquare(len(s))
	for i, row := range s {
		copy(t[i], row)
		t[i][i] -= shift
	}
	return t
}

// balance replaces s by the D·s·D⁻¹ of least Frobenius norm, for a diagonal D
// (Osborne's iteration). That takes out the units of the inputs.
func (s square) balance() {
	const (
		sweeps  = 40
		settled = 0.01
		// floor stands in for an empty row or column, whose best scale is infinite.
		floor = 1e-20
	)
	for range sweeps {
		change := 0.0
		for i := range s {
			row, column := floor, floor
			for j := range s {
				if j != i {
					row += abs2(s[i][j])
					column += abs2(s[j][i])
				}
			}
			factor := math.Sqrt(math.Sqrt(column / row))
			s.rescale(i, factor)
			change = max(change, math.Abs(factor-1))
		}
		if change < settled {
			return
		}
	}
}

// rescale multiplies row i by the factor, and divides column i by it.
func (s square) rescale(i int, factor float64) {
	for j := range s {
		if j != i {
			s[i][j] *= complex(factor, 0)
			s[j][i] *= complex(1/factor, 0)
		}
	}
}

// eigenvalues finds them by the shifted QR iteration (Golub and Van Loan,
// Matrix Computations, section 7.5).
func (s square) eigenvalues() []complex128 {
	const (
		patience = 100
		// Every so many steps, an odd shift breaks any cycle.
		oddShift = 10
		// accuracy is absolute, since the entries of a balanced T are of order 1 where they matter.
		accuracy = 1e-13
	)
	h := s.shifted(0)
	for j := range len(h) - 2 {
		for i := len(h) - 1; i > j+1; i-- {
			g := newRotation(h[i-1][j], h[i][j])
			g.rows(h, i-1, j, len(h))
			g.columns(h, i-1, len(h))
		}
	}
	values := make([]complex128, len(h))
	rotations := make([]rotation, len(h))
	for n := len(h); n > 0; n-- {
		for step := 1; n > 1 && step <= patience && abs2(h[n-1][n-2]) > accuracy*accuracy; step++ {
			shift := h.cornerEigenvalue(n)
			if step%oddShift == 0 {
				shift += h[n-1][n-2] * (1 + 1i)
			}
			h.stepQR(n, shift, rotations)
		}
		values[n-1] = h[n-1][n-1]
	}
	return values
}

// cornerEigenvalue returns Wilkinson's shift for the leading n×n block.
func (s square) cornerEigenvalue(n int) complex128 {
	last := s[n-1][n-1]
	half := (s[n-2][n-2] - last) * 0.5
	root := cmplx.Sqrt(half*half + s[n-2][n-1]*s[n-1][n-2])
	if abs2(half+root) < abs2(half-root) {
		return last + half + root
	}
	return last + half - root
}

// stepQR makes one QR step on the leading n×n block of a Hessenberg matrix.
func (s square) stepQR(n int, shift complex128, rotations []rotation) {
	for i := range n {
		s[i][i] -= shift
	}
	for i := range n - 1 {
		rotations[i] = newRotation(s[i][i], s[i+1][i])
		rotations[i].rows(s, i, i, n)
	}
	for i := range n - 1 {
		rotations[i].columns(s, i, i+2)
	}
	for i := range n {
		s[i][i] += shift
	}
}

// A rotation is the unitary matrix [c̄ s̄; −s c].
type rotation struct{ c, s complex128 }

// newRotation returns the rotation that takes (a, b) to (r, 0).
func newRotation(a, b complex128) rotation {
	// Below this, the squares have lost their digits.
	const underflow = 1e-280
	size := abs2(a) + abs2(b)
	if size < underflow {
		return rotation{1, 0}
	}
	scale := complex(1/math.Sqrt(size), 0)
	return rotation{a * scale, b * scale}
}

// rows rotates rows i and i+1, in a range of columns.
func (g rotation) rows(h square, i, from, to int) {
	upper, lower := h[i][from:to], h[i+1][from:to]
	for j, a := range upper {
		b := lower[j]
		upper[j] = cmplx.Conj(g.c)*a + cmplx.Conj(g.s)*b
		lower[j] = g.c*b - g.s*a
	}
}

// columns applies the inverse to columns j and j+1, in the first n rows.
func (g rotation) columns(h square, j, n int) {
	for _, row := range h[:n] {
		a, b := row[j], row[j+1]
		row[j] = a*g.c + b*g.s
		row[j+1] = b*cmplx.Conj(g.c) - a*cmplx.Conj(g.s)
	}
}

func abs2(z complex128) float64 { return real(z)*real(z) + imag(z)*imag(z) }

// reciprocal is 1/z without the runtime's slow guard against overflow.
func reciprocal(z complex128) complex128 { return cmplx.Conj(z) * complex(1/abs2(z), 0) }
