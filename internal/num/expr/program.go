package expr

// An Instr computes one value of a Program.
type Instr struct {
	Op Op
	// A and B are the operands, as indexes of earlier instructions. Op.Arity
	// says how many of them count.
	A, B int
	// Index says which State, Input or Param is loaded.
	Index int
	// Value is the value of a Const.
	Value float64
}

// A Program is straight-line code in which each instruction defines one value.
// An output may be any instruction, even a Const. A Program is never changed.
type Program struct {
	Instrs []Instr
	// Outputs indexes Instrs.
	Outputs []int
}

// reachable marks the nodes that outputs depend on.
func (g *Graph) reachable(outputs []Node) []bool {
	size := 0
	for _, n := range outputs {
		size = max(size, int(n)+1)
	}
	used := make([]bool, size)
	for _, n := range outputs {
		used[n] = true
	}
	for i := size - 1; i >= 0; i-- {
		if in := g.nodes[i]; used[i] && in.Op.Arity() > 0 {
			used[in.A] = true
			used[in.B] = used[in.B] || in.Op.Arity() == 2
		}
	}
	return used
}

// Compile returns the program that computes outputs and nothing else.
func (g *Graph) Compile(outputs []Node) *Program {
	p := &Program{Outputs: make([]int, len(outputs))}
	used := g.reachable(outputs)
	place := make([]int, len(used))
	for i := range used {
		if !used[i] {
			continue
		}
		in := g.nodes[i]
		in.A, in.B = place[in.A], place[in.B]
		place[i] = len(p.Instrs)
		p.Instrs = append(p.Instrs, in)
	}
	for i, n := range outputs {
		p.Outputs[i] = place[n]
	}
	return p
}

// Inline adds p's expressions to the graph, and returns its outputs. Each State,
// Input and Param of p becomes the node that load returns for it.
func (g *Graph) Inline(p *Program, load func(op Op, index int) Node) []Node {
	nodes := make([]Node, len(p.Instrs))
	for i, in := range p.Instrs {
		switch {
		case in.Op == Const:
			nodes[i] = g.Const(in.Value)
		case in.Op.Arity() == 0:
			nodes[i] = load(in.Op, in.Index)
		case in.Op.Arity() == 1:
			nodes[i] = g.Unary(in.Op, nodes[in.A])
		default:
			nodes[i] = g.Binary(in.Op, nodes[in.A], nodes[in.B])
		}
	}
	outputs := make([]Node, len(p.Outputs))
	for i, o := range p.Outputs {
		outputs[i] = nodes[o]
	}
	return outputs
}

// graph rebuilds the program's expressions. With params, each Param becomes
// its value.
func (p *Program) graph(params []float64) (*Graph, []Node) {
	g := &Graph{}
	return g, g.Inline(p, func(op Op, index int) Node {
		if op == Param && params != nil {
			return g.Const(params[index])
		}
		return g.Load(op, index)
	})
}

// Bind returns the program with each Param replaced by its value, and
// simplified again. A whole power given by a Param becomes multiplications.
func (p *Program) Bind(params []float64) *Program {
	g, outputs := p.graph(params)
	return g.Compile(outputs)
}

// Jacobian returns the program whose outputs are the derivatives of p's by the
// states, row by row, and then those by the inputs, row by row.
func (p *Program) Jacobian(states, inputs int) *Program {
	g, outputs := p.graph(nil)
	block := func(op Op, columns int) []Node {
		entries := make([]Node, len(outputs)*columns)
		for j := range columns {
			for i, n := range g.Derivatives(outputs, g.Load(op, j)) {
				entries[i*columns+j] = n
			}
		}
		return entries
	}
	return g.Compile(append(block(State, states), block(Input, inputs)...))
}
