package lqr

import "math"

// leaf is the width at which the recursive routines turn to plain loops.
const leaf = 4

// lu is an LU factorisation with row pivoting. It is recursive, so that nearly
// all the work is in gemm (Toledo, "Locality of reference in LU decomposition
// with partial pivoting", 1997). That makes it quicker than gonum's: see BenchmarkLU.
type lu struct {
	factors matrix
	pivots  []int
}

// factorLU factors a in place, and reports whether every pivot was non-zero
// and finite.
func factorLU(a matrix) (lu, bool) {
	f := lu{a, make([]int, a.rows)}
	return f, f.factorColumns(0, a.rows)
}

func (f lu) factorColumns(first, width int) bool {
	if width <= leaf {
		return f.eliminate(first, first+width)
	}
	a, left := f.factors, split(width)
	mid, right := first+left, width-left
	if !f.factorColumns(first, left) {
		return false
	}
	upper := a.view(first, mid, left, right)
	solveUnitLower(a.view(first, first, left, left), upper)
	a.view(mid, mid, a.rows-mid, right).addMul(-1, a.view(mid, first, a.rows-mid, left), upper)
	return f.factorColumns(mid, right)
}

// eliminate is Gaussian elimination within columns first to end−1.
func (f lu) eliminate(first, end int) bool {
	a := f.factors
	for k := first; k < end; k++ {
		best, size := k, 0.0
		for i := k; i < a.rows; i++ {
			if v := math.Abs(a.at(i, k)); v > size {
				best, size = i, v
			}
		}
		if size == 0 || size > math.MaxFloat64 {
			return false
		}
		f.pivots[k] = best
		swapRows(a, k, best)
		pivot := a.row(k)[k:end]
		for i := k + 1; i < a.rows; i++ {
			row := a.data[i*a.stride+k:][:len(pivot)]
			factor := row[0] / pivot[0]
			row[0] = factor
			for j := 1; j < len(pivot); j++ {
				row[j] -= factor * pivot[j]
			}
		}
	}
	return true
}

// solve overwrites b with A⁻¹·b and returns it.
func (f lu) solve(b matrix) matrix {
	for k, p := range f.pivots {
		swapRows(b, k, p)
	}
	solveUnitLower(f.factors, b)
	solveUpper(f.factors, b)
	return b
}

// meanPivot returns |det A|^(1/n), the geometric mean of the eigenvalues' sizes.
func (f lu) meanPivot() float64 {
	sum := 0.0
	for i := range f.pivots {
		sum += math.Log(math.Abs(f.factors.at(i, i)))
	}
	return math.Exp(sum / float64(len(f.pivots)))
}

// split returns about half of n, as a multiple of leaf.
func split(n int) int { return (n/2 + leaf - 1) / leaf * leaf }

func swapRows(a matrix, i, j int) {
	if i == j {
		return
	}
	x, y := a.row(i), a.row(j)
	for k := range x {
		x[k], y[k] = y[k], x[k]
	}
}

func solveUnitLower(l, b matrix) {
	n := l.rows
	if n <= leaf {
		for i := range n {
			for k := range i {
				axpy(b.row(i), -l.at(i, k), b.row(k))
			}
		}
		return
	}
	h := split(n)
	top, bottom := b.view(0, 0, h, b.cols), b.view(h, 0, n-h, b.cols)
	solveUnitLower(l.view(0, 0, h, h), top)
	solveUnitLower(l.view(h, h, n-h, n-h), bottom.addMul(-1, l.view(h, 0, n-h, h), top))
}

func solveUpper(u, b matrix) {
	n := u.rows
	if n <= leaf {
		for i := n - 1; i >= 0; i-- {
			for k := i + 1; k < n; k++ {
				axpy(b.row(i), -u.at(i, k), b.row(k))
			}
			b.view(i, 0, 1, b.cols).scale(1 / u.at(i, i))
		}
		return
	}
	h := split(n)
	top, bottom := b.view(0, 0, h, b.cols), b.view(h, 0, n-h, b.cols)
	solveUpper(u.view(h, h, n-h, n-h), bottom)
	solveUpper(u.view(0, 0, h, h), top.addMul(-1, u.view(0, h, h, n-h), bottom))
}
