package train

import (
	"fmt"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/shapes"

	"github.com/koopmanflow/kflow/internal/num/monomial"
)

// Ridge returns the G that minimises mean‖target − G·ψ‖² + ridge·‖G‖², where ψ
// is the monomials of y, computed in float64. No gradient flows through it: that
// of the minimum is the same with G held still (Golub and Pereyra's variable
// projection).
func Ridge(basis *monomial.Basis, y, target *graph.Node, ridge float64) *graph.Node {
	n, batch := basis.Len(), float64(y.Shape().Dim(1))
	sums := moments(basis, graph.ConvertDType(y, dtypes.Float64), graph.ConvertDType(target, dtypes.Float64))
	solution := graph.Slice(eliminate(addDiagonal(sums, ridge*batch)), graph.AxisRange(n, sums.Shape().Dim(0)), graph.AxisRange())
	return graph.StopGradient(graph.ConvertDType(solution, y.DType()))
}

// addDiagonal returns m with v added to each entry (i, i).
func addDiagonal(m *graph.Node, v float64) *graph.Node {
	index := shapes.Make(dtypes.Int32, m.Shape().Dimensions...)
	diagonal := graph.Equal(graph.Iota(m.Graph(), index, 0), graph.Iota(m.Graph(), index, 1))
	return graph.Where(diagonal, graph.Add(m, constant(m, v)), m)
}

// moments returns [ψ; target]·ψᵀ.
//
// Most of its entries repeat, since the product of two monomials is a monomial.
// Each is a monomial of the first half of the variables times one of the second
// half, so a far smaller matrix product holds them all, unless there are many
// variables and the degree is low.
func moments(basis *monomial.Basis, y, target *graph.Node) *graph.Node {
	d, n, q := basis.Vars, basis.Len(), target.Shape().Dim(0)
	rows := make([][]int, 0, n+q) // as exponents of [y; target]
	for _, e := range basis.Exponents {
		rows = append(rows, slices.Concat(e, make([]int, q)))
	}
	for k := range q {
		rows = append(rows, make([]int, d+q))
		rows[n+k][d+k] = 1
	}
	var left, right exponentSet
	places := make([][2]int, 0, len(rows)*n)
	for _, a := range rows {
		for _, b := range basis.Exponents {
			sum := slices.Clone(a)
			for j, e := range b {
				sum[j] += e
			}
			places = append(places, [2]int{left.index(sum[:(d+1)/2]), right.index(sum[(d+1)/2:])})
		}
	}
	if len(left.list)*len(right.list) > len(places) {
		psi := products(y, basis.Exponents)
		return contract(graph.Concatenate([]*graph.Node{psi, target}, 0), 1, psi, 1)
	}
	both := graph.Concatenate([]*graph.Node{y, target}, 0)
	table := contract(products(Rows(both, 0, (d+1)/2), left.list), 1, products(Rows(both, (d+1)/2, d+q), right.list), 1)
	flat := make([]int32, len(places))
	for i, p := range places {
		flat[i] = int32(p[0]*len(right.list) + p[1])
	}
	return graph.Gather(graph.Reshape(table, -1), graph.Reshape(graph.Const(y.Graph(), flat), n+q, n, 1))
}

// An exponentSet numbers lists of exponents in the order it first sees them.
type exponentSet struct {
	list  [][]int
	place map[string]int
}

func (s *exponentSet) index(exponents []int) int {
	if s.place == nil {
		s.place = map[string]int{}
	}
	key := fmt.Sprint(exponents)
	if _, ok := s.place[key]; !ok {
		s.place[key] = len(s.list)
		s.list = append(s.list, exponents)
	}
	return s.place[key]
}

// eliminate takes [S; R], where S is positive definite, to a matrix that ends
// in R·S⁻¹. It is Gauss–Jordan elimination in a form that keeps S symmetric
// (Goodnight, "A tutorial on the SWEEP operator"), with the eliminated diagonal,
// which nothing reads again, left wrong.
func eliminate(m *graph.Node) *graph.Node {
	g, size, n := m.Graph(), m.Shape().Dim(0), m.Shape().Dim(1)
	vector := func(m, k *graph.Node) *graph.Node {
		u := graph.Reshape(graph.GatherSlices(m, []int{1}, graph.Reshape(k, 1), []int{1}, true), size)
		here := graph.Equal(graph.Iota(g, shapes.Make(dtypes.Int32, size), 0), k)
		return graph.Mul(graph.Sub(u, graph.ConvertDType(here, m.DType())), graph.Rsqrt(row(u, k)))
	}
	// Carrying each round's vector over from the round before lets XLA update
	// the matrix in place.
	start := []*graph.Node{m, vector(m, graph.Const(g, int32(0)))}
	return repeat(graph.Const(g, int32(n)), start, func(k *graph.Node, state []*graph.Node) []*graph.Node {
		v := state[1]
		next := graph.Sub(state[0], graph.Mul(graph.Reshape(v, size, 1), graph.Reshape(graph.Slice(v, graph.AxisRange(0, n)), 1, n)))
		return []*graph.Node{next, vector(next, graph.Min(graph.Add(k, constant(k, 1)), constant(k, float64(n-1))))}
	})[0]
}
