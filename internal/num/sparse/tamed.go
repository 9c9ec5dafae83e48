package sparse

import "github.com/koopmanflow/kflow/internal/num/expr"

// Tamed is Program for code that must stay sane wherever it is called. Beyond the
// reach of a variable in which the field is curved, it goes on with the mean slope
// across that reach, which owes nothing to the polynomials' behaviour at the edge.
func (f *Field) Tamed(states int) *expr.Program {
	p := f.Program(states)
	b := builder{}
	// beyond is what each row gains from the variables that are out of reach.
	beyond := make([]expr.Node, len(p.Outputs))
	for i := range beyond {
		beyond[i] = b.Const(0)
	}
	within := make([]expr.Node, len(f.Axes))
	for v, axis := range f.Axes {
		op, index := expr.State, v
		if v >= states {
			op, index = expr.Input, v-states
		}
		offset := b.Load(op, index)
		within[v] = offset
		if p.Degree(func(o expr.Op, i int) bool { return o == op && i == index }) <= expr.Affine {
			continue
		}
		low, high := axis.Reach()
		within[v] = b.Binary(expr.Min, b.Binary(expr.Max, offset, b.Const(low-axis.Centre)), b.Const(high-axis.Centre))
		at := func(value float64) []float64 {
			point := make([]float64, len(f.Axes))
			point[v] = value - axis.Centre
			return p.Evaluate(point[:states], point[states:])
		}
		below, above := at(low), at(high)
		for i := range beyond {
			beyond[i] = b.add(beyond[i], b.scale((above[i]-below[i])/(high-low), b.Binary(expr.Sub, offset, within[v])))
		}
	}
	rows := b.Inline(p, func(op expr.Op, index int) expr.Node {
		if op == expr.Input {
			index += states
		}
		return within[index]
	})
	for i := range rows {
		rows[i] = b.add(rows[i], beyond[i])
	}
	return b.Compile(rows)
}
