package margin

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/lapack"
	"gonum.org/v1/gonum/lapack/gonum"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/eigen"
)

const (
	// blur is how far rounding can move a pole that is repeated up to four times.
	blur = 1e-4
	// edge is how far inside the unit circle a pole must be to count as stable.
	edge = 1e-12
	// drift is the growth in one step that a mode left free may show, since the
	// matrices come from numerical derivatives.
	drift = 1e-6
	// faint is the size below which a mode's impulse response is rounding error.
	faint = 1e-8
)

// A loop is the closed loop T(z) = c·(zI − a)⁻¹·b, with a in real Schur form.
type loop struct{ a, b, c *mat.Dense }

// closeLoop returns the loop that feedback makes of (a, b, c), with its states
// and inputs rescaled. It reports false if the poles cannot be found.
func closeLoop(a, b, c *mat.Dense) (closed loop, ok bool) {
	var fedBack mat.Dense
	fedBack.Mul(b, c)
	fedBack.Sub(a, &fedBack)
	size := mat.Sum(&fedBack) + mat.Sum(b) + mat.Sum(c)
	if math.IsNaN(size) || math.IsInf(size, 0) {
		return loop{}, false
	}
	a, b, c = balance(&fedBack, b, c)
	q, ok := schur(a)
	if !ok {
		return loop{}, false
	}
	return loop{a, product(q.T(), b), product(c, q)}, true
}

// balance rescales the states and inputs so that their units cost no accuracy.
func balance(a, b, c *mat.Dense) (_, _, _ *mat.Dense) {
	n, m := b.Dims()
	all := mat.NewDense(n+m, n+m, nil)
	block(all, 0, n, 0, n).Copy(a)
	block(all, 0, n, n, n+m).Copy(b)
	block(all, n, n+m, 0, n).Copy(c)
	// Scaling leaves the diagonal as it is, and at a short period it would hide the rest.
	for i := range n {
		all.Set(i, i, 0)
	}
	gonum.Implementation{}.Dgebal(lapack.Scale, n+m, all.RawMatrix().Data, n+m, make([]float64, n+m))
	for i := range n {
		all.Set(i, i, a.At(i, i))
	}
	return mat.DenseCopyOf(block(all, 0, n, 0, n)), block(all, 0, n, n, n+m), block(all, n, n+m, 0, n)
}

// schur overwrites a with its real Schur form qᵀ·a·q.
func schur(a *mat.Dense) (q *mat.Dense, ok bool) {
	// gonum's QR iteration panics on some small matrices with extreme entries.
	defer func() { _ = recover() }()
	var impl gonum.Implementation
	n, _ := a.Dims()
	h := a.RawMatrix()
	tau := make([]float64, n-1)
	work := make([]float64, 16*n)
	impl.Dgehrd(n, 0, n-1, h.Data, h.Stride, tau, work, len(work))
	q = mat.DenseCopyOf(a)
	z := q.RawMatrix()
	impl.Dorghr(n, 0, n-1, z.Data, z.Stride, tau, work, len(work))
	for i := 2; i < n; i++ {
		clear(a.RawRowView(i)[:i-1])
	}
	unconverged := impl.Dhseqr(lapack.EigenvaluesAndSchur, lapack.SchurOrig, n, 0, n-1, h.Data, h.Stride,
		make([]float64, n), make([]float64, n), z.Data, z.Stride, work, len(work))
	return q, unconverged == 0
}

// poles returns the eigenvalues of a, in the order of its diagonal.
func (l loop) poles() []complex128 {
	n, _ := l.a.Dims()
	poles := make([]complex128, 0, n)
	for i := 0; i < n; i = len(poles) {
		re := l.a.At(i, i)
		if i+1 == n || l.a.At(i+1, i) == 0 {
			poles = append(poles, complex(re, 0))
			continue
		}
		im := math.Sqrt(math.Abs(l.a.At(i+1, i) * l.a.At(i, i+1)))
		poles = append(poles, complex(re, im), complex(re, -im))
	}
	return poles
}

