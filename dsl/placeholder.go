package dsl

import (
	"github.com/koopmanflow/kflow/dsl/internal/syntax"
	"github.com/koopmanflow/kflow/internal/num/expr"
)

// Until they are lowered, the variable of a transfer function and the states'
// derivatives are loads of params with negative indexes.
const (
	transferVariable = -1
	firstDerivative  = -2
)

func isTransferVariable(op expr.Op, index int) bool {
	return op == expr.Param && index == transferVariable
}

func isDerivative(op expr.Op, index int) bool { return op == expr.Param && index <= firstDerivative }

func (c *compiler) derivativeOf(s *symbol) expr.Node {
	return c.graph.Load(expr.Param, firstDerivative-s.index)
}

// derivative compiles x'.
func (c *compiler) derivative(e *syntax.Expr, at place) expr.Node {
	if at != inImplicit {
		return c.fail(e.Pos, "a derivative can only stand on the left of =, or after equation or penalize; name its right-hand side with let")
	}
	s := c.lookup(e.Pos, e.Text, stateKind)
	if s == nil {
		return invalid
	}
	return c.derivativeOf(s)
}

// transferName compiles s or z where it is the variable of a transfer function:
// in a transfer statement, or in a let of a system that has one.
func (c *compiler) transferName(e *syntax.Expr, at place) (n expr.Node, ok bool) {
	s := c.symbols[e.Text]
	inLet := at == inEquation && len(c.path) > 0 && c.item("system", "transfer") != nil
	switch {
	case e.Text != "s" && e.Text != "z", at != inTransfer && !inLet:
		return invalid, false
	case s != nil && at == inTransfer && e.Text == c.variableName():
		return c.fail(e.Pos, "%s is the variable of the transfer function here, but also %s of the system; rename that", s.Name, s.kind.withArticle()), true
	case s != nil:
		return invalid, false
	case e.Text == c.variableName():
		return c.graph.Load(expr.Param, transferVariable), true
	case e.Text == "z":
		return c.fail(e.Pos, "a transfer function in z needs the time between samples: add a line such as period = 0.1"), true
	}
	return c.fail(e.Pos, "with a period, a transfer function is written in z; to sample one in s, remove the period and set control { dt = … }"), true
}

// isTransferFunction reports whether a let's expression holds s or z.
func (c *compiler) isTransferFunction(s *symbol, n expr.Node) bool {
	if c.item("system", "transfer") == nil || s.kind != letKind && s.kind != outputKind {
		return false
	}
	known, ok := c.transferLets[s]
	if !ok {
		known = c.graph.Degree([]expr.Node{n}, isTransferVariable) != expr.Independent
		c.transferLets[s] = known
	}
	return known
}
