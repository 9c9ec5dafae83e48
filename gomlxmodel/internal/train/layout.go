package train

import (
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"
)

// A Block is a row-major matrix inside the flat vector of parameters.
type Block struct{ index, offset, rows, cols int }

// Of returns the part of params that holds b.
func (b Block) Of(params []float32) []float32 { return params[b.offset:][:b.rows*b.cols] }

// Values returns a copy of b's part of params.
func (b Block) Values(params []float32) []float64 { return convert[float64](b.Of(params)) }

// part returns one of n equal runs of b's rows. It can be read from a vector, but
// a graph holds only the whole.
func (b Block) part(i, n int) Block {
	rows := b.rows / n
	return Block{index: -1, offset: b.offset + i*rows*b.cols, rows: rows, cols: b.cols}
}

// A Layout packs matrices into one vector, so that the optimiser is a few
// operations however many there are. The zero value is empty.
type Layout struct {
	blocks []Block
	// Initial is the vector that training starts from.
	Initial []float32
	// free is 1 for each parameter that training may move, and 0 for the others.
	free []float32
}

// Add appends a matrix with the given row-major initial values.
func (l *Layout) Add(rows, cols int, initial []float64) Block {
	b := Block{index: len(l.blocks), offset: len(l.Initial), rows: rows, cols: cols}
	l.blocks = append(l.blocks, b)
	l.Initial = append(l.Initial, convert[float32](initial[:rows*cols])...)
	l.free = append(l.free, slices.Repeat([]float32{1}, rows*cols)...)
	return b
}

// freezeLastRow keeps the last row of b at its initial values.
func (l *Layout) freezeLastRow(b Block) { clear(b.Of(l.free)[(b.rows-1)*b.cols:]) }

// Params is the parameters inside a graph. It holds each matrix twice, so that
// the gradients of two uses are added by one kernel and not by one a matrix.
type Params struct{ first, second []*graph.Node }

// At returns the matrix b.
func (p Params) At(b Block) *graph.Node { return p.first[b.index] }

// again returns the matrix b for a second use.
func (p Params) again(b Block) *graph.Node { return p.second[b.index] }

// split cuts a flat vector into the layout's matrices.
func (l *Layout) split(flat *graph.Node) Params {
	var p Params
	for _, b := range l.blocks {
		m := graph.Reshape(graph.Slice(flat, graph.AxisRange(b.offset, b.offset+b.rows*b.cols)), b.rows, b.cols)
		p.first, p.second = append(p.first, graph.Identity(m)), append(p.second, graph.Identity(m))
	}
	return p
}

// gradient returns the gradient of a scalar as a flat vector.
func (p Params) gradient(of *graph.Node) *graph.Node {
	parts := graph.Gradient(of, slices.Concat(p.first, p.second)...)
	for i, part := range parts {
		parts[i] = graph.Reshape(part, part.Shape().Size())
	}
	return graph.Add(graph.Concatenate(parts[:len(p.first)], 0), graph.Concatenate(parts[len(p.first):], 0))
}

func convert[To, From float32 | float64](from []From) []To {
	to := make([]To, len(from))
	for i, v := range from {
		to[i] = To(v)
	}
	return to
}
