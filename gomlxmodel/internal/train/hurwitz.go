package train

import (
	"slices"

	"gonum.org/v1/gonum/lapack"
	"gonum.org/v1/gonum/lapack/gonum"
	"gonum.org/v1/gonum/mat"
)

// maxMargin is the most decay that a Latent insists on, in a time unit in which
// the states move at a speed of about 1.
const maxMargin = 0.01

// A Latent is the matrix A̲ of the latent dynamics: a block of a Layout that is
// kept Hurwitz by projection.
type Latent struct {
	Block
	margin float64
}

// NewLatent adds a latent matrix to the layout. Its eigenvalues may approach the
// imaginary axis to half the distance of the guess's, or to maxMargin.
func NewLatent(layout *Layout, guess *mat.Dense) Latent {
	d, _ := guess.Dims()
	values := mat.DenseCopyOf(guess).RawMatrix().Data
	l := Latent{Block: layout.Add(d, d, values), margin: maxMargin}
	if t, _, ok := schur(values, d); ok {
		for i := range d {
			if decay := -t.At(i, i); decay > 0 {
				// The floor is well above float32's rounding.
				l.margin = min(l.margin, max(decay/2, 1e-5))
			}
		}
	}
	l.Project(layout.Initial)
	return l
}

// Matrix returns A̲.
func (l Latent) Matrix(params []float32) *mat.Dense {
	return mat.NewDense(l.rows, l.rows, l.Values(params))
}

// Project moves each eigenvalue that decays too slowly to the left, and leaves
// the others. Rounding can move close eigenvalues far, so it checks its result,
// and falls back on a multiple of the identity.
func (l Latent) Project(params []float32) {
	for margin := l.margin; margin < 1e3; margin *= 2 {
		t, z, ok := schur(l.Values(params), l.rows)
		if !ok {
			break
		}
		stable := true
		for i := range l.rows {
			stable = stable && t.At(i, i) <= -l.margin/2
			t.Set(i, i, min(t.At(i, i), -margin))
		}
		if stable {
			return
		}
		var a mat.Dense
		a.Product(z, t, z.T())
		copy(l.Of(params), convert[float32](a.RawMatrix().Data))
	}
	clear(l.Of(params))
	for i := range l.rows {
		l.Of(params)[i*l.rows+i] = -1
	}
}

// schur returns the real Schur form a = z·t·zᵀ of a row-major matrix. The
// diagonal of t holds the real parts of the eigenvalues.
func schur(a []float64, n int) (t, z *mat.Dense, ok bool) {
	if slices.ContainsFunc(a, func(v float64) bool { return !finite(v) }) {
		return nil, nil, false
	}
	var impl gonum.Implementation
	h, tau, work := slices.Clone(a), make([]float64, n-1), make([]float64, 64*n)
	impl.Dgehrd(n, 0, n-1, h, n, tau, work, len(work))
	q := slices.Clone(h)
	impl.Dorghr(n, 0, n-1, q, n, tau, work, len(work))
	left := impl.Dhseqr(lapack.EigenvaluesAndSchur, lapack.SchurOrig, n, 0, n-1, h, n, make([]float64, n), make([]float64, n), q, n, work, len(work))
	return mat.NewDense(n, n, h), mat.NewDense(n, n, q), left == 0
}
