package gomlxmodel

import (
	"fmt"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/shapes"
	"github.com/gomlx/gomlx/pkg/core/tensors"
	"gonum.org/v1/gonum/mat"
)

// A block is the place of one matrix among several that travel to a graph as
// a single vector, because every argument of a call has its price. T is
// *mat.Dense on the host, and *graph.Node in the graph.
type block[T any] struct {
	matrix     *T
	rows, cols int
}

func packedShape[T any](blocks []block[T]) shapes.Shape {
	size := 0
	for _, b := range blocks {
		size += b.rows * b.cols
	}
	return float64s(size)
}

// pack lays the matrices end to end. A nil one counts as zeros.
func pack(blocks []block[*mat.Dense]) *tensors.Tensor {
	flat := make([]float64, packedShape(blocks).Size())
	rest := flat
	for _, b := range blocks {
		if a := *b.matrix; a != nil {
			if rows, cols := a.Dims(); rows != b.rows || cols != b.cols {
				panic(fmt.Errorf("a matrix of the controller is %d×%d, want %d×%d", rows, cols, b.rows, b.cols))
			}
			mat.NewDense(b.rows, b.cols, rest[:b.rows*b.cols]).Copy(a)
		}
		rest = rest[b.rows*b.cols:]
	}
	return tensors.FromFlatDataAndDimensions(flat, len(flat))
}

// unpack sets each matrix that is not empty to its part of flat.
func unpack(flat *graph.Node, blocks []block[*graph.Node]) {
	from := 0
	for _, b := range blocks {
		if size := b.rows * b.cols; size > 0 {
			*b.matrix = graph.Reshape(graph.Slice(flat, graph.AxisRange(from, from+size)), b.rows, b.cols)
			from += size
		}
	}
}

// column returns v, which must not be empty, as a matrix of one column.
func column(v []float64) *mat.Dense { return mat.NewDense(len(v), 1, v) }