// stablePart returns the loop without its free modes: those on the unit circle
// that play no part in T. It reports whether the rest is stable.
func (l loop) stablePart() (loop, bool) {
	radius := eigen.Radius(l.poles())
	if radius > 1+blur {
		return loop{}, false
	}
	// A wide band keeps repeated poles together, and a narrow one tells free modes from slow ones.
	for band := blur; band > edge && radius > 1-band; band /= 100 {
		inner, outer, ok := l.split(1 - band)
		if ok && outer.free() {
			return inner, true
		}
	}
	return l, radius < 1-edge
}

// free reports whether the loop neither grows nor answers its inputs.
func (l loop) free() bool {
	// The sum over repeated poles is accurate, though each alone is not.
	growth := 0.0
	for _, pole := range l.poles() {
		growth += math.Log(cmplx.Abs(pole))
	}
	n, _ := l.a.Dims()
	state := l.b
	for range n {
		size := mat.Norm(product(l.c, state), 2)
		if size > faint || math.IsNaN(size) {
			return false
		}
		state = product(l.a, state)
	}
	return growth <= drift
}

// split returns T as the sum of a loop with the poles within the radius, and
// one with the others, of which there must be some.
func (l loop) split(radius float64) (inner, outer loop, ok bool) {
	n, m := l.b.Dims()
	sorted, k, ok := l.sorted(radius)
	if !ok || k == n {
		return loop{}, loop{}, false
	}
	if k == 0 {
		return loop{mat.NewDense(1, 1, nil), mat.NewDense(1, m, nil), mat.NewDense(m, 1, nil)}, sorted, true
	}
	inner = loop{block(sorted.a, 0, k, 0, k), block(sorted.b, 0, k, 0, m), block(sorted.c, 0, m, 0, k)}
	outer = loop{block(sorted.a, k, n, k, n), block(sorted.b, k, n, 0, m), block(sorted.c, 0, m, k, n)}
	x, ok := sylvester(inner.a, outer.a, block(sorted.a, 0, k, k, n))
	if !ok {
		return loop{}, loop{}, false
	}
	inner.b.Sub(inner.b, product(x, outer.b))
	outer.c.Add(outer.c, product(inner.c, x))
	return inner, outer, true
}

// sorted returns a copy of the loop whose first k poles are those within the radius.
func (l loop) sorted(radius float64) (sorted loop, k int, ok bool) {
	n, _ := l.a.Dims()
	sorted.a = mat.DenseCopyOf(l.a)
	q := mat.NewDense(n, n, nil)
	for i := range n {
		q.Set(i, i, 1)
	}
	poles := l.poles()
	work := make([]float64, n)
	for i := 0; i < n; {
		size := 1
		if i+1 < n && l.a.At(i+1, i) != 0 {
			size = 2
		}
		if cmplx.Abs(poles[i]) <= radius {
			_, _, ok = gonum.Implementation{}.Dtrexc(lapack.UpdateSchur, n, sorted.a.RawMatrix().Data, n, q.RawMatrix().Data, n, i, k, work)
			if !ok {
				return loop{}, 0, false
			}
			k += size
		}
		i += size
	}
	sorted.b = product(q.T(), l.b)
	sorted.c = product(l.c, q)
	return sorted, k, true
}

// sylvester solves x·outer − inner·x = coupling, where outer's eigenvalues are
// all larger than inner's. Each pass doubles the terms of Σ innerʲ·coupling·outer⁻ʲ⁻¹.
func sylvester(inner, outer, coupling *mat.Dense) (x *mat.Dense, ok bool) {
	const (
		passes   = 50
		rounding = 1e-16
	)
	right := &mat.Dense{}
	if err := right.Inverse(outer); err != nil {
		return nil, false
	}
	left := inner
	x = product(coupling, right)
	for range passes {
		if mat.Norm(left, 1)*mat.Norm(right, 1) < rounding {
			return x, true
		}
		x.Add(x, product(product(left, x), right))
		left = product(left, left)
		right = product(right, right)
	}
	return nil, false
}

func product(a, b mat.Matrix) *mat.Dense {
	var p mat.Dense
	p.Mul(a, b)
	return &p
}

// block returns a view of rows i to k and columns j to l, less the last of each.
func block(a *mat.Dense, i, k, j, l int) *mat.Dense { return a.Slice(i, k, j, l).(*mat.Dense) }
