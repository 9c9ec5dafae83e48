package expr

import "math"

// maxWholePower is the largest power that becomes multiplications.
const maxWholePower = 64

// A Node is an expression in a Graph. Equal expressions are equal Nodes, and a
// Node is greater than its operands.
type Node int

// A Graph is a growing set of expressions. The zero value is empty and ready.
type Graph struct {
	nodes []Instr
	known map[key]Node
}

// A key is an Instr that equals itself when its value is NaN.
type key struct {
	op          Op
	a, b, index int
	bits        uint64
}

func (g *Graph) intern(in Instr) Node {
	k := key{in.Op, in.A, in.B, in.Index, math.Float64bits(in.Value)}
	if n, ok := g.known[k]; ok {
		return n
	}
	if g.known == nil {
		g.known = map[key]Node{}
	}
	n := Node(len(g.nodes))
	g.nodes = append(g.nodes, in)
	g.known[k] = n
	return n
}

// Len returns the number of distinct expressions.
func (g *Graph) Len() int { return len(g.nodes) }

// At returns the operation of n. Its operands are Nodes.
func (g *Graph) At(n Node) Instr { return g.nodes[n] }

// Const returns the number v.
func (g *Graph) Const(v float64) Node {
	if v == 0 {
		v = 0 // one zero, without a sign
	}
	return g.intern(Instr{Op: Const, Value: v})
}

// Load returns the State, Input or Param with the given index.
func (g *Graph) Load(op Op, index int) Node { return g.intern(Instr{Op: op, Index: index}) }

// Value returns the value of n, and whether n is a number.
func (g *Graph) Value(n Node) (float64, bool) {
	return g.nodes[n].Value, g.nodes[n].Op == Const
}

func (g *Graph) is(n Node, v float64) bool {
	return g.nodes[n].Op == Const && g.nodes[n].Value == v
}

// Unary returns op(a).
func (g *Graph) Unary(op Op, a Node) Node {
	in := g.nodes[a]
	switch {
	case in.Op == Const:
		return g.Const(op.Apply(in.Value, 0))
	case op == Neg && in.Op == Neg:
		return Node(in.A)
	}
	return g.intern(Instr{Op: op, A: int(a)})
}

// Binary returns op(a, b).
func (g *Graph) Binary(op Op, a, b Node) Node {
	va, constA := g.Value(a)
	vb, constB := g.Value(b)
	if constA && constB {
		return g.Const(op.Apply(va, vb))
	}
	if op == Chain && (constA || constB) {
		op = Mul
	}
	if n, ok := g.simplify(op, a, b); ok {
		return n
	}
	if (op == Add || op == Mul || op == Chain) && a > b {
		a, b = b, a
	}
	return g.intern(Instr{Op: op, A: int(a), B: int(b)})
}

// simplify applies the identities of 0, 1 and −1, and expands whole powers.
func (g *Graph) simplify(op Op, a, b Node) (Node, bool) {
	switch {
	case op == Add && g.is(a, 0), op == Mul && (g.is(a, 1) || g.is(b, 0)):
		return b, true
	case (op == Add || op == Sub) && g.is(b, 0), (op == Mul || op == Div) && (g.is(b, 1) || g.is(a, 0)):
		return a, true
	case op == Sub && g.is(a, 0), op == Mul && g.is(a, -1):
		return g.Unary(Neg, b), true
	case (op == Mul || op == Div) && g.is(b, -1):
		return g.Unary(Neg, a), true
	case op == Add && g.nodes[b].Op == Neg:
		return g.Binary(Sub, a, Node(g.nodes[b].A)), true
	case op == Add && g.nodes[a].Op == Neg:
		return g.Binary(Sub, b, Node(g.nodes[a].A)), true
	case op == Pow && g.is(b, 0.5):
		return g.Unary(Sqrt, a), true
	case op == Pow:
		if p, ok := g.Value(b); ok && p == math.Trunc(p) && math.Abs(p) <= maxWholePower {
			return g.wholePower(a, int(p)), true
		}
	}
	return 0, false
}

// wholePower returns a^p by repeated squaring.
func (g *Graph) wholePower(a Node, p int) Node {
	switch {
	case p < 0:
		return g.Binary(Div, g.Const(1), g.wholePower(a, -p))
	case p == 0:
		return g.Const(1)
	case p%2 == 1:
		return g.Binary(Mul, a, g.wholePower(a, p-1))
	}
	half := g.wholePower(a, p/2)
	return g.Binary(Mul, half, half)
}
