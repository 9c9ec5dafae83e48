package train

import (
	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/shapes"
	"github.com/gomlx/gomlx/pkg/core/tensors"
)

// withGradient returns value, a function of the matrices inputs, with a gradient of our own:
// pullback maps the cotangent of value to those of the inputs.
//
// GoMLX lets only an identity have a custom gradient, and its table of
// gradients is shared by the whole process. So the inputs are tied to the result
// through a branch that is never taken, with an identity at either end: the
// one after it computes the cotangents, and those before it deliver them.
func withGradient(value *graph.Node, pullback func(v *graph.Node) []*graph.Node, inputs ...*graph.Node) *graph.Node {
	var cotangents []*graph.Node
	g := value.Graph()
	tie := constant(value, 0)
	for i, input := range inputs {
		deliver := func(_, _ *graph.Node) *graph.Node { return cotangents[i] }
		tie = graph.Add(tie, graph.Reshape(corner(graph.IdentityWithCustomGradient(input, deliver))))
	}
	tie = graph.Where(graph.Const(g, false), tie, constant(value, 0))
	return graph.IdentityWithCustomGradient(graph.Add(graph.StopGradient(value), tie), func(_, v *graph.Node) *graph.Node {
		cotangents = pullback(v)
		return v
	})
}

// corner returns the first element of a matrix.
func corner(x *graph.Node) *graph.Node { return graph.Slice(x, graph.AxisElem(0), graph.AxisElem(0)) }

// constant returns a scalar of like's type. Unlike graph.Scalar it is not
// cached, so it cannot leak out of the closure that made it.
func constant(like *graph.Node, v float64) *graph.Node {
	return graph.Const(like.Graph(), shapes.CastAsDType(v, like.DType()))
}

// plus returns x + v, and times v·x. Unlike GoMLX's, they may be used in a loop inside a loop.
func plus(x *graph.Node, v float64) *graph.Node  { return graph.Add(x, constant(x, v)) }
func times(x *graph.Node, v float64) *graph.Node { return graph.Mul(x, constant(x, v)) }

// matrix returns a constant row-major matrix of like's type.
func matrix(like *graph.Node, rows, cols int, values []float64) *graph.Node {
	if like.DType() == dtypes.Float32 {
		return graph.ConstTensor(like.Graph(), tensors.FromFlatDataAndDimensions(convert[float32](values), rows, cols))
	}
	return graph.ConstTensor(like.Graph(), tensors.FromFlatDataAndDimensions(values, rows, cols))
}

// contract sums the products of two matrices over one axis of each.
func contract(a *graph.Node, axisA int, b *graph.Node, axisB int) *graph.Node {
	return graph.DotGeneral(a, []int{axisA}, nil, b, []int{axisB}, nil)
}

// MatMul returns a·b. Its gradient is two more matrix products, where GoMLX's
// builds a tensor of rank 3 and is ten times slower on wide layers.
func MatMul(a, b *graph.Node) *graph.Node {
	return withGradient(contract(a, 1, b, 0), func(v *graph.Node) []*graph.Node {
		return []*graph.Node{sumOverBatch(v, b), contract(a, 0, v, 0)}
	}, a, b)
}

// sumOverBatch returns a·bᵀ. XLA's CPU plugin copies a transposed operand one
// element at a time, which at small sizes takes longer than the product.
func sumOverBatch(a, b *graph.Node) *graph.Node {
	const thin, small, tile = 2, 1 << 15, 16
	m, n, batch := a.Shape().Dim(0), b.Shape().Dim(0), a.Shape().Dim(1)
	switch {
	case max(m, n) <= 2*thin || max(m, n)*batch > small:
	case m <= thin:
		return byVectors(b, a, 0)
	case n <= thin:
		return byVectors(a, b, 1)
	case batch%tile == 0:
		// A plain transpose would be folded back into the product.
		tiles := graph.TransposeAllAxes(graph.Reshape(b, n, batch/tile, tile), 1, 2, 0)
		return contract(a, 1, graph.Reshape(tiles, batch, n), 0)
	}
	return contract(a, 1, b, 1)
}

// byVectors multiplies a matrix by each row of vectors, and stacks the results along axis.
func byVectors(m, vectors *graph.Node, axis int) *graph.Node {
	parts := make([]*graph.Node, vectors.Shape().Dim(0))
	for i := range parts {
		v := graph.Reshape(graph.Slice(vectors, graph.AxisElem(i), graph.AxisRange()), -1)
		parts[i] = graph.ExpandAxes(contract(m, 1, v, 0), axis)
	}
	return graph.Concatenate(parts, axis)
}

// Rows returns the rows [from, to) of a matrix.
func Rows(x *graph.Node, from, to int) *graph.Node {
	if from == 0 && to == x.Shape().Dim(0) {
		return x
	}
	rows := graph.Slice(x, graph.AxisRange(from, to), graph.AxisRange())
	if to-from > 1 {
		return rows
	}
	// GoMLX's gradient pads, which XLA compiles to branches; this one selects.
	return withGradient(rows, func(v *graph.Node) []*graph.Node {
		index := graph.Iota(x.Graph(), shapes.Make(dtypes.Int32, x.Shape().Dimensions...), 0)
		here := graph.Equal(index, constant(index, float64(from)))
		return []*graph.Node{graph.Where(here, graph.BroadcastToShape(v, x.Shape()), constant(x, 0))}
	}, x)
}

// SquaredNorms returns the squared length of each column, as a vector.
func SquaredNorms(x *graph.Node) *graph.Node { return graph.ReduceSum(graph.Square(x), 0) }

// row returns row i of a matrix as a vector. Not every backend has DynamicSlice.
func row(x, i *graph.Node) *graph.Node { return graph.Gather(x, graph.Reshape(i, 1)) }

// blockMatMul cuts the rows of a and of b into n blocks each, and returns the
// products of the blocks, one under another.
func blockMatMul(n int, a, b *graph.Node) *graph.Node {
	product := func(x *graph.Node, axisX int, y *graph.Node, axisY int) *graph.Node {
		x = graph.Reshape(x, n, -1, x.Shape().Dim(1))
		y = graph.Reshape(y, n, -1, y.Shape().Dim(1))
		blocks := graph.DotGeneral(x, []int{axisX + 1}, []int{0}, y, []int{axisY + 1}, []int{0})
		return graph.Reshape(blocks, -1, blocks.Shape().Dim(2))
	}
	return withGradient(product(a, 1, b, 0), func(v *graph.Node) []*graph.Node {
		return []*graph.Node{product(v, 1, b, 1), product(a, 0, v, 0)}
	}, a, b)
}
