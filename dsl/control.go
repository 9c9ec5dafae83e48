package dsl

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/dsl/internal/syntax"
)

func (c *checker) checkCost() {
	block := c.blocks["cost"]
	if block == nil {
		return
	}
	read := func(name string, kind symbolKind) *mat.Dense {
		if it := c.item("cost", name); it != nil {
			return c.weight(it, kind)
		}
		if !c.garbled["cost"] {
			c.errorf(block.Pos, "the cost needs both Q and R, as in cost { Q = 1; R = 0.1 }")
		}
		return nil
	}
	c.spec.Cost = &Cost{Q: read("Q", stateKind), R: read("R", inputKind)}
}

func (c *checker) checkControl() {
	control := &c.spec.Control
	control.Dt = c.positiveSetting("control", "dt")
	control.Refine = c.choiceSetting("control", "refine", "true") == "true"
	control.Limits = c.limits()
	c.checkHorizon()
	c.each("control", "integrate", func(it *syntax.Item, s *symbol) {
		integral := Integral{State: s.index}
		if it.Weight != nil {
			integral.Weight = c.positive(it.Weight, "weight")
		}
		control.Integrals = append(control.Integrals, integral)
	})
}

func (c *checker) checkHorizon() {
	control := &c.spec.Control
	horizon, terminal := c.item("control", "horizon"), c.item("control", "terminal")
	if horizon != nil {
		if v, _ := c.bound(horizon.Value); !math.IsInf(v, 1) {
			control.Horizon = c.positive(horizon.Value, "horizon")
			c.checkSteps(horizon, control.Horizon)
		}
	}
	switch {
	case terminal != nil && horizon == nil && !c.garbled["control"]:
		c.errorf(terminal.Pos, "terminal weighs the end of a finite horizon; add horizon = …")
	case control.Horizon == 0:
	case terminal != nil:
		control.Terminal = c.weight(terminal, stateKind)
	case c.spec.Cost != nil && c.spec.Cost.Q != nil:
		control.Terminal = &mat.Dense{}
		control.Terminal.Add(c.spec.Cost.Q, c.spec.Cost.Q.T())
	}
}

// checkSteps checks the number of the controller's periods in a span of time.
func (c *checker) checkSteps(it *syntax.Item, seconds float64) {
	switch dt := c.spec.Control.Dt; {
	case dt == 0 || seconds == 0:
	case seconds < dt:
		c.errorf(it.Value.Start(), "%s = %g is shorter than the controller's dt = %g", it.Name, seconds, dt)
	case seconds/dt > maxSimulatedSteps+0.5:
		c.errorf(it.Value.Start(), "%s = %g takes %.3g steps of dt = %g; the limit is %d: shorten it, or raise dt",
			it.Name, seconds, seconds/dt, dt, maxSimulatedSteps)
	}
}

func (c *checker) limits() []Range {
	system := c.spec.System
	limits := slices.Repeat([]Range{{math.Inf(-1), math.Inf(1)}}, len(system.Inputs))
	c.each("control", "limit", func(it *syntax.Item, s *symbol) {
		r := c.span(it.Range, c.bound)
		if r == nil {
			return
		}
		limits[s.index] = *r
		if system.U == nil {
			return
		}
		if u := system.U[s.index]; u < r.Low || u > r.High {
			c.errorf(it.Range.Pos, "the limit must contain %s = %.6g, which holds the equilibrium; widen it, or state another equilibrium", s.Name, u)
		}
	})
	return limits
}

func (c *checker) checkSimulate() {
	simulate := &c.spec.Simulate
	if it := c.item("simulate", "x0"); it != nil && !c.garbled["system"] {
		simulate.X0 = c.vector(it, len(c.spec.System.States), "state")
	}
	simulate.Duration = c.positiveSetting("simulate", "duration")
	c.checkSteps(c.item("simulate", "duration"), simulate.Duration)
	simulate.Starts = c.wholeSetting("simulate", "starts", 0, maxStarts, 256)
	simulate.Params = c.simulatedParams()
}

// simulatedParams returns the params of the simulated plant. A new value is
// computed from the declared ones, so "param m = 1.2*m" is a fifth heavier, and
// params that are defined by a changed one follow it.
func (c *checker) simulatedParams() []Param {
	changed := map[string]*syntax.Expr{}
	c.each("simulate", "param", func(it *syntax.Item, s *symbol) {
		if v, ok := c.number(it.Value); ok {
			changed[s.Name] = &syntax.Expr{Kind: syntax.Number, Value: v}
		}
	})
	if len(changed) == 0 || c.spec.System.Equations == nil {
		return slices.Clone(c.spec.System.Params)
	}
	plant, before := c.newCompiler(changed), len(c.found)
	params := plant.params()
	for _, it := range c.items[word{"system", ""}] {
		plant.compile(it.Value, inEquation)
	}
	for i := before; i < len(c.found); i++ {
		c.found[i].msg += " with the params of the simulate block"
	}
	return params
}
