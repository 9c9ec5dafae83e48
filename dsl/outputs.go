package dsl

import (
	"cmp"
	"math"
	"slices"

	"github.com/koopmanflow/kflow/dsl/internal/syntax"
	"github.com/koopmanflow/kflow/internal/num/expr"
)

// outputSymbols returns the names that output statements declare. One with an
// expression is a name for it. One that nothing else declares is a state if it
// has an equation, or if the plant is known from logs of its outputs alone.
func (c *checker) outputSymbols(others []*symbol) []*symbol {
	items := c.items[word{"system", "output"}]
	system := &c.spec.System
	system.Hidden = len(items) > 0 && c.plant != withEquations && len(c.items[word{"system", "state"}]) == 0
	var symbols []*symbol
	for _, it := range items {
		declares := func(s *symbol) bool { return s.Name == it.Name }
		switch {
		case it.Value != nil && it.Value.Kind != syntax.Bad:
			symbols = append(symbols, &symbol{Item: it, kind: outputKind})
		case slices.ContainsFunc(others, declares), slices.ContainsFunc(symbols, declares):
		case system.Hidden, c.hasEquation(it.Name):
			symbols = append(symbols, &symbol{Item: it, kind: stateKind})
		}
	}
	return symbols
}

// hasEquation reports whether a statement gives the dynamics of that name alone.
func (c *checker) hasEquation(name string) bool {
	return slices.ContainsFunc([]string{"", "next", "transfer"}, func(keyword string) bool {
		return slices.ContainsFunc(c.items[word{"system", keyword}], named(name))
	})
}

// aliased returns x where name is declared by "output name = x" and x is a
// state, and otherwise name itself.
func (c *checker) aliased(name string) string {
	s := c.symbols[name]
	if s == nil || s.kind != outputKind || s.Value.Kind != syntax.Name {
		return name
	}
	if state := c.symbols[s.Value.Text]; state != nil && state.kind == stateKind {
		return state.Name
	}
	return name
}

// checkOutputs sets System.Outputs and System.Measure.
func (c *checker) checkOutputs() {
	system := &c.spec.System
	before := c.count
	var nodes []expr.Node
	add := func(it *syntax.Item, s *symbol) {
		system.Outputs = append(system.Outputs, c.output(it, s))
		nodes = append(nodes, c.measured(it, s))
	}
	for _, it := range c.items[word{"system", "output"}] {
		if c.symbols[it.Name] == nil && it.Value == nil {
			c.undeclaredOutput(it)
		}
	}
	c.each("system", "output", add)
	// The internal states of a transfer function cannot be measured.
	if c.item("system", "output") == nil && len(system.States) > c.namedStates() {
		for _, s := range c.symbolsOf(stateKind) {
			add(&syntax.Item{Pos: s.Pos, Name: s.Name}, s)
		}
	}
	if len(nodes) > 0 && c.count == before && !slices.Contains(nodes, invalid) {
		system.Measure = c.newEquations(c.symbolic.graph.Compile(nodes))
	}
}

func (c *checker) undeclaredOutput(it *syntax.Item) {
	hint := didYouMean(it.Name, c.namesOf(stateKind, letKind))
	switch {
	case c.garbled["system"]:
	case c.plant == withEquations:
		c.errorf(it.Pos, "%s is not a state%s; say what it measures, as in output %[1]s = x1 + x2, or give it a transfer", it.Name, hint)
	default:
		c.errorf(it.Pos, "%s is not a state%s; from logs, declare only outputs, and the states are found, or declare only states", it.Name, hint)
	}
}

func (c *checker) output(it *syntax.Item, s *symbol) Output {
	output := Output{Name: s.Name, State: -1}
	if it.Noise != nil {
		output.Noise = c.nonNegative(it.Noise, "noise")
	}
	hasRange := it.Range != nil && it.Range.Kind != syntax.Bad
	switch {
	case s.kind == stateKind && hasRange && s.Item != it:
		c.errorf(it.Range.Pos, "%s is a state, whose range goes where it is declared, on line %d", s.Name, lineOf(s.Pos))
	case s.kind == stateKind:
		output.State = s.index
		output.Range = c.spec.System.States[s.index].Range
	case hasRange:
		output.Range = c.finiteSpan(it.Range)
	}
	if name := c.aliased(s.Name); name != s.Name {
		output.State = c.symbols[name].index
		output.Range = cmp.Or(output.Range, c.spec.System.States[output.State].Range)
	}
	return output
}

// measured returns what an output computes from the states.
func (c *checker) measured(it *syntax.Item, s *symbol) expr.Node {
	name := &syntax.Expr{Kind: syntax.Name, Pos: it.Pos, Text: s.Name}
	n := c.constants.compile(name, inEquation)
	if n == invalid {
		return invalid
	}
	uses := func(kind expr.Op) bool {
		return c.constants.graph.Degree([]expr.Node{n}, func(op expr.Op, _ int) bool { return op == kind }) != expr.Independent
	}
	switch {
	case c.spec.System.Hidden && s.kind != stateKind:
		c.errorf(it.Pos, "from logs, an output is a column: write output %s, and compute it in data { column %[1]s = … }", s.Name)
	case uses(expr.Input):
		c.errorf(it.Pos, "%s depends directly on an input or a disturbance, but an output can depend only on states; "+
			"leave that term out, or add a state for the sensor's lag", s.Name)
	case !uses(expr.State):
		c.errorf(it.Pos, "%s depends on no state, so it measures nothing; remove it", s.Name)
	default:
		return c.symbolic.compile(name, inEquation)
	}
	return invalid
}

// restingDisturbances returns each disturbance's value at the equilibrium: the
// stated one, or else the middle of its range. From logs it is otherwise NaN.
func (c *checker) restingDisturbances() []float64 {
	var values []float64
	for _, d := range c.spec.System.Disturbances {
		value := math.NaN()
		if c.plant == withEquations && d.Range != nil {
			value = d.Range.middle()
		}
		values = append(values, value)
	}
	c.each("system", "equilibrium", func(it *syntax.Item, s *symbol) {
		if s.kind == disturbanceKind {
			values[s.index], _ = c.number(it.Value)
		}
	})
	return values
}
