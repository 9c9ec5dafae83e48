package train

import (
	"math"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/shapes"
)

// A table stands in for nets of one input. Each is evaluated at a few knots, and
// read between them from the cubic through the four nearest. So the nets' work
// does not grow with the batch, and their slopes need no second evaluation.
//
// The knots are evenly spaced in w = x/√(reach² + x²), which is in (−1, 1) for
// every x. So they do not depend on the data, and are densest where it is.
const (
	knots = 128
	// reach is about how far from zero the knots stay dense, where the data's box is ±1.
	reach = 2.0
	// stencil is how many knots fix the cubic of one cell.
	stencil = 4
	cells   = knots - stencil + 1
)

// lagrange has a row for each of the knots at −1, 0, 1 and 2: the coefficients of
// 1, t, t² and t³ in the cubic that is 1 at that knot and 0 at the others.
var lagrange = []float64{
	0, -1. / 3, 1. / 2, -1. / 6,
	1, -1. / 2, -1, 1. / 2,
	0, 1, 1. / 2, -1. / 2,
	0, -1. / 6, 0, 1. / 6,
}

// knotPlaces returns the x of each knot.
func knotPlaces() []float64 {
	places := make([]float64, knots)
	for i := range places {
		w := float64(2*i+1)/knots - 1
		places[i] = reach * w / math.Sqrt(1-w*w)
	}
	return places
}

// tabulate returns a matrix with a row for each cell of each layer. A row holds
// the cubic of the layer's ŝ, and then that of its t.
func (f *Flow) tabulate(p Params) *graph.Node {
	values := graph.Reshape(f.atKnots(p), f.Layers, 2, knots)
	values = graph.TransposeAllAxes(values, 0, 2, 1)
	near := make([]*graph.Node, stencil)
	for k := range near {
		near[k] = graph.Reshape(graph.Slice(values, graph.AxisRange(), graph.AxisRange(k, k+cells)), -1, 1)
	}
	cubics := MatMul(graph.Concatenate(near, 1), matrix(values, stencil, stencil, lagrange))
	return graph.Reshape(cubics, f.Layers*cells, 2*stencil)
}

// atKnots evaluates all of the flow's nets together. It returns a row for each of
// their outputs, with a column for each knot.
func (f *Flow) atKnots(p Params) *graph.Node {
	first := p.At(f.stack[0])
	a := MatMul(first, withRow(matrix(first, 1, knots, knotPlaces()), 1))
	for _, maps := range f.stack[1:] {
		a, _ = activate(f.Activation, a)
		a = blockMatMul(f.Layers*f.netsPerLayer(), p.At(maps), a)
	}
	return a
}

// A lookup is the places in a table of a row of points.
type lookup struct {
	cells   *graph.Node // a column with the table's row for each point
	t       *graph.Node // how far each point is into its cell
	density *graph.Node // the slope of t
	taper   *graph.Node // the slope of log(density)
}

// A reading is a function at a row of points, with its first two derivatives.
type reading struct{ value, slope, bend *graph.Node }

// pullBack returns the cotangent of the points, given those of the value and the slope.
func (r reading) pullBack(by reading) *graph.Node {
	return graph.Add(graph.Mul(by.value, r.slope), graph.Mul(by.slope, r.bend))
}

// lookUp finds the row x in one layer's part of a table.
func lookUp(layer, x *graph.Node) lookup {
	square := plus(graph.Square(x), reach*reach)
	inverse := graph.Rsqrt(square)
	// Cell i lies between knots i+1 and i+2.
	place := plus(times(graph.Mul(x, inverse), knots/2), (knots-3)/2.0)
	// A NaN compares as false, so it gets a cell too.
	inside := graph.Where(graph.GreaterThan(place, constant(x, 0)), place, constant(x, 0))
	cell := graph.ConvertDType(graph.Min(inside, constant(x, cells-1)), dtypes.Int32)
	return lookup{
		cells:   graph.Reshape(graph.Add(cell, times(layer, cells)), -1, 1),
		t:       graph.Sub(place, graph.ConvertDType(cell, x.DType())),
		density: times(graph.Mul(graph.Square(inverse), inverse), reach*reach*knots/2),
		taper:   times(graph.Mul(graph.Square(inverse), x), -3),
	}
}

// read returns the layer's ŝ and t.
func (l lookup) read(table *graph.Node) (raw, shift reading) {
	cubics := graph.Transpose(graph.Gather(table, l.cells), 0, 1)
	cubic := func(first int) reading {
		c := func(power int) *graph.Node { return graph.Slice(cubics, graph.AxisElem(first+power)) }
		slope := graph.Mul(horner(l.t, c(1), times(c(2), 2), times(c(3), 3)), l.density)
		bend := graph.Mul(horner(l.t, times(c(2), 2), times(c(3), 6)), graph.Square(l.density))
		return reading{
			value: horner(l.t, c(0), c(1), c(2), c(3)),
			slope: slope,
			bend:  graph.Add(bend, graph.Mul(slope, l.taper)),
		}
	}
	return cubic(0), cubic(stencil)
}

// A receipt is what one layer's reading adds to the table's cotangent, in these rows.
// GoMLX cannot scatter in an inner loop, so the loop only collects them.
const (
	receiptPoints = iota
	receiptRaw
	receiptRawSlope
	receiptShift
	receiptShiftSlope
	receiptRows
)

func emptyReceipts(layers int, x *graph.Node) *graph.Node {
	return graph.BroadcastToDims(constant(x, 0), layers*receiptRows, x.Shape().Dim(1))
}

// addReceipt puts a receipt on top of the others, and drops the lowest.
func addReceipt(receipts, x *graph.Node, byRaw, byShift reading) *graph.Node {
	rows := graph.Concatenate([]*graph.Node{x, byRaw.value, byRaw.slope, byShift.value, byShift.slope, receipts}, 0)
	return graph.Slice(rows, graph.AxisRange(0, receipts.Shape().Dim(0)))
}

// tableCotangent sums the receipts of all layers, the first on top.
func tableCotangent(table, receipts *graph.Node) *graph.Node {
	receipts = graph.Reshape(receipts, -1, receiptRows, receipts.Shape().Dim(1))
	all := func(row int) *graph.Node {
		return graph.Slice(receipts, graph.AxisRange(), graph.AxisElem(row))
	}
	x := all(receiptPoints)
	l := lookUp(graph.Iota(x.Graph(), shapes.Make(dtypes.Int32, x.Shape().Dimensions...), 0), x)
	var shares []*graph.Node
	for _, by := range []reading{
		{value: all(receiptRaw), slope: all(receiptRawSlope)},
		{value: all(receiptShift), slope: all(receiptShiftSlope)},
	} {
		value, slope := by.value, graph.Mul(by.slope, l.density)
		shares = append(shares, value)
		for power := 1; power < stencil; power++ {
			value = graph.Mul(value, l.t)
			shares = append(shares, graph.Add(value, times(slope, float64(power))))
			slope = graph.Mul(slope, l.t)
		}
	}
	byCubics := graph.Reshape(graph.Transpose(graph.Concatenate(shares, 1), 1, 2), -1, 2*stencil)
	return graph.ScatterSum(graph.ZerosLike(table), l.cells, byCubics, false, false)
}

// horner returns the polynomial of t with the given coefficients, lowest first.
func horner(t *graph.Node, coefficients ...*graph.Node) *graph.Node {
	if len(coefficients) == 1 {
		return coefficients[0]
	}
	return graph.Add(coefficients[0], graph.Mul(t, horner(t, coefficients[1:]...)))
}
