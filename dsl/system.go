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
	case c.garbled["system"], len(system.States) == 0 && c.item("system", "transfer") != nil:
	case len(system.States) == 0:
		c.errorf(block.Pos, "the system has no state: declare one, as in state x in [-1, 1]")
	case len(system.Inputs) == 0:
		c.errorf(block.Pos, "the system has no input: declare one, as in input u in [-1, 1]")
	case c.plant == anyPlant && !c.garbled["data"] && !c.strayBlock:
		c.errorf(block.Pos, `the system has no equations: write %s' = …, or name its logs in data { file = "…" }`, system.States[0].Name)
	}
	if c.plant == withEquations {
		c.checkPeriod()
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
		case kind == stateKind && slices.ContainsFunc(c.items[word{"system", "transfer"}], named(s.Name)):
		case c.plant == withEquations && s.Value == nil:
			c.errorf(s.Pos, "%s needs a range, as in %s %[1]s in [-1, 1]", s.Name, c.noun(kind))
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

// equations compiles the dynamics, or returns nil if any part is wrong.
func (c *checker) equations() *Equations {
	system := &c.spec.System
	before := c.count
	sound := c.constants.compileDynamics() && !c.garbled["system"]
	c.forms = c.sortForms()
	unsound := func(s *symbol) bool { return c.constants.symbol(s) == invalid }
	if !sound || c.count > before || !c.forms.covers(len(system.States)) || slices.ContainsFunc(c.declared, unsound) || !c.suitsLowering() {
		return nil
	}
	lowered := c.lower(system.Params)
	if lowered == nil {
		return nil
	}
	program := c.symbolic.graph.Compile(lowered.slopes)
	if len(program.Instrs) > maxOperations {
		c.errorf(c.blocks["system"].Pos, "the equations take %d operations; the limit is %d", len(program.Instrs), maxOperations)
		return nil
	}
	c.lowered = lowered
	if lowered.realisation != nil {
		system.States = append(system.States, lowered.realisation.internal...)
	}
	equations := c.newEquations(program)
	equations.mathML = c.typeset()
	return equations
}

// suitsLowering reports whether the declarations, whose errors have been
// reported, leave a plant whose dynamics mean something.
func (c *checker) suitsLowering() bool {
	system := c.spec.System
	discrete := c.item("system", "period") != nil
	continuous := c.item("system", "") != nil || c.item("system", "equation") != nil
	switch {
	case len(system.States) == 0 || len(system.Inputs) == 0:
		return false
	case discrete:
		return system.Period > 0 && !continuous
	}
	return c.item("system", "next") == nil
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
	items := slices.Concat(c.dynamicsItems(), c.items[word{"system", "let"}], c.items[word{"system", "A"}], c.items[word{"system", "B"}])
	for _, s := range c.symbolsOf(outputKind) {
		items = append(items, s.Item)
	}
	slices.SortFunc(items, byPosition)
	formulas := make([]string, len(items))
	for i, it := range items {
		formulas[i] = mathml.Equation(it, slices.Contains(c.items[word{"system", "next"}], it))
	}
	return formulas
}
