package train

import (
	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/shapes"

	"github.com/koopmanflow/kflow/internal/monomial"
)

// Squash returns y = p/√(1 + p²/2) and ∂p/∂y.
func Squash(p *graph.Node) (y, stretch *graph.Node) {
	square := graph.AddScalar(graph.MulScalar(graph.Square(p), 0.5), 1)
	root := graph.Sqrt(square)
	return graph.Div(p, root), graph.Mul(square, root)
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
	size := []int{basis.Len(), y.Shape().Dim(1)}
	one := graph.BroadcastToDims(constant(y, 1), size...)
	psi := one
	exponents := make([]float64, 0, basis.Vars*basis.Len())
	for j := range basis.Vars {
		for _, e := range basis.Exponents {
			exponents = append(exponents, float64(e[j]))
		}
		// Powers by squaring make the whole basis one element-wise kernel.
		power := Rows(safe, j, j+1)
		for bit := 1; bit <= basis.Degree; bit *= 2 {
			has := make([][]bool, basis.Len())
			for i, e := range basis.Exponents {
				has[i] = []bool{e[j]&bit != 0}
			}
			mask := graph.BroadcastToDims(graph.Const(y.Graph(), has), size...)
			psi = graph.Mul(psi, graph.Where(mask, graph.BroadcastToDims(power, size...), one))
			power = graph.Square(power)
		}
	}
	return withGradient(psi, func(v *graph.Node) []*graph.Node {
		byLog := contract(matrix(y, basis.Vars, basis.Len(), exponents), 1, graph.Mul(v, psi), 0)
		return []*graph.Node{graph.Div(byLog, safe)}
	}, y)
}

// Ridge returns the G that minimises mean‖target − G·features‖² + ridge·‖G‖²,
// computed in float64. No gradient flows through it: that of the minimum is
// the same with G held still (Golub and Pereyra's variable projection).
func Ridge(features, target *graph.Node, ridge float64) *graph.Node {
	g := features.Graph()
	n, batch := features.Shape().Dim(0), features.Shape().Dim(1)
	both := graph.ConvertDType(graph.Concatenate([]*graph.Node{features, target}, 0), dtypes.Float64)
	size := both.Shape().Dim(0)
	gram := graph.Mul(contract(both, 1, both, 1), constant(both, 1/float64(batch)))
	square := shapes.Make(dtypes.Int32, size, size)
	diagonal := graph.Equal(graph.Iota(g, square, 0), graph.Iota(g, square, 1))
	gram = graph.Where(diagonal, graph.Add(gram, constant(gram, ridge)), gram)
	swept := repeat(graph.Const(g, int32(n)), []*graph.Node{gram}, func(k *graph.Node, m []*graph.Node) []*graph.Node {
		return []*graph.Node{sweep(m[0], k)}
	})[0]
	solution := graph.Slice(swept, graph.AxisRange(n, size), graph.AxisRange(0, n))
	return graph.StopGradient(graph.ConvertDType(solution, features.DType()))
}

// sweep eliminates variable k of a symmetric matrix, in a form that keeps it
// symmetric (Goodnight, "A tutorial on the SWEEP operator"). Entry (k, k), which
// nothing reads again, is left wrong.
func sweep(m, k *graph.Node) *graph.Node {
	size := m.Shape().Dim(0)
	u := row(m, k)
	pivot := row(u, k)
	here := graph.Equal(graph.Iota(m.Graph(), shapes.Make(dtypes.Int32, size), 0), k)
	u = graph.Sub(u, graph.ConvertDType(here, m.DType()))
	return graph.Sub(m, graph.Mul(graph.Reshape(graph.Div(u, pivot), size, 1), graph.Reshape(u, 1, size)))
}
