package ode

import (
	"slices"

	"github.com/koopmanflow/kflow/internal/num/small"
)

// jacobian sets ab to the derivative of the motion by x, and then that by u.
func (f *field) jacobian(ab, x, u []float64) {
	f.freeJacobian(ab, x, u)
	f.constrain(ab[:f.d*f.d], nil)
	f.constrain(ab[f.d*f.d:], nil)
}

// freeJacobian is jacobian as if each jump kept its present share.
func (f *field) freeJacobian(ab, x, u []float64) {
	evaluate := func(dst, at []float64) { f.plant.Jacobian(dst[:f.d*f.d], dst[f.d*f.d:], at, u) }
	if len(f.planes) > 0 {
		f.derive(f.rate, x, u)
	}
	if len(f.touched) == 0 {
		evaluate(ab, x)
		return
	}
	f.split(ab, f.jacobianJumps, x, evaluate)
	for n := range f.touched {
		small.AddScaled(ab, f.shares[n], f.jacobianJumps[n*len(ab):])
	}
}

// constrain changes each column of a matrix of d rows as the jumps would, to
// keep it on the planes that the last call of derive found held. Unless columns
// is nil, input j is the variable of column columns[j].
func (f *field) constrain(matrix []float64, columns []int) {
	if len(f.touched) == 0 || len(f.holding) == 0 || len(matrix) == 0 {
		return
	}
	width := len(matrix) / f.d
	rows := f.scratch(len(f.holding) * width)
	for row, n := range f.holding {
		f.planes[f.touched[n]].heights(rows[row*width:][:width], matrix, columns)
	}
	if !f.solve(rows) {
		return
	}
	for row, n := range f.holding {
		addOuter(matrix, 1, f.jumps[n*f.d:][:f.d], rows[row*width:][:width])
	}
	// This removes what rounding left.
	for _, n := range f.holding {
		p := &f.planes[f.touched[n]]
		p.heights(rows[:width], matrix, columns)
		addOuter(matrix, -1, p.across, rows[:width])
	}
}

// cross carries derivatives of x through a plane at which ẋ changes from before
// to after. A state that arrives sooner spends longer with the new ẋ: this is
// the saltation matrix.
func (f *field) cross(matrix []float64, columns []int, p *plane, before, after []float64) {
	heights := f.scratch(len(matrix) / f.d)
	p.heights(heights, matrix, columns)
	copy(f.rate, after)
	small.AddScaled(f.rate, -1, before)
	addOuter(matrix, 1/small.Dot(p.normal, before), f.rate, heights)
}

// heights sets dst to the derivatives of the height, given those of x.
func (p *plane) heights(dst, matrix []float64, columns []int) {
	clear(dst)
	small.AddMulTVec(dst, matrix, p.normal)
	for j, column := range columns {
		dst[column] += p.inputs[j]
	}
}

func (f *field) scratch(n int) []float64 {
	f.rows = slices.Grow(f.rows[:0], n)[:n]
	return f.rows
}

// addOuter adds s·column·row to a matrix.
func addOuter(matrix []float64, s float64, column, row []float64) {
	for i, v := range column {
		small.AddScaled(matrix[i*len(row):][:len(row)], s*v, row)
	}
}
