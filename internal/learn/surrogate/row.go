package surrogate

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/koopmanflow/kflow/internal/num/sparse"
)

const (
	// mostTerms bounds a row, and so the cost of planning. Each needs samplesPerTerm.
	mostTerms, samplesPerTerm = 450, 12
	// Each round screens all candidates on screenSamples samples, and weighs the
	// best poolSize exactly.
	screenSamples, poolSize = 1500, 36
	// A term is not worth having if it takes less than leastGain of the squared
	// error, or less than laggard of what the best of its round took.
	leastGain, laggard = 1e-3, 0.02
	// A variable that needs a degree above smoothDegree may be sharp at rest.
	smoothDegree = 10
	// Where a rate is outlierSizes times its usual size, its error counts relative to it.
	outlierSizes = 3
	// independence is the least share of a column's square that must be new.
	independence = 1e-9
)

// fitRow returns the terms of one rate.
func fitRow(ctx context.Context, t *table, row int, size float64, uses []use) []sparse.Term {
	var sharp []sparse.Factor
	for _, u := range uses {
		if u.jumps {
			sharp = append(sharp, sparse.Factor{Variable: u.variable, Shape: sparse.Jump})
		}
	}
	for {
		f := newRowFit(t, row, size, newCandidates(uses, sharp))
		v, rough := f.grow(ctx)
		if !rough {
			return f.terms(size)
		}
		for _, shape := range sharpShapes {
			sharp = append(sharp, sparse.Factor{Variable: v, Shape: shape})
		}
	}
}

// A rowFit is a least-squares fit that gains the best terms in turn: orthogonal
// least squares (Chen, Billings and Luo), on a Cholesky factor that grows.
type rowFit struct {
	*table
	candidates *candidates
	// The target and every column are multiplied by weights.
	weights, target, residual []float64
	chosen                    []*entry
}

// An entry is a term's column, and its row of the Cholesky factor.
type entry struct {
	product product
	column  []float64
	// along is the column's parts along the chosen ones, made orthonormal.
	along []float64
	// square is the column's, left is what of it is new, and match the product of
	// that part with the target.
	square, left, match float64
}

func (e *entry) gain() float64 {
	if e.left <= independence*e.square {
		return 0
	}
	return e.match * e.match / e.left
}

func newRowFit(t *table, row int, size float64, c *candidates) *rowFit {
	f := &rowFit{table: t, candidates: c}
	for k, rates := range t.rates {
		rate := rates[row] / size
		weight := t.weights[k] / math.Hypot(1, rate/outlierSizes)
		f.weights = append(f.weights, weight)
		f.target = append(f.target, weight*rate)
	}
	f.residual = slices.Clone(f.target)
	return f
}

// grow adds terms until the row is good enough. It stops early, and returns the
// variable, if one that has no sharp shapes needs a high degree.
func (f *rowFit) grow(ctx context.Context) (variable int, rough bool) {
	enough := goal * goal * floats.Dot(f.weights, f.weights) / 2
	most := min(mostTerms, len(f.target)/samplesPerTerm)
	for _, p := range slices.Clone(f.candidates.waiting) {
		if p.degree() <= 1 && !p.isSharp() {
			f.choose(f.weigh(p), nil)
		}
	}
	f.refit()
	for floats.Dot(f.residual, f.residual) > enough && len(f.chosen) < most && ctx.Err() == nil {
		before := len(f.chosen)
		f.round()
		if len(f.chosen) == before {
			break
		}
		f.refit()
		if v, rough := f.roughVariable(); rough {
			return v, true
		}
	}
	return 0, false
}

func (f *rowFit) roughVariable() (int, bool) {
	for _, e := range f.chosen {
		for _, factor := range e.product {
			if factor.Shape > smoothDegree && !slices.Contains(f.candidates.sharp, sparse.Factor{Variable: factor.Variable, Shape: sparse.Kink}) {
				return factor.Variable, true
			}
		}
	}
	return 0, false
}

