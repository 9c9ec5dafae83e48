package gomlxmodel

import (
	"fmt"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/shapes"
	"github.com/gomlx/gomlx/pkg/core/tensors"
	"github.com/gomlx/gomlx/pkg/support/xslices"
	"gonum.org/v1/gonum/mat"
)

// The graphs of plants and controllers hold a batch of vectors as a matrix with
// one column for each run, since XLA vectorises along the last axis. The
// functions that build and run them panic as GoMLX does, under a catch.

// compileGraph compiles build for arguments of the given shapes.
func (b *Backend) compileGraph(name string, args []shapes.Shape, build func(args []*graph.Node) []*graph.Node) *graph.Graph {
	g := graph.NewGraph(b.backend, name)
	g.Compile(build(parameters(g, "arg", args))...)
	return g
}

func parameters(g *graph.Graph, prefix string, args []shapes.Shape) []*graph.Node {
	nodes := make([]*graph.Node, len(args))
	for i, shape := range args {
		nodes[i] = graph.Parameter(g, fmt.Sprintf("%s%d", prefix, i), shape)
	}
	return nodes
}

// repeat applies body to state count times, in a loop that is compiled once.
// On XLA the body cannot use nodes from outside, except through fixed, and it
// cannot hold another loop.
func repeat(count *graph.Node, state, fixed []*graph.Node, body func(i *graph.Node, state, fixed []*graph.Node) []*graph.Node) []*graph.Node {
	g, end := count.Graph(), 2+len(state)
	all := slices.Concat([]*graph.Node{literal(count, 0), count}, state, fixed)
	args := make([]shapes.Shape, len(all))
	for i, n := range all {
		args[i] = n.Shape()
	}
	id := len(g.Nodes())
	cond := graph.NewClosure(g, func(g *graph.Graph) []*graph.Node {
		p := parameters(g, fmt.Sprintf("cond%d_", id), args)
		return []*graph.Node{graph.LessThan(p[0], p[1])}
	})
	step := graph.NewClosure(g, func(g *graph.Graph) []*graph.Node {
		p := parameters(g, fmt.Sprintf("body%d_", id), args)
		counters := []*graph.Node{graph.Add(p[0], literal(p[0], 1)), p[1]}
		return slices.Concat(counters, body(p[0], p[2:end], p[end:]), p[end:])
	})
	// The pure-Go backend crashes if a loop's result is the last node of a graph.
	return xslices.Map(graph.While(cond, step, all...)[2:end], graph.Identity)
}

// literal returns the scalar v with the type of like. graph.Scalar would share
// one node between a loop's body and the code after it, which is out of scope.
func literal(like *graph.Node, v float64) *graph.Node {
	return graph.Const(like.Graph(), shapes.CastAsDType(v, like.DType()))
}

func float64s(dims ...int) shapes.Shape { return shapes.Make(dtypes.Float64, dims...) }

// rowRange returns rows [from, to) of a matrix.
func rowRange(a *graph.Node, from, to int) *graph.Node {
	return graph.Slice(a, graph.AxisRange(from, to), graph.AxisRange())
}

// release frees tensors now; the garbage collector cannot see their size.
func release(list ...*tensors.Tensor) {
	for _, t := range list {
		t.MustFinalizeAll()
	}
}

func matrixTensor(a mat.Matrix) *tensors.Tensor {
	raw := mat.DenseCopyOf(a).RawMatrix()
	return tensors.FromFlatDataAndDimensions(raw.Data, raw.Rows, raw.Cols)
}

func tensorMatrix(t *tensors.Tensor) *mat.Dense {
	return mat.NewDense(t.Shape().Dim(0), t.Shape().Dim(1), tensors.MustCopyFlatData[float64](t))
}
