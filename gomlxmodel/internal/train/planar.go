package train

import (
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"
)

// A plane is a batch of points of two coordinates on its way through a flow,
// with the inverse of the Jacobian so far. It is a list so that a loop can carry it.
type plane []*graph.Node

// The parts of a plane: the coordinate that the next layer keeps, and the one that
// it changes, each as a row; and the inverse Jacobian's column for each, as two rows.
const (
	kept = iota
	changed
	keptColumn
	changedColumn
	planeParts
)

// planarPass evaluates a flow of two states. There every net has one input, so a
// table can stand in for it, and the layers are alike, so one loop runs them all.
// That shortens both a step and compiling; docs/performance.md has the figures.
func (f *Flow) planarPass(p Params, q *graph.Node) *Pass {
	first, second := f.layers[0].keep[0], f.layers[0].change[0]
	axis := func(i int) *graph.Node {
		unit := make([]float64, 2)
		unit[i] = 1
		return graph.BroadcastToShape(matrix(q, 2, 1, unit), q.Shape())
	}
	start := plane{Rows(q, first, first+1), Rows(q, second, second+1), axis(first), axis(second)}
	end := throughLayers(f.Layers, f.tabulate(p), start)

	// Each layer swapped the coordinates.
	if (first+f.Layers)%2 == 1 {
		end = end.swapped()
	}
	return &Pass{
		Image: graph.Concatenate(end[:keptColumn], 0),
		InverseTangent: func(v *graph.Node) *graph.Node {
			return graph.Add(graph.Mul(end[keptColumn], Rows(v, 0, 1)), graph.Mul(end[changedColumn], Rows(v, 1, 2)))
		},
	}
}

func (s plane) swapped() plane { return plane{s[changed], s[kept], s[changedColumn], s[keptColumn]} }

// throughLayers runs the layers of a table. GoMLX has no gradient for a loop, so
// a second loop goes back through them. It stores nothing: a layer can be undone.
func throughLayers(layers int, table *graph.Node, start plane) plane {
	count := graph.Const(table.Graph(), int32(layers))
	end := repeat(count, append(start, table), func(i *graph.Node, state []*graph.Node) []*graph.Node {
		s, table := plane(state[:planeParts]), state[planeParts]
		return append(readCoupling(table, i, s[kept]).apply(s).swapped(), table)
	})[:planeParts]

	return splitPlane(withGradient(graph.Concatenate(end, 0), func(v *graph.Node) []*graph.Node {
		last := slices.Concat(end, splitPlane(v), plane{table, emptyReceipts(layers, end[kept])})
		first := repeat(count, last, func(i *graph.Node, state []*graph.Node) []*graph.Node {
			after := plane(state[:planeParts]).swapped()
			byAfter := plane(state[planeParts : 2*planeParts]).swapped()
			table, receipts := state[2*planeParts], state[2*planeParts+1]
			c := readCoupling(table, graph.Sub(constant(i, float64(layers-1)), i), after[kept])
			before := c.undo(after)
			byBefore, byRaw, byShift := c.pullBack(before, byAfter)
			return slices.Concat(before, byBefore, plane{table, addReceipt(receipts, before[kept], byRaw, byShift)})
		})
		return []*graph.Node{tableCotangent(table, first[2*planeParts+1])}
	}, table))
}

// splitPlane undoes the joining of a plane's parts.
func splitPlane(m *graph.Node) plane {
	return plane{Rows(m, 0, 1), Rows(m, 1, 2), Rows(m, 2, 4), Rows(m, 4, 6)}
}

// A planarCoupling is a layer at a row of kept coordinates. It takes the changed
// one, c, to c·scale + shift, where scale = exp(bound·tanh(raw)).
type planarCoupling struct {
	raw, shift    reading
	tanh          *graph.Node
	scale, shrink *graph.Node // shrink is 1/scale
	gain          *graph.Node // the slope of log(scale) in raw
}

func readCoupling(table, layer, x *graph.Node) planarCoupling {
	var c planarCoupling
	c.raw, c.shift = lookUp(layer, x).read(table)
	c.tanh = graph.Tanh(c.raw.value)
	c.scale = graph.Exp(times(c.tanh, bound))
	c.shrink = graph.Div(constant(x, 1), c.scale)
	c.gain = times(plus(graph.Square(c.tanh), -1), -bound)
	return c
}

// shear returns the slope of the layer's result in the kept coordinate, over the scale.
func (c planarCoupling) shear(before plane) *graph.Node {
	byScale := graph.Mul(before[changed], graph.Mul(c.gain, c.raw.slope))
	return graph.Add(byScale, graph.Mul(c.shift.slope, c.shrink))
}

func (c planarCoupling) apply(before plane) plane {
	return plane{
		kept:          before[kept],
		changed:       graph.Add(graph.Mul(before[changed], c.scale), c.shift.value),
		keptColumn:    graph.Sub(before[keptColumn], graph.Mul(before[changedColumn], c.shear(before))),
		changedColumn: graph.Mul(before[changedColumn], c.shrink),
	}
}

func (c planarCoupling) undo(after plane) plane {
	before := slices.Clone(after)
	before[changed] = graph.Mul(graph.Sub(after[changed], c.shift.value), c.shrink)
	before[changedColumn] = graph.Mul(after[changedColumn], c.scale)
	before[keptColumn] = graph.Add(after[keptColumn], graph.Mul(before[changedColumn], c.shear(before)))
	return before
}

// pullBack takes the cotangent of apply's result to those of its argument and of the readings.
func (c planarCoupling) pullBack(before, byAfter plane) (byBefore plane, byRaw, byShift reading) {
	byShear := graph.Neg(planeDot(byAfter[keptColumn], before[changedColumn]))
	byShrink := graph.Add(planeDot(byAfter[changedColumn], before[changedColumn]), graph.Mul(byShear, c.shift.slope))
	byScale := graph.Mul(byAfter[changed], before[changed])
	byLogScale := graph.Sub(graph.Mul(byScale, c.scale), graph.Mul(byShrink, c.shrink))

	byRaw.slope = graph.Mul(graph.Mul(byShear, before[changed]), c.gain)
	throughGain := graph.Mul(graph.Mul(byRaw.slope, c.raw.slope), times(c.tanh, -2))
	byRaw.value = graph.Add(graph.Mul(byLogScale, c.gain), throughGain)
	byShift = reading{value: byAfter[changed], slope: graph.Mul(byShear, c.shrink)}

	return plane{
		kept:          graph.Add(byAfter[kept], graph.Add(c.raw.pullBack(byRaw), c.shift.pullBack(byShift))),
		changed:       graph.Add(graph.Mul(byAfter[changed], c.scale), graph.Mul(byShear, graph.Mul(c.gain, c.raw.slope))),
		keptColumn:    byAfter[keptColumn],
		changedColumn: graph.Sub(graph.Mul(byAfter[changedColumn], c.shrink), graph.Mul(byAfter[keptColumn], c.shear(before))),
	}, byRaw, byShift
}

// planeDot returns the inner products of the columns of two matrices of two rows.
func planeDot(a, b *graph.Node) *graph.Node {
	product := graph.Mul(a, b)
	return graph.Add(graph.Slice(product, graph.AxisElem(0)), graph.Slice(product, graph.AxisElem(1)))
}
