// Package invariant finds, from samples of ẋ, the quantities that no input
// changes, such as a quaternion's norm, and moves states to where those have
// given values.
package invariant

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/monomial"
	"github.com/koopmanflow/kflow/internal/num/ode"
)

const (
	// A quantity is a polynomial of at most mostTerms terms and mostDegree.
	mostTerms, mostDegree = 600, 6
	// It may change by loose times as much as its linear part's terms do. At exact
	// no higher degree is tried.
	loose, exact = 2e-3, 1e-9
	// still is the relative slope below which a direction is taken not to move.
	still = 1e-7
	// sizeSamples measure how fast each state moves.
	sizeSamples = 64
	// A projection takes at most projectionRounds, and ends within projectionTolerance.
	projectionRounds, projectionTolerance = 50, 1e-13
)

// A Set is a plant's conserved quantities, as polynomials in (x − xe)/scale. A nil Set has none.
type Set struct {
	centre, scale []float64
	// A term lists its factors. coefficients has a row for each term, and a column for each quantity.
	terms        [][]int
	coefficients *mat.Dense
}

// Find returns the quantities that a system conserves all over its box, or nil.
// Its InputScale must be set, and its Dt is not used.
func Find(system ode.System) *Set {
	s := &sampler{System: system, plant: ode.Moving(system.Plant()), rng: rand.New(rand.NewPCG(1, 14))}
	s.drift = make([]float64, len(s.Centre))
	s.plant.Derive(s.drift, s.Centre, s.Input)
	linear := s.unmoved()
	if linear == nil {
		return nil
	}
	var best *Set
	least := loose
	d := len(s.Centre)
	for degree := 1; degree <= mostDegree && monomial.Count(d, degree) <= mostTerms && least > exact; degree++ {
		if set, change := s.fit(linear, degree); change < least {
			best = set
			least = change
		}
	}
	return best
}

type sampler struct {
	ode.System
	plant ode.Plant
	drift []float64
	rng   *rand.Rand
}

// draw returns a random state and its rate, both in the states' scales. Where the
// plant is not defined, the rate is 0.
func (s *sampler) draw() (offset, rate []float64) {
	x, u := slices.Clone(s.Centre), slices.Clone(s.Input)
	for i := range x {
		offset = append(offset, 2*s.rng.Float64()-1)
		x[i] += s.Scale[i] * offset[i]
	}
	for j := range u {
		u[j] += s.InputScale[j] * (2*s.rng.Float64() - 1)
	}
	rate = make([]float64, len(x))
	s.plant.Derive(rate, x, u)
	floats.Sub(rate, s.drift)
	floats.Div(rate, s.Scale)
	if sum := floats.Sum(rate); math.IsNaN(sum) || math.IsInf(sum, 0) {
		clear(rate)
	}
	return offset, rate
}

// unmoved returns, as columns, the combinations of the scaled states whose rates
// have no slope at the equilibrium, or nil.
func (s *sampler) unmoved() *mat.Dense {
	d, m := s.plant.Dims()
	sizes := make([]float64, d)
	for range sizeSamples {
		_, rate := s.draw()
		for i, v := range rate {
			sizes[i] = max(sizes[i], math.Abs(v))
		}
	}
	a, b := mat.NewDense(d, d, nil), mat.NewDense(d, m, nil)
	s.plant.Jacobian(a.RawMatrix().Data, b.RawMatrix().Data, s.Centre, s.Input)
	var slopes mat.Dense
	slopes.Augment(a, b)
	scale := slices.Concat(s.Scale, s.InputScale)
	for i, size := range sizes {
		if size == 0 {
			sizes[i] = 1
		}
	}
	slopes.Apply(func(i, j int, v float64) float64 { return v * scale[j] / scale[i] / sizes[i] }, &slopes)
	var svd mat.SVD
	if sum := mat.Sum(&slopes); math.IsNaN(sum) || math.IsInf(sum, 0) || !svd.Factorize(&slopes, mat.SVDFullU) {
		return nil
	}
	rank := slices.IndexFunc(svd.Values(nil), func(v float64) bool { return v < still })
	if rank < 0 {
		return nil
	}
	var u mat.Dense
	svd.UTo(&u)
	out := mat.DenseCopyOf(u.Slice(0, d, rank, d))
	out.Apply(func(i, _ int, v float64) float64 { return v / sizes[i] }, out)
	for k := range d - rank {
		column := out.ColView(k).(*mat.VecDense)
		column.ScaleVec(1/column.Norm(2), column)
	}
	return out
}

