package train

import (
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"
)

// A Pass is a flow's evaluation at a batch of points, inside a graph.
type Pass struct {
	// Image is Flow(q).
	Image *graph.Node
	// InverseTangent returns J⁻¹·v for each column, where J is the flow's Jacobian.
	InverseTangent func(v *graph.Node) *graph.Node
}

// Forward evaluates the flow at the columns of q.
func (f *Flow) Forward(p Params, q *graph.Node) *Pass {
	if f.planar() {
		return f.planarPass(p, q)
	}
	return f.layeredPass(p, q)
}

// A trail is what the tangent of a flow needs from its evaluation.
type trail struct {
	flow   *Flow
	params Params
	layers []layerPass
}

// layerPass is what the tangent of a layer needs from its evaluation.
type layerPass struct {
	slopes [][]*graph.Node // of the activations, by net and hidden layer
	shrink *graph.Node     // exp(−s)
	byRaw  *graph.Node     // ∂(changed coordinates)/∂ŝ
}

// layeredPass evaluates any flow, by running each net at each point.
func (f *Flow) layeredPass(p Params, q *graph.Node) *Pass {
	pass := &trail{flow: f, params: p}
	state := whole(q)
	for _, layer := range f.layers {
		state = state.regroup(layer.keep, layer.change)
		var lp layerPass
		outputs := make([]*graph.Node, len(layer.nets))
		lp.slopes = make([][]*graph.Node, len(layer.nets))
		for i, net := range layer.nets {
			outputs[i], lp.slopes[i] = f.evaluate(p, net, state.kept)
		}
		raw, shift := scaleAndShift(outputs)
		th := graph.Tanh(raw)
		lp.shrink = graph.Exp(graph.MulScalar(th, -bound))
		scaled := graph.Mul(state.changed, graph.Exp(graph.MulScalar(th, bound)))
		lp.byRaw = graph.Mul(scaled, graph.MulScalar(graph.OneMinus(graph.Square(th)), bound))
		state.changed = graph.Add(scaled, shift)
		pass.layers = append(pass.layers, lp)
	}
	return &Pass{Image: state.join(), InverseTangent: pass.inverseTangent}
}

// inverseTangent needs no solve: a layer's inverse runs the same nets at the same points.
func (p *trail) inverseTangent(v *graph.Node) *graph.Node {
	state := whole(v)
	for i, layer := range slices.Backward(p.flow.layers) {
		state = state.regroup(layer.keep, layer.change)
		state.changed = graph.Mul(graph.Sub(state.changed, p.drag(i, state.kept)), p.layers[i].shrink)
	}
	return state.join()
}

// drag returns how layer i's changed coordinates move when its kept ones move by v.
func (p *trail) drag(i int, v *graph.Node) *graph.Node {
	nets, lp := p.flow.layers[i].nets, p.layers[i]
	outputs := make([]*graph.Node, len(nets))
	for n, net := range nets {
		t := withRow(v, 0)
		for k, w := range net {
			t = MatMul(p.params.again(w), t)
			if k < len(net)-1 {
				t = graph.Mul(t, lp.slopes[n][k])
			}
		}
		outputs[n] = t
	}
	raw, shift := scaleAndShift(outputs)
	return graph.Add(graph.Mul(lp.byRaw, raw), shift)
}

// evaluate returns a net's output and the slopes of its activations.
func (f *Flow) evaluate(p Params, n net, a *graph.Node) (out *graph.Node, slopes []*graph.Node) {
	a = withRow(a, 1)
	for k, w := range n {
		a = MatMul(p.At(w), a)
		if k < len(n)-1 {
			var slope *graph.Node
			a, slope = activate(f.Activation, a)
			slopes = append(slopes, slope)
		}
	}
	return a, slopes
}

// withRow returns x with one more row, of the given value.
func withRow(x *graph.Node, value float64) *graph.Node {
	rows := x.Shape().Dim(0)
	longer := graph.Concatenate([]*graph.Node{x, graph.BroadcastToDims(constant(x, value), 1, x.Shape().Dim(1))}, 0)
	return withGradient(longer, func(v *graph.Node) []*graph.Node { return []*graph.Node{Rows(v, 0, rows)} }, x)
}

// scaleAndShift returns ŝ and t from the outputs of a layer's one or two nets.
func scaleAndShift(outputs []*graph.Node) (raw, shift *graph.Node) {
	if len(outputs) == 2 {
		return outputs[0], outputs[1]
	}
	n := outputs[0].Shape().Dim(0) / 2
	return Rows(outputs[0], 0, n), Rows(outputs[0], n, 2*n)
}

// halves is a batch of points with its coordinates in two groups.
type halves struct {
	keep, change  []int
	kept, changed *graph.Node
}

// whole returns q with every coordinate in the first group.
func whole(q *graph.Node) halves { return halves{keep: count(q.Shape().Dim(0)), kept: q} }

func (h halves) regroup(keep, change []int) halves {
	return halves{keep: keep, change: change, kept: h.pick(keep), changed: h.pick(change)}
}

func (h halves) join() *graph.Node { return h.pick(count(len(h.keep) + len(h.change))) }

// pick returns the given coordinates.
func (h halves) pick(coordinates []int) *graph.Node {
	switch {
	case slices.Equal(coordinates, h.keep):
		return h.kept
	case slices.Equal(coordinates, h.change):
		return h.changed
	}
	rows := make([]*graph.Node, len(coordinates))
	for i, c := range coordinates {
		if at := slices.Index(h.keep, c); at >= 0 {
			rows[i] = Rows(h.kept, at, at+1)
		} else {
			at = slices.Index(h.change, c)
			rows[i] = Rows(h.changed, at, at+1)
		}
	}
	return graph.Concatenate(rows, 0)
}

// count returns 0, 1, …, n−1.
func count(n int) []int {
	all := make([]int, n)
	for i := range all {
		all[i] = i
	}
	return all
}
