package hidden

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/regress"
)

// A place is one step of a run.
type place struct {
	*Episode
	k int
}

// places returns at most limit steps, evenly spread over the runs. They keep
// clear of the first before steps of each run, and of its last one.
func (r *record) places(before, limit int) []place {
	var out []place
	skip, k := 1+totalRows(r.runs)/limit, 0
	for n := range r.runs {
		usable := max(0, r.runs[n].rows()-before-1)
		for ; k < usable; k += skip {
			out = append(out, place{&r.runs[n], before + k})
		}
		k -= usable
	}
	return out
}

// mostPlaces bounds the rows of a regression.
const mostPlaces = 8000

// tabulate returns the Gram matrix of a table with a row for each place.
func tabulate(at []place, width int, fill func(row []float64, at place)) *mat.SymDense {
	return regress.Gram(len(at), width, func() func([]float64, int) {
		return func(row []float64, k int) { fill(row, at[k]) }
	})
}

// regression fits some columns of a table with others. It returns the
// coefficients of each target, and the sum of squares that it leaves.
func regression(table *mat.SymDense, with, targets []int) (coefficients [][]float64, left []float64) {
	// The ridge, relative to the number of rows, only settles exact ties.
	const ridge = 1e-11
	floor := ridge * max(1, table.At(0, 0))
	solver, err := regress.NewSolver(table, with, 0, floor)
	for _, column := range targets {
		fitted, residual := make([]float64, len(with)), regress.Column(column, table.SymmetricDim())
		if err == nil {
			fitted, residual = solver.Solve(residual)
		}
		coefficients = append(coefficients, fitted)
		left = append(left, regress.Energy(table, residual)+floor)
	}
	return coefficients, left
}

// depth returns how many past steps a long regression can afford.
func (r *record) depth() int {
	const most, rowsPerTerm = 16, 8
	typical := totalRows(r.runs) / len(r.runs)
	return max(1, min(most, totalRows(r.runs)/(rowsPerTerm*(r.p+r.m)), typical/3))
}

// past sets row to 1, and then the outputs and the lagged inputs of each of
// the depth steps before a place, newest first.
func past(row []float64, at place, lags []float64, depth int) {
	row[0] = 1
	column := 1
	for back := 1; back <= depth; back++ {
		for _, y := range at.Outputs {
			row[column] = y[max(0, at.k-back)]
			column++
		}
		for j, u := range at.Inputs {
			row[column], _ = lagged(u, at.k-back, lags[j])
			column++
		}
	}
}

// A subspace is a first guess at the states: the forecasts of a long ARX model,
// by principal component. Each order takes the first of them.
type subspace struct {
	*record
	lags []float64
	// table has the columns 1, the states, the inputs, the errors of the
	// forecast, and the states' changes.
	table *mat.SymDense
	// most is the number of states.
	most int
}

func (r *record) subspace(lags []float64, most int) *subspace {
	depth := r.depth()
	width := 1 + depth*(r.p+r.m)
	at := r.places(depth+min(int(max(0, slices.Max(lags))), longest(r.runs)/2), mostPlaces)
	table := tabulate(at, width+r.p, func(row []float64, at place) {
		past(row, at, lags, depth)
		for i, y := range at.Outputs {
			row[width+i] = y[at.k]
		}
	})
	arx, _ := regression(table, regress.Span(0, width), regress.Span(width, r.p))
	states := slices.Concat(arx, r.components(r.forecasts(arx), table.SliceSym(0, width), most-r.p))
	n := len(states)
	s := &subspace{record: r, lags: lags, most: n}
	s.table = regress.Gram(len(at), 1+2*n+r.m+r.p, func() func([]float64, int) {
		now, next := make([]float64, width), make([]float64, width)
		return func(row []float64, k int) {
			here := at[k]
			past(now, here, lags, depth)
			past(next, place{here.Episode, here.k + 1}, lags, depth)
			row[0] = 1
			for i, weights := range states {
				row[1+i] = dot(weights, now)
				row[1+n+r.m+r.p+i] = dot(weights, next) - row[1+i]
			}
			copy(row[1+n:], next[1+r.p:][:r.m])
			for i := range r.p {
				row[1+n+r.m+i] = next[1+i] - row[1+i]
			}
		}
	})
	return s
}

