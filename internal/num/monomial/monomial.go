// Package monomial orders the monomials of a vector, so that every part of
// kflow means the same thing by "feature i".
package monomial

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// A Basis lists the monomials of degree 1 to Degree in Vars variables, by
// degree and then lexicographically: y0, y1, y0², y0·y1, y1², …
type Basis struct {
	Vars, Degree int
	// Monomial i is y[Var[i]] times monomial Parent[i], or y[Var[i]] alone
	// where Parent[i] is −1. A parent comes before its children.
	Parent, Var []int
	// Exponents[i][j] is the power of y[j] in monomial i.
	Exponents [][]int
}

// Count returns the number of monomials of degree 1 to degree, or
// math.MaxInt32 if that is less.
func Count(vars, degree int) int {
	n := 1.0
	for i := 1; i <= min(vars, degree) && n < math.MaxInt32; i++ {
		n = n * (float64(max(vars, degree)) + float64(i)) / float64(i)
	}
	return int(min(math.Round(n)-1, math.MaxInt32))
}

// New returns the basis. Degree 0 gives an empty one.
func New(vars, degree int) *Basis {
	b := &Basis{Vars: vars, Degree: degree}
	if degree == 0 {
		return b
	}
	b.extend(-1, 0, make([]int, vars))
	for parent := range Count(vars, degree-1) {
		b.extend(parent, b.Var[parent], b.Exponents[parent])
	}
	return b
}

// extend appends the products of a monomial with the variables from first on.
func (b *Basis) extend(parent, first int, exponents []int) {
	for v := first; v < b.Vars; v++ {
		e := append([]int(nil), exponents...)
		e[v]++
		b.Parent, b.Var, b.Exponents = append(b.Parent, parent), append(b.Var, v), append(b.Exponents, e)
	}
}

// Len returns the number of monomials.
func (b *Basis) Len() int { return len(b.Var) }

// Block returns the bounds [from, to) of the monomials of one degree.
func (b *Basis) Block(degree int) (from, to int) {
	return Count(b.Vars, degree-1), Count(b.Vars, degree)
}

// Eval sets dst to the monomials of y.
func (b *Basis) Eval(dst, y []float64) {
	if b.Degree == 0 {
		return
	}
	copy(dst, y[:b.Vars])
	for i := b.Vars; i < len(b.Var); i++ {
		dst[i] = dst[b.Parent[i]] * y[b.Var[i]]
	}
}

// Tangent sets dst to the derivative of the monomials along dy, given their values.
func (b *Basis) Tangent(dst, values, dy []float64) {
	if b.Degree == 0 {
		return
	}
	copy(dst, dy[:b.Vars])
	for i := b.Vars; i < len(b.Var); i++ {
		p, v := b.Parent[i], b.Var[i]
		dst[i] = dst[p]*values[v] + values[p]*dy[v]
	}
}

// Pullback turns weights w on the first len(w) monomials into the gradient of
// their weighted sum with respect to y, which it leaves in w[:Vars].
func (b *Basis) Pullback(w, values []float64) {
	for i := len(w) - 1; i >= b.Vars; i-- {
		p, v := b.Parent[i], b.Var[i]
		w[p] += w[i] * values[v]
		w[v] += w[i] * values[p]
	}
}

// Dynamics returns the matrix M for which the monomials z of y follow ż = M·z
// when ẏ = a·y. It is block diagonal by degree. The basis must not be empty.
func (b *Basis) Dynamics(a mat.Matrix) *mat.Dense {
	index := make(map[string]int, b.Len())
	for i, e := range b.Exponents {
		index[key(e)] = i
	}
	m := mat.NewDense(b.Len(), b.Len(), nil)
	moved := make([]int, b.Vars)
	for row, e := range b.Exponents {
		for i, power := range e {
			for j := 0; j < b.Vars && power > 0; j++ {
				copy(moved, e)
				moved[i]--
				moved[j]++
				col := index[key(moved)]
				m.Set(row, col, m.At(row, col)+float64(power)*a.At(i, j))
			}
		}
	}
	return m
}

func key(exponents []int) string {
	runes := make([]rune, len(exponents))
	for i, e := range exponents {
		runes[i] = rune(e)
	}
	return string(runes)
}