// round adds the best of the candidates.
func (f *rowFit) round() {
	pool := f.screen()
	floor := leastGain * floats.Dot(f.residual, f.residual)
	for len(pool) > 0 {
		best := slices.MaxFunc(pool, func(a, b *entry) int { return cmp.Compare(a.gain(), b.gain()) })
		if best.gain() <= floor {
			return
		}
		floor = max(floor, laggard*best.gain())
		pool = slices.DeleteFunc(pool, func(e *entry) bool { return e == best })
		f.choose(best, pool)
	}
}

// screen returns the candidates that look most like the residual. Those with a
// sharp shape look like it even when they explain it, since polynomials have
// taken their smooth part. So the simplest of them are always weighed.
func (f *rowFit) screen() []*entry {
	type scored struct {
		product product
		score   float64
	}
	column := make([]float64, min(screenSamples, len(f.target)))
	var all []scored
	var pool []*entry
	for _, p := range f.candidates.waiting {
		if p.isSharp() && p.degree() <= 1 && p[0].Variable == p[len(p)-1].Variable {
			pool = append(pool, f.weigh(p))
			continue
		}
		f.column(column, f.weights, p)
		match := floats.Dot(column, f.residual[:len(column)])
		all = append(all, scored{p, match * match / floats.Dot(column, column)})
	}
	slices.SortStableFunc(all, func(a, b scored) int { return cmp.Compare(b.score, a.score) })
	for _, s := range all[:min(len(all), poolSize)] {
		pool = append(pool, f.weigh(s.product))
	}
	return pool
}

// weigh returns a product's entry beside the chosen ones.
func (f *rowFit) weigh(p product) *entry {
	e := &entry{product: p, column: make([]float64, len(f.target))}
	f.column(e.column, f.weights, p)
	e.square = floats.Dot(e.column, e.column)
	e.left = e.square
	e.match = floats.Dot(e.column, f.target)
	for _, chosen := range f.chosen {
		e.remove(chosen)
	}
	return e
}

// remove takes out of the entry its part along the next chosen one.
func (e *entry) remove(chosen *entry) {
	length := math.Sqrt(chosen.left)
	part := (floats.Dot(e.column, chosen.column) - floats.Dot(e.along, chosen.along)) / length
	e.along = append(e.along, part)
	e.left -= part * part
	e.match -= part * chosen.match / length
}

// choose adds an entry to the row, and brings the rest of its pool up to date.
func (f *rowFit) choose(e *entry, pool []*entry) {
	key := e.product.key()
	f.candidates.waiting = slices.DeleteFunc(f.candidates.waiting, func(p product) bool { return p.key() == key })
	if e.left <= independence*e.square {
		return
	}
	f.chosen = append(f.chosen, e)
	f.candidates.offerNear(e.product)
	for _, other := range pool {
		other.remove(e)
	}
}

// coefficients solves the fit by back substitution.
func (f *rowFit) coefficients() []float64 {
	c := make([]float64, len(f.chosen))
	for i, e := range f.chosen {
		c[i] = e.match / math.Sqrt(e.left)
	}
	for i, e := range slices.Backward(f.chosen) {
		c[i] /= math.Sqrt(e.left)
		floats.AddScaled(c[:i], -c[i], e.along)
	}
	return c
}

func (f *rowFit) refit() {
	copy(f.residual, f.target)
	for i, c := range f.coefficients() {
		floats.AddScaled(f.residual, -c, f.chosen[i].column)
	}
}

// terms returns the row, without the terms that later ones made needless.
func (f *rowFit) terms(size float64) []sparse.Term {
	negligible := leastGain/10*floats.Dot(f.residual, f.residual) + 1e-20*floats.Dot(f.target, f.target)
	var terms []sparse.Term
	for i, c := range f.coefficients() {
		if e := f.chosen[i]; c*c*e.square > negligible {
			terms = append(terms, sparse.Term{Coefficient: c * size, Factors: e.product})
		}
	}
	return terms
}
