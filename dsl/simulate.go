package dsl

import (
	"maps"
	"slices"

	"github.com/koopmanflow/kflow/dsl/internal/syntax"
	"github.com/koopmanflow/kflow/internal/num/expr"
)

func (c *checker) checkSimulate() {
	simulate := &c.spec.Simulate
	if it := c.item("simulate", "x0"); it != nil && !c.garbled["system"] {
		simulate.X0 = c.firstState(it)
	}
	simulate.Duration = c.positiveSetting("simulate", "duration")
	c.checkSteps(c.item("simulate", "duration"), simulate.Duration, maxSimulatedSteps)
	simulate.Starts = c.wholeSetting("simulate", "starts", 0, maxStarts, 256)
	c.checkSimulatedParams()
}

// firstState reads x0. Internal states may be left out: they then start where
// they would rest with the others as given, or else at the equilibrium.
func (c *checker) firstState(it *syntax.Item) []float64 {
	system := c.spec.System
	d, named := len(system.States), c.namedStates()
	if len(entries(it.Value)) == d {
		named = d
	}
	x0 := c.vector(it, named, c.noun(stateKind))
	if x0 == nil || named == d || system.X == nil {
		return x0
	}
	return append(x0, c.restingInternals(x0)...)
}

// checkSimulatedParams sets the params of the simulated plant. A new value is
// computed from the declared ones, so "param m = 1.2*m" is a fifth heavier, and
// params that are defined by a changed one follow it.
func (c *checker) checkSimulatedParams() {
	simulate := &c.spec.Simulate
	changed := map[string]float64{}
	c.each("simulate", "param", func(it *syntax.Item, s *symbol) {
		if it.Value == nil && it.Range == nil {
			c.errorf(it.Pos, "expected the form param %s = 1.2, or param %[1]s in [0.8, 1.2]", s.Name)
		}
		if it.Value != nil {
			if v, ok := c.number(it.Value); ok {
				changed[s.Name] = v
			}
		}
		if it.Range != nil {
			if r := c.finiteSpan(it.Range); r != nil {
				simulate.Uncertain = append(simulate.Uncertain, Uncertain{Name: s.Name, Range: *r})
			}
		}
	})
	simulate.Params = slices.Clone(c.spec.System.Params)
	if c.spec.System.Equations == nil {
		return
	}
	if len(changed) > 0 {
		simulate.Params = c.paramsWith(changed, " with the params of the simulate block")
	}
	if len(simulate.Uncertain) > 0 {
		c.checkUncertain(changed)
	}
}

// paramsWith returns the params once some are changed. If the equations are
// then wrong, it reports that with the given ending.
func (c *checker) paramsWith(changed map[string]float64, ending string) []Param {
	plant, before := c.newCompiler(changed), len(c.found)
	params := plant.params()
	if plant.compileDynamics() && len(c.found) == before {
		c.lower(params)
	}
	for i := before; i < len(c.found); i++ {
		c.found[i].msg += ending
	}
	return params
}

// checkUncertain tries the ends of the uncertain params' ranges, and compiles
// the params as functions of the uncertain ones.
func (c *checker) checkUncertain(changed map[string]float64) {
	const ending = " at an end of the range of an uncertain param; narrow that range"
	low, high := maps.Clone(changed), maps.Clone(changed)
	drawn := c.newCompiler(changed)
	drawn.free = true
	for i, u := range c.spec.Simulate.Uncertain {
		low[u.Name] = u.Range.Low
		high[u.Name] = u.Range.High
		drawn.nodes[c.symbols[u.Name]] = drawn.graph.Load(expr.State, i)
	}
	c.paramsWith(low, ending)
	c.paramsWith(high, ending)
	var outputs []expr.Node
	for _, s := range c.symbolsOf(paramKind) {
		outputs = append(outputs, drawn.symbol(s))
	}
	if !slices.Contains(outputs, invalid) {
		c.spec.drawn = drawn.graph.Compile(outputs)
	}
}

// DrawParams returns Simulate.Params with each of Simulate.Uncertain at the
// given share of its range, from 0 at its low end to 1 at its high end. Params
// that are defined by an uncertain one follow it. A missing share is one half.
func (s *Spec) DrawParams(shares []float64) []Param {
	params := slices.Clone(s.Simulate.Params)
	if s.drawn == nil {
		return params
	}
	uncertain := make([]float64, len(s.Simulate.Uncertain))
	for i, u := range s.Simulate.Uncertain {
		uncertain[i] = u.Range.middle()
		if i < len(shares) {
			uncertain[i] = (1-shares[i])*u.Range.Low + shares[i]*u.Range.High
		}
	}
	for i, v := range s.drawn.Evaluate(uncertain, nil) {
		params[i].Value = v
	}
	return params
}
