package margin

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

const (
	// stride is the step between samples, as a share of the distance to the
	// nearest pole. A resonance's peak is then sampled to within 1%.
	stride = 0.25
	// turn is the most that all poles together may turn the phase between samples,
	// in radians. It matters for a delay line, whose poles are many and far.
	turn = 1.0
)

// A response evaluates a stable loop on the unit circle.
type response struct {
	loop
	// columns is bᵀ.
	columns *mat.Dense
	// re and im hold one column of (zI − a)⁻¹·b.
	re, im []float64
}

// A sample is T at z = exp(i·angle), balanced.
type sample struct {
	angle float64
	t     square
}

func newResponse(l loop) *response {
	n, _ := l.a.Dims()
	return &response{loop: l, columns: mat.DenseCopyOf(l.b.T()), re: make([]float64, n), im: make([]float64, n)}
}

// sweep samples T from 0 to π. T can change quickly only near a pole, so the
// steps shrink there, and no resonance is too sharp to be seen.
func (r *response) sweep() []sample {
	poles := r.poles()
	var samples []sample
	for angle := 0.0; angle < math.Pi; {
		samples = append(samples, r.at(angle))
		z := cmplx.Rect(1, angle)
		nearest := math.Inf(1)
		rate := 0.0
		for _, pole := range poles {
			distance := math.Sqrt(abs2(z - pole))
			nearest = min(nearest, distance)
			rate += 1 / distance
		}
		angle += max(min(stride*nearest, turn/rate), stride*edge)
	}
	return append(samples, r.at(math.Pi))
}

func (r *response) at(angle float64) sample {
	m, _ := r.c.Dims()
	z := cmplx.Rect(1, angle)
	t := newSquare(m)
	for j := range m {
		r.solve(z, r.columns.RawRowView(j))
		for i := range m {
			t[i][j] = r.dot(r.c.RawRowView(i), 0)
		}
	}
	t.balance()
	return sample{angle, t}
}

// solve finds (zI − a)⁻¹·b by back substitution.
func (r *response) solve(z complex128, b []float64) {
	for i := len(b) - 1; i >= 0; i-- {
		row := r.a.RawRowView(i)
		sum := complex(b[i], 0) + r.dot(row, i+1)
		pivot := z - complex(row[i], 0)
		if i == 0 || row[i-1] == 0 {
			r.set(i, sum*reciprocal(pivot))
			continue
		}
		// A pair of complex poles is a 2×2 block, with equal diagonal entries.
		above := r.a.RawRowView(i - 1)
		sumAbove := complex(b[i-1], 0) + r.dot(above, i+1)
		scale := reciprocal(pivot*pivot - complex(above[i]*row[i-1], 0))
		r.set(i, (pivot*sum+complex(row[i-1], 0)*sumAbove)*scale)
		r.set(i-1, (pivot*sumAbove+complex(above[i], 0)*sum)*scale)
		i--
	}
}

// dot returns the product of row and the solution, from the given entry on.
func (r *response) dot(row []float64, from int) complex128 {
	return complex(floats.Dot(row[from:], r.re[from:]), floats.Dot(row[from:], r.im[from:]))
}

func (r *response) set(i int, v complex128) { r.re[i], r.im[i] = real(v), imag(v) }
