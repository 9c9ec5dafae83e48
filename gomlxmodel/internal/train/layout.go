package train

import "github.com/gomlx/gomlx/pkg/core/graph"

// A Block is a row-major matrix inside the flat vector of parameters.
type Block struct{ index, offset, rows, cols int }

// Of returns the part of params that holds b.
func (b Block) Of(params []float32) []float32 { return params[b.offset:][:b.rows*b.cols] }

// Values returns a copy of b's part of params.
func (b Block) Values(params []float32) []float64 { return convert[float64](b.Of(params)) }

// A Layout packs matrices into one vector, so that the optimiser is a few
// operations however many there are. The zero value is empty.
type Layout struct {
	blocks []Block
	// Initial is the vector that training starts from.
	Initial []float32
}

// Add appends a matrix with the given row-major initial values.
func (l *Layout) Add(rows, cols int, initial []float64) Block {
	b := Block{index: len(l.blocks), offset: len(l.Initial), rows: rows, cols: cols}
	l.blocks = append(l.blocks, b)
	l.Initial = append(l.Initial, convert[float32](initial[:rows*cols])...)
	return b
}

// Params is the parameters inside a graph.
type Params []*graph.Node

// At returns the matrix b.
func (p Params) At(b Block) *graph.Node { return p[b.index] }

// split cuts a flat vector into the layout's matrices.
func (l *Layout) split(flat *graph.Node) Params {
	p := make(Params, len(l.blocks))
	for i, b := range l.blocks {
		p[i] = graph.Reshape(graph.Slice(flat, graph.AxisRange(b.offset, b.offset+b.rows*b.cols)), b.rows, b.cols)
	}
	return p
}

// gradient returns the gradient of a scalar as a flat vector.
func (p Params) gradient(of *graph.Node) *graph.Node {
	parts := graph.Gradient(of, p...)
	for i, part := range parts {
		parts[i] = graph.Reshape(part, part.Shape().Size())
	}
	return graph.Concatenate(parts, 0)
}

func convert[To, From float32 | float64](from []From) []To {
	to := make([]To, len(from))
	for i, v := range from {
		to[i] = To(v)
	}
	return to
}
