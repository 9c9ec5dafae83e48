package lqr_test

import (
	"math"
	"math/rand/v2"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/lqr"
)

// tester is what *testing.T and *rapid.T share.
type tester interface {
	Helper()
	Fatalf(format string, args ...any)
}

func check(t tester, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("unexpected error: %v", err)
	}
}

func wantError(t tester, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Fatalf("got error %v, want one containing %q", err, text)
	}
}

func near(t tester, name string, got, want mat.Matrix, tolerance float64) {
	t.Helper()
	if d := distance(got, want); !(d <= tolerance) {
		t.Fatalf("%s is off by %.2g:\n%v\nwant\n%v", name, d, mat.Formatted(got, mat.Excerpt(4)), mat.Formatted(want, mat.Excerpt(4)))
	}
}

// distance is relative to want, unless that is zero.
func distance(got, want mat.Matrix) float64 {
	d := mat.Norm(sum(got, scaled(-1, want)), 2)
	if size := mat.Norm(want, 2); size > 0 {
		return d / size
	}
	return d
}

func rows(r ...[]float64) *mat.Dense {
	m := mat.NewDense(len(r), len(r[0]), nil)
	for i := range r {
		m.SetRow(i, r[i])
	}
	return m
}

// dense returns the matrix of n rows with the given entries.
func dense(n int, v ...float64) *mat.Dense { return mat.NewDense(n, len(v)/n, v) }

func diag(v ...float64) *mat.Dense { return mat.DenseCopyOf(mat.NewDiagDense(len(v), v)) }

func eye(n int) *mat.Dense {
	m := mat.NewDense(n, n, nil)
	for i := range n {
		m.Set(i, i, 1)
	}
	return m
}

func product(factors ...mat.Matrix) *mat.Dense {
	var m mat.Dense
	m.Product(factors...)
	return &m
}

func sum(terms ...mat.Matrix) *mat.Dense {
	m := mat.DenseCopyOf(terms[0])
	for _, term := range terms[1:] {
		m.Add(m, term)
	}
	return m
}

func scaled(f float64, a mat.Matrix) *mat.Dense {
	var m mat.Dense
	m.Scale(f, a)
	return &m
}

func block(m *mat.Dense, i, j, r, c int) *mat.Dense { return m.Slice(i, i+r, j, j+c).(*mat.Dense) }

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 1)) }

func random(rng *rand.Rand, r, c int) *mat.Dense {
	m := mat.NewDense(r, c, nil)
	m.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, m)
	return m
}

// randomSquare returns a matrix whose eigenvalues fill a disc of about that radius.
func randomSquare(rng *rand.Rand, n int, radius float64) *mat.Dense {
	return scaled(radius/math.Sqrt(float64(n)), random(rng, n, n))
}

func randomRotation(rng *rand.Rand, n int) *mat.Dense {
	var qr mat.QR
	var u mat.Dense
	qr.Factorize(random(rng, n, n))
	qr.QTo(&u)
	return &u
}

// randomUnits returns a diagonal matrix within 10^±decades, and its inverse.
func randomUnits(rng *rand.Rand, n int, decades float64) (d, inverse *mat.Dense) {
	d, inverse = eye(n), eye(n)
	for i := range n {
		v := math.Pow(10, decades*(2*rng.Float64()-1))
		d.Set(i, i, v)
		inverse.Set(i, i, 1/v)
	}
	return d, inverse
}

var bothTimes = []lqr.Time{lqr.ContinuousTime, lqr.DiscreteTime}

type plant struct {
	time       lqr.Time
	a, b, q, r *mat.Dense
}

func randomPlant(rng *rand.Rand, time lqr.Time, n, m int) plant {
	c, d := randomSquare(rng, n, 1), randomSquare(rng, m, 1)
	return plant{time, randomSquare(rng, n, 1.05), random(rng, n, m), sum(product(c.T(), c), eye(n)), sum(product(d.T(), d), eye(m))}
}

func (p plant) solve(opts ...lqr.Option) (*lqr.Solution, error) {
	if p.time == lqr.DiscreteTime {
		return lqr.Discrete(p.a, p.b, p.q, p.r, opts...)
	}
	return lqr.Continuous(p.a, p.b, p.q, p.r, opts...)
}

// gain returns the gain that goes with x, and the matrix it was solved from.
func (p plant) gain(x *mat.Dense) (k, slope *mat.Dense) {
	curvature, slope := p.r, product(p.b.T(), x)
	if p.time == lqr.DiscreteTime {
		curvature, slope = sum(p.r, product(slope, p.b)), product(slope, p.a)
	}
	k = new(mat.Dense)
	_ = k.Solve(curvature, slope) // Poor conditioning shows in the residual.
	return k, slope
}

// residual evaluates the Riccati equation with gonum alone.
func (p plant) residual(x *mat.Dense) float64 {
	k, slope := p.gain(x)
	terms := []mat.Matrix{product(p.a.T(), x), product(x, p.a), scaled(-1, product(slope.T(), k)), p.q}
	if p.time == lqr.DiscreteTime {
		terms[0], terms[1] = product(terms[0], p.a), scaled(-1, x)
	}
	size := math.SmallestNonzeroFloat64
	for _, term := range terms {
		size += mat.Norm(term, 2)
	}
	return mat.Norm(sum(terms...), 2) / size
}
