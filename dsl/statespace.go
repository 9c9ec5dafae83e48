package dsl

import (
	"cmp"
	"slices"

	"github.com/koopmanflow/kflow/dsl/internal/linear"
	"github.com/koopmanflow/kflow/internal/num/expr"
)

// lowerMatrices gives A·x + B·u to the states that have no other form.
func (l *lowering) lowerMatrices() {
	a, b := l.item("system", "A"), l.item("system", "B")
	n := len(l.linear)
	switch {
	case a == nil && b == nil:
		return
	case n == 0:
		it := cmp.Or(a, b)
		l.errorf(it.Pos, "%s is a matrix of the plant, but no state is left without an equation; for a constant, write param %[1]s = …", it.Name)
		return
	case a == nil || b == nil:
		l.errorf(cmp.Or(a, b).Pos, "a linear plant needs both A and B, as in A = [0, 1; -2, -3]; B = [0; 1]")
		return
	}
	drivers := l.symbolsOf(inputKind, disturbanceKind)
	inputs := len(l.spec.System.Inputs)
	left, right := l.grid(a.Value, n), l.grid(b.Value, n)
	if left == nil || right == nil {
		return
	}
	before := l.count
	if len(left) != n || len(left[0]) != n {
		l.errorf(a.Value.Start(), "A is %d×%d, but must be %d×%[3]d: a row and a column for each of %s", len(left), len(left[0]), n, listNames(l.linear, ""))
	}
	if columns := len(right[0]); len(right) != n || columns != inputs && columns != len(drivers) {
		l.errorf(b.Value.Start(), "B is %d×%d, but must be %d×%d: a row for each of %s, with ; between rows, and a column for each of %s",
			len(right), columns, n, len(drivers), listNames(l.linear, ""), listNames(drivers, ""))
	}
	if l.count > before {
		return
	}
	var loads []expr.Node
	for _, s := range slices.Concat(l.linear, drivers) {
		loads = append(loads, l.symbol(s))
	}
	for i, s := range l.linear {
		l.setSide(s.index, linear.Dot(&l.graph, slices.Concat(left[i], right[i]), loads))
	}
}
