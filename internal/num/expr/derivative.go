package expr

// Derivatives returns the derivative of each of outputs with respect to the
// load wrt. It sweeps the graph once, so shared expressions cost nothing extra.
func (g *Graph) Derivatives(outputs []Node, wrt Node) []Node {
	zero := g.Const(0)
	used := g.reachable(outputs)
	slopes := make([]Node, len(used))
	for i := range used {
		in := g.nodes[i]
		slopes[i] = zero
		switch arity := in.Op.Arity(); {
		case Node(i) == wrt:
			slopes[i] = g.Const(1)
		case !used[i]:
		case arity == 1 && slopes[in.A] != zero:
			slopes[i] = g.Binary(Chain, g.unarySlope(Node(i)), slopes[in.A])
		case arity == 2 && (slopes[in.A] != zero || slopes[in.B] != zero):
			slopes[i] = g.binarySlope(Node(i), slopes[in.A], slopes[in.B])
		}
	}
	result := make([]Node, len(outputs))
	for i, n := range outputs {
		result[i] = slopes[n]
	}
	return result
}

// unarySlope returns f′(a) for n = f(a).
func (g *Graph) unarySlope(n Node) Node {
	a, one := Node(g.nodes[n].A), g.Const(1)
	switch op := g.nodes[n].Op; op {
	case Neg:
		return g.Const(-1)
	case Sin:
		return g.Unary(Cos, a)
	case Cos:
		return g.Unary(Neg, g.Unary(Sin, a))
	case Tan:
		return g.Binary(Add, one, g.wholePower(n, 2))
	case Asin:
		return g.Binary(Div, one, g.Unary(Sqrt, g.Binary(Sub, one, g.wholePower(a, 2))))
	case Acos:
		return g.Binary(Div, g.Const(-1), g.Unary(Sqrt, g.Binary(Sub, one, g.wholePower(a, 2))))
	case Atan:
		return g.Binary(Div, one, g.Binary(Add, one, g.wholePower(a, 2)))
	case Sinh:
		return g.Unary(Cosh, a)
	case Cosh:
		return g.Unary(Sinh, a)
	case Tanh:
		return g.Binary(Sub, one, g.wholePower(n, 2))
	case Exp:
		return n
	case Log:
		return g.Binary(Div, one, a)
	case Sqrt:
		return g.Binary(Div, g.Const(0.5), n)
	case Abs:
		return g.Unary(Sign, a)
	case Sign, Step:
		return g.Const(0)
	default:
		panic("expr: no derivative for " + op.String())
	}
}

// binarySlope returns the derivative of n = f(a, b), given those of a and b.
func (g *Graph) binarySlope(n, da, db Node) Node {
	in := g.nodes[n]
	a, b, one := Node(in.A), Node(in.B), g.Const(1)
	// sum is the chain rule for the partial derivatives fa and fb.
	sum := func(fa, fb Node) Node {
		return g.Binary(Add, g.Binary(Chain, fa, da), g.Binary(Chain, fb, db))
	}
	switch in.Op {
	case Add, Sub:
		return g.Binary(in.Op, da, db)
	case Mul, Chain:
		return sum(b, a)
	case Div:
		return g.Binary(Div, sum(one, g.Unary(Neg, n)), b)
	case Pow:
		return sum(g.Binary(Chain, b, g.Binary(Pow, a, g.Binary(Sub, b, one))), g.Binary(Chain, n, g.Unary(Log, a)))
	case Atan2:
		radius2 := g.Binary(Add, g.wholePower(a, 2), g.wholePower(b, 2))
		return g.Binary(Chain, sum(b, g.Unary(Neg, a)), g.Binary(Div, one, radius2))
	case Min, Max:
		// larger is 1 where a > b, 0 where a < b, and ½ where they meet.
		larger := g.Binary(Mul, g.Const(0.5), g.Binary(Add, one, g.Unary(Sign, g.Binary(Sub, a, b))))
		smaller := g.Binary(Sub, one, larger)
		if in.Op == Min {
			return sum(smaller, larger)
		}
		return sum(larger, smaller)
	default:
		panic("expr: no derivative for " + in.Op.String())
	}
}
