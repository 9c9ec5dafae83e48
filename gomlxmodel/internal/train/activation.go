package train

import (
	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/koopmanflow/kflow/koopman"
)

// activate returns the activation of a and its slope. The slope is a function
// of the value, so that the backward pass reads only the value.
func activate(kind koopman.Activation, a *graph.Node) (value, slope *graph.Node) {
	var slopeAt func(h *graph.Node) *graph.Node
	var bend func(h *graph.Node) *graph.Node // the derivative of slopeAt
	switch kind {
	case koopman.ISRU:
		value = graph.Mul(a, graph.Rsqrt(graph.OnePlus(graph.Square(a))))
		root := func(h *graph.Node) *graph.Node { return graph.Sqrt(graph.Abs(graph.OneMinus(graph.Square(h)))) }
		slopeAt = func(h *graph.Node) *graph.Node { return graph.Mul(root(h), graph.OneMinus(graph.Square(h))) }
		bend = func(h *graph.Node) *graph.Node { return graph.Mul(root(h), graph.MulScalar(h, -3)) }
	case koopman.ELU:
		value = graph.Where(graph.IsPositive(a), a, graph.MinusOne(graph.Exp(a)))
		slopeAt = func(h *graph.Node) *graph.Node { return graph.OnePlus(graph.MinScalar(h, 0)) }
		bend = func(h *graph.Node) *graph.Node { return graph.ConvertDType(graph.IsNonPositive(h), h.DType()) }
	default:
		value = tanh(a)
		slopeAt = func(h *graph.Node) *graph.Node { return graph.OneMinus(graph.Square(h)) }
		bend = func(h *graph.Node) *graph.Node { return graph.MulScalar(h, -2) }
	}
	h := value
	slope = slopeAt(h)
	value = withSlope(h, a, func() *graph.Node { return slope })
	return value, withSlope(slope, value, func() *graph.Node { return bend(h) })
}

// withSlope returns y, an element-wise function of x with the given derivative.
func withSlope(y, x *graph.Node, derivative func() *graph.Node) *graph.Node {
	return withGradient(y, func(v *graph.Node) []*graph.Node { return []*graph.Node{graph.Mul(v, derivative())} }, x)
}

// tanh is the hyperbolic tangent from the exponential, which XLA's CPU plugin
// vectorises. Its own takes one element at a time, and five times as long.
func tanh(a *graph.Node) *graph.Node {
	e := graph.Exp(graph.MulScalar(graph.MinScalar(a, 20), 2))
	return graph.Div(graph.MinusOne(e), graph.OnePlus(e))
}
