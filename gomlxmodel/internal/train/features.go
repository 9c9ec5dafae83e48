package train

import (
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/koopmanflow/kflow/internal/num/monomial"
)

// Squash returns y = p/√(1 + p²/2) and ∂p/∂y.
func Squash(p *graph.Node) (y, stretch *graph.Node) {
	square := graph.AddScalar(graph.MulScalar(graph.Square(p), 0.5), 1)
	root := graph.Sqrt(square)
	return graph.Div(p, root), graph.Mul(square, root)
}

// Coordinates returns y = squash(Flow(x) − Flow(0)) and the squash's stretch, for
// a batch whose first column is the equilibrium.
func (p *Pass) Coordinates() (y, stretch *graph.Node) {
	return Squash(graph.Sub(p.Image, graph.Slice(p.Image, graph.AxisRange(), graph.AxisElem(0))))
}

// UnitBox returns the largest magnitude in each row of y, as a column.
func UnitBox(y *graph.Node) *graph.Node {
	// The offset keeps a coordinate that never moves from dividing by zero.
	return graph.AddScalar(graph.Reshape(graph.ReduceMax(graph.Abs(y), 1), y.Shape().Dim(0), 1), 1e-12)
}

// Monomials returns the basis's monomials of each column of y.
func Monomials(basis *monomial.Basis, y *graph.Node) *graph.Node {
	// The gradient uses ∂ψ/∂y = exponent·ψ/y, so y must not be zero.
	tiny := constant(y, 1e-12)
	safe := graph.Where(graph.LessThan(graph.Abs(y), tiny), tiny, y)
	psi := products(safe, basis.Exponents)
	exponents := make([]float64, 0, basis.Vars*basis.Len())
	for j := range basis.Vars {
		for _, e := range basis.Exponents {
			exponents = append(exponents, float64(e[j]))
		}
	}
	return withGradient(psi, func(v *graph.Node) []*graph.Node {
		byLog := contract(matrix(y, basis.Vars, basis.Len(), exponents), 1, graph.Mul(v, psi), 0)
		return []*graph.Node{graph.Div(byLog, safe)}
	}, y)
}

// products returns a row for each list of exponents: the product of the rows of
// y raised to them. Powers by squaring make it one element-wise kernel.
func products(y *graph.Node, exponents [][]int) *graph.Node {
	size := []int{len(exponents), y.Shape().Dim(1)}
	product := graph.BroadcastToDims(constant(y, 1), size...)
	for j := range y.Shape().Dim(0) {
		column := make([]int, len(exponents))
		for i, e := range exponents {
			column[i] = e[j]
		}
		power := graph.Slice(y, graph.AxisElem(j), graph.AxisRange())
		for bit := 1; bit <= slices.Max(column); bit *= 2 {
			has := make([]float64, len(column))
			lacks := make([]float64, len(column))
			for i, e := range column {
				has[i] = float64(e / bit % 2)
				lacks[i] = 1 - has[i]
			}
			// A multiply-add vectorises where a choice by row would branch.
			product = graph.Mul(product, graph.Add(graph.Mul(matrix(y, len(has), 1, has), power), matrix(y, len(has), 1, lacks)))
			power = graph.Square(power)
		}
	}
	return product
}
