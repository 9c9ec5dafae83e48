package expr

// A Degree says how an expression depends on some of the loads.
type Degree uint8

// The degrees, which go by an expression's form: x·x − x·x is Nonlinear.
const (
	Independent Degree = iota
	Affine
	Nonlinear
)

// Degree returns the highest degree of outputs in the loads that counts accepts.
func (g *Graph) Degree(outputs []Node, counts func(op Op, index int) bool) Degree {
	return g.Compile(outputs).Degree(counts)
}

// Degree returns the highest degree of the outputs in the loads that counts accepts.
func (p *Program) Degree(counts func(op Op, index int) bool) Degree {
	degrees := make([]Degree, len(p.Instrs))
	for i, in := range p.Instrs {
		a, b := degrees[in.A], degrees[in.B]
		if in.Op.Arity() == 1 {
			b = Independent
		}
		switch {
		case in.Op == Const:
		case in.Op.Arity() == 0:
			if counts(in.Op, in.Index) {
				degrees[i] = Affine
			}
		case in.Op == Neg, in.Op == Add, in.Op == Sub, in.Op == Div && b == Independent:
			degrees[i] = max(a, b)
		case in.Op == Mul, in.Op == Chain:
			degrees[i] = min(a+b, Nonlinear)
		case max(a, b) > Independent:
			degrees[i] = Nonlinear
		}
	}
	highest := Independent
	for _, o := range p.Outputs {
		highest = max(highest, degrees[o])
	}
	return highest
}

// IsVariable accepts the states and the inputs, for [Program.Degree].
func IsVariable(op Op, _ int) bool { return op != Param }
