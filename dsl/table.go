package dsl

import (
	"slices"

	"github.com/koopmanflow/kflow/dsl/internal/syntax"
	"github.com/koopmanflow/kflow/internal/num/expr"
)

const tableExample = "interp(z, [0, 0.5, 1], [0, 0.3, 0.9])"

// table compiles interp(z, points, values) as the first value, plus each
// segment's slope times the part of that segment that lies below z.
func (c *compiler) table(e *syntax.Expr, at place) expr.Node {
	labelled := slices.ContainsFunc(e.Args, func(arg *syntax.Expr) bool { return arg.Label != "" })
	if len(e.Args) != 3 || labelled || e.Args[1].Kind != syntax.List || e.Args[2].Kind != syntax.List {
		return c.fail(e.Pos, "interp takes a value, a list of points and a list of values, as in %s", tableExample)
	}
	list := entries(e.Args[1])
	z := c.compile(e.Args[0], at)
	points, values := c.compileAll(list, inConstant), c.compileAll(entries(e.Args[2]), at)
	switch {
	case z == invalid || slices.Contains(points, invalid) || slices.Contains(values, invalid):
		return invalid
	case len(points) != len(values):
		return c.fail(e.Args[2].Pos, "the table has %s and %s; give one value for each point", counted(len(points), "point"), counted(len(values), "value"))
	case len(points) < 2 || len(points) > maxTablePoints:
		return c.fail(e.Args[1].Pos, "the table has %s; give it from 2 to %d", counted(len(points), "point"), maxTablePoints)
	}
	g, sum := &c.graph, values[0]
	for i := 1; i < len(points); i++ {
		from, to := points[i-1], points[i]
		width := g.Binary(expr.Sub, to, from)
		if v, ok := g.Value(width); ok && v <= 0 {
			return c.fail(list[i].Start(), "the points of a table must rise, but %.40s follows %.40s; sort them, and write a jump with step", list[i], list[i-1])
		}
		slope := g.Binary(expr.Div, g.Binary(expr.Sub, values[i], values[i-1]), width)
		part := g.Binary(expr.Sub, g.Binary(expr.Min, g.Binary(expr.Max, z, from), to), from)
		sum = g.Binary(expr.Add, sum, g.Binary(expr.Mul, slope, part))
	}
	return c.finite(e, sum)
}
