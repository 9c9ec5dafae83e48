// Package regress does ridge regression through Gram matrices. Features and
// targets are columns of one table, so one pass over the samples serves any
// number of fits.
package regress

import (
	"errors"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Gram returns Σ rowᵀ·row over n rows of the given width. Rows are computed in
// two halves at once: newFill returns a function, for one goroutine, that sets
// row to row i. The result does not depend on the number of cores.
func Gram(n, width int, newFill func() func(row []float64, i int)) *mat.SymDense {
	var halves [2][]float64
	var wg sync.WaitGroup
	for h := range halves {
		wg.Go(func() { halves[h] = accumulate(h*n/2, (h+1)*n/2, width, newFill()) })
	}
	wg.Wait()
	floats.Add(halves[0], halves[1])
	return mat.NewSymDense(width, halves[0])
}

// accumulate adds four rows at a time, which is several times quicker than
// gonum's Dsyrk because it passes over the sum a quarter as often.
func accumulate(from, to, width int, fill func(row []float64, i int)) []float64 {
	sum, rows := make([]float64, width*width), make([]float64, 4*width)
	for ; from < to; from += 4 {
		clear(rows)
		for k := range min(4, to-from) {
			fill(rows[k*width:][:width], from+k)
		}
		for i := range width {
			out := sum[i*width+i : (i+1)*width]
			n := len(out)
			r0, r1, r2, r3 := rows[i:][:n], rows[width+i:][:n], rows[2*width+i:][:n], rows[3*width+i:][:n]
			a0, a1, a2, a3 := r0[0], r1[0], r2[0], r3[0]
			for j := range out {
				out[j] += (a0*r0[j] + a1*r1[j]) + (a2*r2[j] + a3*r3[j])
			}
		}
	}
	return sum
}

// Span returns the column numbers from, from+1, …, from+n−1.
func Span(from, n int) []int {
	cols := make([]int, n)
	for i := range cols {
		cols[i] = from + i
	}
	return cols
}

// A Solver fits targets with a fixed set of columns.
type Solver struct {
	gram *mat.SymDense
	cols []int
	chol mat.Cholesky
}

// ErrDegenerate reports columns that are not finite, or that no ridge can tell apart.
var ErrDegenerate = errors.New("the samples do not determine the fit")

// NewSolver prepares fits with the given columns of gram. It adds ridge times
// the squared coefficient to the squared error, for all but the first free columns.
func NewSolver(gram *mat.SymDense, cols []int, free int, ridge float64) (*Solver, error) {
	s := &Solver{gram: gram, cols: cols}
	var sub mat.SymDense
	sub.SubsetSym(gram, cols)
	for i := range cols {
		// The relative term covers the rounding of the Gram matrix itself.
		v := sub.At(i, i)*(1+1e-13) + 1e-300
		if i >= free {
			v += ridge
		}
		sub.SetSym(i, i, v)
	}
	if !s.chol.Factorize(&sub) {
		return nil, ErrDegenerate
	}
	return s, nil
}

// Solve fits the target, which is a combination of the table's columns with
// the given weights. It returns the coefficients, and the combination that is
// left: the target less the fit.
func (s *Solver) Solve(target []float64) (coefficients, residual []float64) {
	rhs := make([]float64, len(s.cols))
	for j, w := range target {
		for i := 0; i < len(rhs) && w != 0; i++ {
			rhs[i] += w * s.gram.At(s.cols[i], j)
		}
	}
	var x mat.VecDense
	// The only possible error is a warning of a poor condition, which the ridge accepts.
	_ = s.chol.SolveVecTo(&x, mat.NewVecDense(len(rhs), rhs))
	coefficients, residual = x.RawVector().Data, append([]float64(nil), target...)
	for i, c := range s.cols {
		residual[c] -= coefficients[i]
	}
	return coefficients, residual
}

// Column returns the target that is column j of a table of the given width.
func Column(j, width int) []float64 {
	target := make([]float64, width)
	target[j] = 1
	return target
}

// Energy returns the sum of squares of a combination of columns.
func Energy(gram *mat.SymDense, weights []float64) float64 {
	v := mat.NewVecDense(len(weights), weights)
	return max(0, mat.Inner(v, gram, v))
}