// fit adds terms up to a degree to the linear parts, so that they change least.
// It returns the relative change that is left in the worst of them.
func (s *sampler) fit(linear *mat.Dense, degree int) (*Set, float64) {
	d, quantities := linear.Dims()
	set := &Set{centre: s.Centre, scale: s.Scale, terms: termsOf(d, degree)}
	n := len(set.terms)
	// With this many samples for each term, chance explains little.
	rates := mat.NewDense(4*n+sizeSamples, n, nil)
	sizes := make([]float64, quantities)
	for k := range rates.RawMatrix().Rows {
		offset, rate := s.draw()
		for t, factors := range set.terms {
			rates.Set(k, t, termRate(factors, offset, rate, s.Period))
		}
		for q := range sizes {
			for i, v := range rate {
				sizes[q] = math.Hypot(sizes[q], linear.At(i, q)*v)
			}
		}
	}
	set.coefficients = mat.NewDense(n, quantities, nil)
	set.coefficients.Copy(linear)
	var change mat.Dense
	change.Mul(rates, set.coefficients)
	var svd mat.SVD
	if n > d && svd.Factorize(rates.Slice(0, rates.RawMatrix().Rows, d, n), mat.SVDThin) && svd.Rank(exact) > 0 {
		var added mat.Dense
		svd.SolveTo(&added, &change, svd.Rank(exact))
		set.coefficients.Slice(d, n, 0, quantities).(*mat.Dense).Scale(-1, &added)
		change.Mul(rates, set.coefficients)
	}
	var worst float64
	for q, size := range sizes {
		worst = max(worst, mat.Norm(change.ColView(q), 2)/(size+math.SmallestNonzeroFloat64))
	}
	return set, worst
}

// termsOf returns the products of d states up to a degree, the states themselves first.
func termsOf(d, degree int) [][]int {
	var terms [][]int
	for i := range d {
		terms = append(terms, []int{i})
	}
	for t := 0; t < len(terms) && len(terms[t]) < degree; t++ {
		for i := range terms[t][len(terms[t])-1] + 1 {
			terms = append(terms, append(slices.Clone(terms[t]), i))
		}
	}
	return terms
}

// termRate returns a product's derivative or, with a period, its difference over one.
func termRate(factors []int, offset, rate []float64, period float64) float64 {
	value, change := 1.0, 0.0
	for _, i := range factors {
		change = change*(offset[i]+period*rate[i]) + value*rate[i]
		value *= offset[i]
	}
	return change
}

// Values returns the quantities at x. They are 0 at the equilibrium.
func (s *Set) Values(x []float64) []float64 {
	if s == nil {
		return nil
	}
	values, _ := s.linearise(x)
	return values.RawVector().Data
}

// linearise returns the quantities at x, and their slopes by the scaled states.
func (s *Set) linearise(x []float64) (*mat.VecDense, *mat.Dense) {
	d := len(s.centre)
	offset := floats.SubTo(make([]float64, d), x[:d], s.centre)
	floats.Div(offset, s.scale)
	terms, slopes := mat.NewVecDense(len(s.terms), nil), mat.NewDense(len(s.terms), d, nil)
	for t, factors := range s.terms {
		value, slope := 1.0, slopes.RawRowView(t)
		for _, i := range factors {
			floats.Scale(offset[i], slope)
			slope[i] += value
			value *= offset[i]
		}
		terms.SetVec(t, value)
	}
	var values mat.VecDense
	var jacobian mat.Dense
	values.MulVec(s.coefficients.T(), terms)
	jacobian.Mul(s.coefficients.T(), slopes)
	return &values, &jacobian
}

// Project moves x by a short way to where the quantities are as they are at like.
// If it finds no such place, it leaves x alone and reports false.
func (s *Set) Project(x, like []float64) bool {
	if s == nil {
		return true
	}
	wanted, _ := s.linearise(like)
	moved := slices.Clone(x)
	for range projectionRounds {
		miss, slopes := s.linearise(moved)
		miss.SubVec(miss, wanted)
		if miss.Norm(2) < projectionTolerance {
			copy(x, moved)
			return true
		}
		var step mat.VecDense
		if step.SolveVec(slopes, miss) != nil {
			return false
		}
		// Where the slope is slight, a whole step would leave the box.
		share := min(1, 0.5/step.Norm(2))
		for i, scale := range s.scale {
			moved[i] -= share * scale * step.AtVec(i)
		}
	}
	return false
}

// Confine is Project, but calls redraw for another x until the result is one that
// is allowed. After some tries it settles for any.
func (s *Set) Confine(x, like []float64, allowed func(x []float64) bool, redraw func(x []float64)) {
	const tries = 20
	for try := 1; s != nil && try <= 2*tries; try++ {
		if s.Project(x, like) && (try >= tries || allowed(x)) {
			return
		}
		redraw(x)
	}
}
