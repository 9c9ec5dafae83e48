package gomlxmodel

import (
	"errors"
	"math/bits"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/shapes"
	"github.com/gomlx/gomlx/pkg/core/tensors"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/monomial"
	"github.com/koopmanflow/kflow/koopman"
)

// A liftShape is what the graph of K·ψ(x) depends on.
//
// The flow is a loop over its layers, so that only one is compiled. For that
// all nets are padded with zeros to one shape: each reads every coordinate,
// and gives an ŝ and a t for every coordinate. Where both are 0, the layer
// changes nothing.
type liftShape struct {
	states, inputs, runs, degree int
	squash                       bool
	activation                   koopman.Activation
	// There are layers × nets nets, of depth affine maps with width units between them.
	layers, nets, depth, width int
}

func liftShapeOf(c *koopman.Controller, runs int) (liftShape, error) {
	l := c.Lift
	s := liftShape{states: len(l.Centre), inputs: len(c.Input), runs: runs, degree: l.Degree, squash: l.Squash}
	if l.Flow == nil || l.Degree == 0 {
		return s, nil
	}
	s.activation, s.layers = l.Flow.Activation, len(l.Flow.Layers)
	for _, layer := range l.Flow.Layers {
		s.nets = max(s.nets, len(layer.Nets))
		for _, net := range layer.Nets {
			if len(net) == 0 || s.depth != 0 && s.depth != len(net) {
				return s, errors.New("the flow's nets must all have the same number of layers")
			}
			s.depth = len(net)
			for _, dense := range net[:s.depth-1] {
				s.width = max(s.width, len(dense.B))
			}
		}
	}
	return s, nil
}

// A liftDesign is the numbers of a lift outside its nets, as matrices of type T.
type liftDesign[T any] struct {
	centre, scale, low, high, box T
	// bound is the flow's, origin is Flow(0), and gain is K's columns for ψ.
	bound, origin, gain T
}

func liftBlocksOf[T any](s liftShape, d *liftDesign[T]) []block[T] {
	n := s.states
	return []block[T]{
		{&d.centre, n, 1}, {&d.scale, n, 1}, {&d.low, n, 1}, {&d.high, n, 1}, {&d.box, n, 1},
		{&d.bound, 1, 1}, {&d.origin, n, 1}, {&d.gain, s.inputs, monomial.Count(n, s.degree)},
	}
}

// mapSize returns the size of a padded net's affine map i, which is stored with
// its bias as one more column.
func (s liftShape) mapSize(i int) (rows, cols int) {
	rows, cols = s.width, s.width
	if i == 0 {
		cols = s.states
	}
	if i == s.depth-1 {
		rows = 2 * s.states
	}
	return rows, cols + 1
}

// weights returns the graph's arguments after x: the design, and then each
// affine map of each net, stacked over the layers.
func (s liftShape) weights(c *koopman.Controller) []*tensors.Tensor {
	l := c.Lift
	d := liftDesign[*mat.Dense]{
		centre: column(l.Centre), scale: column(l.Scale), box: column(l.Box),
		gain: c.Gain.Slice(0, s.inputs, s.states, l.Len()).(*mat.Dense),
	}
	d.low, d.high = bounds(l.Clamp, s.states)
	if l.Flow != nil {
		d.bound, d.origin = column([]float64{l.Flow.Bound}), column(l.Flow.Forward(make([]float64, s.states)))
	}
	list := []*tensors.Tensor{pack(liftBlocksOf(s, &d))}
	for net := range s.nets {
		for i := range s.depth {
			rows, cols := s.mapSize(i)
			flat := make([]float32, s.layers*rows*cols)
			for n, layer := range l.Flow.Layers {
				if net < len(layer.Nets) {
					s.pad(flat[n*rows*cols:], layer, net, i)
				}
			}
			list = append(list, tensors.FromFlatDataAndDimensions(flat, s.layers, rows, cols))
		}
	}
	return list
}

// pad writes affine map i of one of the layer's nets into dst, which is zero.
func (s liftShape) pad(dst []float32, layer koopman.Coupling, net, i int) {
	_, stride := s.mapSize(i)
	dense := layer.Nets[net][i]
	earlier := 0 // outputs of the nets before this one
	for _, other := range layer.Nets[:net] {
		earlier += len(other[s.depth-1].B)
	}
	for r, bias := range dense.B {
		row, cols := r, len(dense.W)/len(dense.B)
		if i == s.depth-1 {
			output, changed := earlier+r, len(layer.Change)
			row = output/changed*s.states + layer.Change[output%changed]
		}
		dst[row*stride+stride-1] = float32(bias)
		for c, w := range dense.W[r*cols:][:cols] {
			if i == 0 {
				c = layer.Keep[c]
			}
			dst[row*stride+c] = float32(w)
		}
	}
}

