package sparse

import "github.com/koopmanflow/kflow/internal/num/expr"

// Program returns the field as straight-line code on each variable's distance
// from its centre. The first so many variables are loaded as states, and the
// others as inputs. A Jump becomes a SteepJump, which a fixed step can integrate.
func (f *Field) Program(states int) *expr.Program {
	b := builder{}
	e := f.Evaluator()
	var factors []expr.Node
	for i, v := range e.variables {
		offset := b.Load(expr.State, i)
		if i >= states {
			offset = b.Load(expr.Input, i-states)
		}
		factors = append(factors, b.factors(v, offset)...)
	}
	var rows []expr.Node
	for _, t := range e.trees {
		sums := make([]expr.Node, len(t.nodes))
		for i, coefficient := range t.coefficients {
			sums[i] = b.Const(coefficient)
		}
		for i := len(t.nodes) - 1; i > 0; i-- {
			n := t.nodes[i]
			sums[n.parent] = b.add(sums[n.parent], b.mul(sums[i], factors[n.factor]))
		}
		rows = append(rows, sums[0])
	}
	return b.Compile(rows)
}

type builder struct{ expr.Graph }

func (b *builder) add(x, y expr.Node) expr.Node           { return b.Binary(expr.Add, x, y) }
func (b *builder) mul(x, y expr.Node) expr.Node           { return b.Binary(expr.Mul, x, y) }
func (b *builder) scale(c float64, x expr.Node) expr.Node { return b.mul(b.Const(c), x) }

// factors returns a variable's part of the table of factors.
func (b *builder) factors(v variable, offset expr.Node) []expr.Node {
	c := b.scale(v.perUnit, offset)
	s := b.add(c, b.Const((v.Centre-v.Low)*v.perUnit-1))
	factors := b.legendre(v.degree, s)
	if v.degree > freeDegree {
		edge := b.Binary(expr.Min, b.Binary(expr.Max, s, b.Const(-1)), b.Const(1))
		beyond := b.Binary(expr.Sub, s, edge)
		// At an edge the slope's size is k·(k + 1)/2, and an even polynomial rises on both sides.
		byParity := [2]expr.Node{b.Unary(expr.Abs, beyond), beyond}
		inside := b.legendre(v.degree, edge)
		for k := 2; k <= v.degree; k++ {
			factors[k] = b.add(inside[k], b.scale(float64(k*(k+1)/2), byParity[k%2]))
		}
	}
	for _, shape := range v.sharp {
		if shape <= Above {
			past := b.add(b.scale(outward(shape), s), b.Const(-1))
			factors = append(factors, b.Binary(expr.Max, past, b.Const(0)))
			continue
		}
		factors = append(factors, b.sharp(shape, c))
	}
	return factors
}

func (b *builder) legendre(degree int, s expr.Node) []expr.Node {
	values := []expr.Node{b.Const(1), s}
	for k := 2; k <= degree; k++ {
		values = append(values, b.add(b.scale(2-reciprocals[k], b.mul(s, values[k-1])), b.scale(reciprocals[k]-1, values[k-2])))
	}
	return values
}

func (b *builder) sharp(shape Shape, c expr.Node) expr.Node {
	if shape == Kink {
		return b.Unary(expr.Abs, c)
	}
	if shape == Jump {
		shape = SteepJump
	}
	_, slope := Sharp(shape, 0)
	return b.Binary(expr.Div, c, b.Unary(expr.Sqrt, b.add(b.mul(c, c), b.Const(1/(slope*slope)))))
}