// forecasts returns the weights on the past that give the outputs of this step
// and the following ones, if the inputs stay at their means.
func (r *record) forecasts(arx [][]float64) [][]float64 {
	const leastAhead, mostAhead = 12, 60
	signals, rows := r.p+r.m, slices.Clone(arx)
	depth := (len(arx[0]) - 1) / signals
	for ahead := 1; ahead < min(max(leastAhead, 2*r.pace), mostAhead); ahead++ {
		for _, weights := range arx {
			row := make([]float64, len(weights))
			row[0] = weights[0]
			for back := 1; back <= depth; back++ {
				block := weights[1+(back-1)*signals:][:signals]
				if back > ahead {
					addScaled(row[1+(back-ahead-1)*signals:], 1, block)
					continue
				}
				for i, weight := range block[:r.p] {
					addScaled(row, weight, rows[(ahead-back)*r.p+i])
				}
			}
			rows = append(rows, row)
		}
	}
	return rows
}

// components returns at most count principal components of what the later
// forecasts add to the first, with unit variance. table is the Gram matrix of the past.
func (r *record) components(forecasts [][]float64, table mat.Symmetric, count int) [][]float64 {
	// leastVariance is that of a component that is only rounding.
	const leastVariance = 1e-13
	width := len(forecasts[0])
	product := func(a, b []float64) float64 {
		return mat.Inner(mat.NewVecDense(width, a), table, mat.NewVecDense(width, b)) / max(1, table.At(0, 0))
	}
	basis := [][]float64{regress.Column(0, width)}
	later := mat.NewDense(len(forecasts)-r.p, width, nil)
	for k, forecast := range forecasts {
		row := slices.Clone(forecast)
		// The forecasts of an unstable plant grow, and the last would drown the rest.
		size := max(1, math.Sqrt(product(row, row)))
		for _, b := range basis {
			addScaled(row, -product(row, b)/max(product(b, b), leastVariance), b)
		}
		if k < r.p {
			basis = append(basis, row)
		} else {
			addScaled(later.RawRowView(k-r.p), 1/size, row)
		}
	}
	var covariance, vectors mat.Dense
	covariance.Product(later, table, later.T())
	covariance.Scale(1/max(1, table.At(0, 0)), &covariance)
	size, _ := covariance.Dims()
	var eigen mat.EigenSym
	if sum := mat.Sum(&covariance); math.IsNaN(sum) || math.IsInf(sum, 0) ||
		!eigen.Factorize(mat.NewSymDense(size, covariance.RawMatrix().Data), true) {
		return nil
	}
	eigen.VectorsTo(&vectors)
	var out [][]float64
	for k, variance := range slices.Backward(eigen.Values(nil)) {
		if len(out) == count || variance < leastVariance {
			break
		}
		var weights mat.VecDense
		weights.MulVec(later.T(), vectors.ColView(k))
		weights.ScaleVec(1/math.Sqrt(variance), &weights)
		out = append(out, weights.RawVector().Data)
	}
	return out
}

// system returns the predictor of order n that moves the first n states best.
func (s *subspace) system(n int) *system {
	with := slices.Concat(regress.Span(1, n), regress.Span(1+s.most, s.m), []int{0}, regress.Span(1+s.most+s.m, s.p))
	rows, _ := regression(s.table, with, regress.Span(1+s.most+s.m+s.p, n))
	out := &system{n: n, m: s.m, p: s.p, lags: slices.Clone(s.lags)}
	for _, row := range rows {
		out.linear = append(out.linear, row[:out.width()]...)
		out.gain = append(out.gain, row[out.width():]...)
	}
	return out
}