func (s liftShape) compile(be *Backend) *graph.Graph {
	var d liftDesign[*graph.Node]
	blocks := liftBlocksOf(s, &d)
	args := []shapes.Shape{float64s(s.states, s.runs), packedShape(blocks)}
	for i := range s.nets * s.depth {
		rows, cols := s.mapSize(i % s.depth)
		args = append(args, shapes.Make(dtypes.Float32, s.layers, rows, cols))
	}
	return be.compileGraph("lift", args, func(a []*graph.Node) []*graph.Node {
		unpack(a[1], blocks)
		x := graph.Min(graph.Max(a[0], d.low), d.high)
		p := graph.Div(graph.Sub(x, d.centre), d.scale)
		if s.nets > 0 {
			p = graph.Sub(s.flow(p, d.bound, a[2:]), d.origin)
		}
		if s.squash {
			p = graph.Div(p, graph.Sqrt(graph.Add(literal(p, 1), graph.Mul(graph.Square(p), literal(p, 0.5)))))
		}
		return []*graph.Node{graph.MatMul(d.gain, s.monomials(graph.Div(p, d.box)))}
	})
}

func (s liftShape) flow(q, bound *graph.Node, maps []*graph.Node) *graph.Node {
	count := graph.Const(q.Graph(), int32(s.layers))
	start := []*graph.Node{graph.ConvertDType(q, dtypes.Float32)}
	fixed := append([]*graph.Node{bound}, maps...)
	end := repeat(count, start, fixed, func(layer *graph.Node, state, fixed []*graph.Node) []*graph.Node {
		bound, maps := fixed[0], fixed[1:]
		out := s.net(state[0], layer, maps)
		for net := 1; net < s.nets; net++ {
			out = graph.Add(out, s.net(state[0], layer, maps[net*s.depth:]))
		}
		logScale := graph.Mul(graph.ConvertDType(bound, dtypes.Float32), graph.Tanh(rowRange(out, 0, s.states)))
		return []*graph.Node{graph.Add(graph.Mul(state[0], graph.Exp(logScale)), rowRange(out, s.states, 2*s.states))}
	})
	return graph.ConvertDType(end[0], dtypes.Float64)
}

// net applies to a the given layer of the first s.depth stacks of maps.
func (s liftShape) net(a, layer *graph.Node, maps []*graph.Node) *graph.Node {
	for i, stack := range maps[:s.depth] {
		w, n := graph.Gather(stack, layer), a.Shape().Dim(0)
		// Not product: fused with the activation, it is just heavy enough for
		// XLA to share among threads, which costs more than it saves.
		a = graph.Add(graph.MatMul(columnRange(w, 0, n), a), columnRange(w, n, n+1))
		if i < s.depth-1 {
			a = s.activate(a)
		}
	}
	return a
}

func (s liftShape) activate(a *graph.Node) *graph.Node {
	switch s.activation {
	case koopman.ISRU:
		return graph.Div(a, graph.Sqrt(graph.Add(literal(a, 1), graph.Square(a))))
	case koopman.ELU:
		return graph.Where(graph.GreaterThan(a, literal(a, 0)), a, graph.Sub(graph.Exp(a), literal(a, 1)))
	}
	return graph.Tanh(a)
}

// monomials returns ψ. Every power is a product of y, y², y⁴, … as the bits of
// its exponent say, which makes all of ψ one small elementwise kernel.
func (s liftShape) monomials(y *graph.Node) *graph.Node {
	exponents := monomial.New(s.states, s.degree).Exponents
	dims := []int{len(exponents), s.runs}
	psi := literal(y, 1)
	for v := range s.states {
		power := rowRange(y, v, v+1)
		for bit := range bits.Len(uint(s.degree)) {
			has := make([][]bool, len(exponents))
			for i, e := range exponents {
				has[i] = []bool{e[v]>>bit&1 == 1}
			}
			factor := choose(graph.Const(y.Graph(), has), graph.BroadcastToDims(power, dims...), literal(y, 1))
			psi, power = graph.Mul(psi, factor), graph.Square(power)
		}
	}
	return psi
}
