package dsl

import (
	"cmp"
	"slices"

	"github.com/koopmanflow/kflow/dsl/internal/mathml"
	"github.com/koopmanflow/kflow/dsl/internal/syntax"
	"github.com/koopmanflow/kflow/internal/num/expr"
)

func (c *checker) checkSystem() {
	block, system := c.blocks["system"], &c.spec.System
	system.Name = cmp.Or(block.Name, "plant")
	for _, s := range c.declared {
		c.constants.symbol(s) // so that an unused definition is checked too
	}
	system.Params = c.constants.params()
	system.States, system.Inputs = c.variables(stateKind), c.variables(inputKind)
	system.Disturbances = c.variables(disturbanceKind)
	system.D = c.restingDisturbances()
	c.checkDerivedStates()
	c.each("system", "wrap", func(_ *syntax.Item, s *symbol) { system.States[s.index].Wrap = true })
	switch {
	case c.garbled["system"]:
	case len(system.States) == 0:
		c.errorf(block.Pos, "the system has no state: declare one, as in state x in [-1, 1]")
	case len(system.Inputs) == 0:
		c.errorf(block.Pos, "the system has no input: declare one, as in input u in [-1, 1]")
	case c.plant == anyPlant && !c.garbled["data"] && !c.strayBlock:
		c.errorf(block.Pos, `the system has no equations: write %s' = …, or name its logs in data { file = "…" }`, system.States[0].Name)
	}
	if c.plant == withEquations {
		system.Equations = c.equations()
	}
}

func (c *checker) variables(kind symbolKind) []Variable {
	var variables []Variable
	for _, s := range c.symbolsOf(kind) {
		v := Variable{Name: s.Name}
		switch {
		case s.Range != nil:
			v.Range = c.finiteSpan(s.Range)
		case c.plant == withEquations && s.Value == nil:
			c.errorf(s.Pos, "%s needs a range, as in %s %[1]s in [-1, 1]", s.Name, kind)
		}
		if s.Delay != nil {
			v.Delay = c.nonNegative(s.Delay, "delay")
		}
		variables = append(variables, v)
	}
	return variables
}

// checkDerivedStates checks each "state w = der(x)".
func (c *checker) checkDerivedStates() {
	states := c.symbolsOf(stateKind)
	base := map[*symbol]*symbol{}
	derived := map[*symbol]*symbol{}
	for _, s := range states {
		switch e := s.Value; {
		case e == nil || e.Kind == syntax.Bad:
		case e.Kind != syntax.Call || e.Text != "der" || len(e.Args) != 1 || e.Args[0].Kind != syntax.Name:
			c.errorf(e.Start(), "a state can only be set to der(another state); its first value goes in simulate { x0 = … }")
		case c.plant == withEquations:
			c.errorf(e.Pos, "der is for a plant known from logs; give %s a range and write %s' = %[1]s", s.Name, e.Args[0].Text)
		default:
			of := c.lookup(e.Args[0].Pos, e.Args[0].Text, stateKind)
			if other := derived[of]; other != nil {
				c.errorf(e.Pos, "%s is already the derivative of %s", other.Name, of.Name)
			} else if of != nil {
				base[s], derived[of] = of, s
				c.spec.System.States[s.index].DerivativeOf = of.Name
			}
		}
	}
	for _, s := range states {
		path := []*symbol{s}
		for next := base[s]; next != nil && next.index >= s.index; next = base[next] {
			if next == s {
				c.cycle(path)
				break
			}
			path = append(path, next)
		}
	}
}

// equations compiles the right-hand sides, or returns nil if any is wrong.
func (c *checker) equations() *Equations {
	states := c.symbolsOf(stateKind)
	sides := make([]*syntax.Expr, len(states))
	before, sound := c.count, !c.garbled["system"]
	for _, it := range c.items[word{"system", ""}] {
		sound = c.constants.compile(it.Value, inEquation) != invalid && sound
	}
	c.each("system", "", func(it *syntax.Item, s *symbol) { sides[s.index] = it.Value })
	for i, s := range states {
		if sides[i] == nil && !c.garbled["system"] && s.Value == nil {
			c.errorf(s.Pos, "%s has no equation: add %[1]s' = …", s.Name)
		}
	}
	unsound := func(s *symbol) bool { return c.constants.symbol(s) == invalid }
	if !sound || c.count > before || slices.Contains(sides, nil) || slices.ContainsFunc(c.declared, unsound) {
		return nil
	}

	symbolic := c.symbolic
	outputs := make([]expr.Node, len(sides))
	for i, side := range sides {
		outputs[i] = symbolic.compile(side, inEquation)
	}
	program := symbolic.graph.Compile(outputs)
	if len(program.Instrs) > maxOperations {
		c.errorf(c.blocks["system"].Pos, "the equations take %d operations; the limit is %d", len(program.Instrs), maxOperations)
		return nil
	}
	equations := c.newEquations(program)
	equations.mathML = c.typeset()
	return equations
}

// newEquations wraps a program, and fixes the disturbances at the equilibrium.
func (c *checker) newEquations(program *expr.Program) *Equations {
	system := c.spec.System
	inputs := len(system.Inputs)
	e := &Equations{states: len(system.States), inputs: inputs, params: slices.Clone(system.Params), program: program}
	if len(system.D) == 0 {
		return e
	}
	disturbed := *e
	disturbed.inputs += len(system.D)
	e.disturbed = &disturbed
	var g expr.Graph
	e.program = g.Compile(g.Inline(program, func(op expr.Op, index int) expr.Node {
		if op == expr.Input && index >= inputs {
			return g.Const(system.D[index-inputs])
		}
		return g.Load(op, index)
	}))
	return e
}

func (c *checker) typeset() []string {
	items := slices.Concat(c.items[word{"system", "let"}], c.items[word{"system", ""}])
	slices.SortFunc(items, func(a, b *syntax.Item) int { return a.Pos.Offset - b.Pos.Offset })
	formulas := make([]string, len(items))
	for i, it := range items {
		formulas[i] = mathml.Equation(it)
	}
	return formulas
}
