package modes

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// cancellation is the share of its terms below which a sum counts as 0. Unlike
// a bound on singular values, it does not depend on units or on stiffness.
const cancellation = 1e-9

func rows(a mat.Matrix) int {
	r, _ := a.Dims()
	return r
}

func cols(a mat.Matrix) int {
	_, c := a.Dims()
	return c
}

// given reports whether an optional matrix is there.
func given(a mat.Matrix) bool {
	dense, isDense := a.(*mat.Dense)
	return a != nil && (!isDense || dense != nil)
}

func block(a *mat.Dense, i, j, r, c int) *mat.Dense { return a.Slice(i, i+r, j, j+c).(*mat.Dense) }

func identity(n int) *mat.Dense { return shifted(mat.NewDense(n, n, nil), 1) }

// shifted returns a + s·I.
func shifted(a *mat.Dense, s float64) *mat.Dense {
	out := mat.DenseCopyOf(a)
	for i := range rows(a) {
		out.Set(i, i, out.At(i, i)+s)
	}
	return out
}

func product(factors ...mat.Matrix) *mat.Dense {
	var out mat.Dense
	out.Product(factors...)
	return &out
}

// lessProduct returns c − a·b, with an exact 0 wherever the terms cancel.
func lessProduct(c, a, b mat.Matrix) *mat.Dense {
	out := mat.DenseCopyOf(c)
	out.Apply(func(i, j int, sum float64) float64 {
		size := math.Abs(sum)
		for k := range cols(a) {
			term := a.At(i, k) * b.At(k, j)
			sum -= term
			size += math.Abs(term)
		}
		return unlessCancelled(sum, size)
	}, out)
	return out
}

// cleanProduct returns a·b, with an exact 0 wherever the terms cancel.
func cleanProduct(a, b mat.Matrix) *mat.Dense {
	out := lessProduct(mat.NewDense(rows(a), cols(b), nil), a, b)
	out.Scale(-1, out)
	return out
}

func unlessCancelled(sum, size float64) float64 {
	if math.Abs(sum) <= cancellation*size {
		return 0
	}
	return sum
}

// pseudoInverse returns a matrix X with a·X·a = a, for a positive semidefinite a.
func pseudoInverse(a *mat.Dense) *mat.Dense {
	const negligible = 1e-13
	n := rows(a)
	unit := mat.NewDiagDense(n, nil)
	for i := range n {
		if a.At(i, i) > 0 {
			unit.SetDiag(i, 1/math.Sqrt(a.At(i, i)))
		}
	}
	var svd mat.SVD
	if !svd.Factorize(product(unit, a, unit), mat.SVDThin) || svd.Rank(negligible) == 0 {
		return mat.NewDense(n, n, nil)
	}
	var inverse mat.Dense
	svd.SolveTo(&inverse, identity(n), svd.Rank(negligible))
	return product(unit, &inverse, unit)
}

// A kernel is a basis of a null space. Vector k is 1 at own[k], and 0 at the
// other entries of own. The remaining indices are others.
type kernel struct {
	vectors     [][]float64
	own, others []int
}

// nullSpace returns the solutions of a·x = 0 by Gauss–Jordan elimination, which
// keeps exact zeros. unit is the usual size of each unknown, and guides the pivots.
func nullSpace(a *mat.Dense, unit []float64) kernel {
	a = mat.DenseCopyOf(a)
	r, n := a.Dims()
	sizes := mat.NewDense(r, n, nil)
	sizes.Apply(func(_, _ int, v float64) float64 { return math.Abs(v) }, a)
	pivotRow := map[int]int{}
	used := make([]bool, r)
	for {
		i, j := choosePivot(a, sizes, unit, used)
		if i < 0 {
			break
		}
		used[i] = true
		pivotRow[j] = i
		eliminate(a, sizes, i, j)
	}
	var k kernel
	for j := range n {
		if _, solved := pivotRow[j]; solved {
			k.others = append(k.others, j)
			continue
		}
		vector := make([]float64, n)
		vector[j] = 1
		for column, i := range pivotRow {
			vector[column] = 0 - a.At(i, j)/a.At(i, column)
		}
		k.own = append(k.own, j)
		k.vectors = append(k.vectors, vector)
	}
	return k
}

// choosePivot returns the largest entry of the unused row in which that has lost
// least to cancellation, or −1 and −1 if those rows are zero.
func choosePivot(a, sizes *mat.Dense, unit []float64, used []bool) (row, column int) {
	row, column = -1, -1
	best := 0.0
	for i := range used {
		if used[i] {
			continue
		}
		at, largest, size := -1, 0.0, 0.0
		for j, v := range a.RawRowView(i) {
			size = max(size, sizes.At(i, j)*unit[j])
			if math.Abs(v)*unit[j] > largest {
				at, largest = j, math.Abs(v)*unit[j]
			}
		}
		if at >= 0 && largest/size > best {
			row, column, best = i, at, largest/size
		}
	}
	return row, column
}

// eliminate clears a pivot's column. sizes holds the sum of the magnitudes of
// the terms that made each entry.
func eliminate(a, sizes *mat.Dense, row, column int) {
	pivots := a.RawRowView(row)
	for i := range rows(a) {
		factor := a.At(i, column) / pivots[column]
		if i == row || factor == 0 {
			continue
		}
		entries, size := a.RawRowView(i), sizes.RawRowView(i)
		for j, v := range pivots {
			size[j] += math.Abs(factor * v)
			entries[j] = unlessCancelled(entries[j]-factor*v, size[j])
		}
	}
}

// selection returns the rows of I at the given indices.
func selection(indices []int, n int) *mat.Dense {
	out := mat.NewDense(len(indices), n, nil)
	for row, i := range indices {
		out.Set(row, i, 1)
	}
	return out
}

// annihilator returns the matrix whose rows are orthogonal to the kernel's
// vectors, and whose columns at others are I.
func (k kernel) annihilator() *mat.Dense {
	out := selection(k.others, len(k.own)+len(k.others))
	for row, i := range k.others {
		for v, j := range k.own {
			out.Set(row, j, -k.vectors[v][i])
		}
	}
	return out
}
