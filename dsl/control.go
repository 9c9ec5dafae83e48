package dsl

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/dsl/internal/syntax"
)

func (c *checker) checkControl() {
	control := &c.spec.Control
	control.Dt = cmp.Or(c.positiveSetting("control", "dt"), c.spec.System.Period)
	c.checkMultiples()
	control.Refine = c.choiceSetting("control", "refine", "true") == "true"
	control.Budget = c.wholeSetting("control", "budget", 1, maxBudget, 0)
	c.checkLimits()
	c.checkHorizon()
	c.each("control", "integrate", func(it *syntax.Item, s *symbol) {
		integral := Integral{State: s.index}
		if it.Weight != nil {
			integral.Weight = c.positive(it.Weight, "weight")
		}
		control.Integrals = append(control.Integrals, integral)
	})
}

// checkMultiples checks the times that must be whole periods of a discrete plant.
func (c *checker) checkMultiples() {
	period := c.spec.System.Period
	if period == 0 {
		return
	}
	check := func(e *syntax.Expr, what string) {
		seconds, ok := c.number(e)
		periods := seconds / period
		if ok && seconds > 0 && !(math.Abs(periods-math.Round(periods)) <= 1e-9*periods) {
			c.errorf(e.Start(), "%s must be a multiple of the plant's period, %g, but is %g; write %.12g", what, period, seconds, math.Ceil(periods)*period)
		}
	}
	for _, block := range []string{"control", "data"} {
		if it := c.item(block, "dt"); it != nil {
			check(it.Value, "dt")
		}
	}
	for _, s := range c.symbolsOf(inputKind) {
		if s.Delay != nil {
			check(s.Delay, "delay")
		}
	}
}

func (c *checker) checkHorizon() {
	control := &c.spec.Control
	horizon, terminal := c.item("control", "horizon"), c.item("control", "terminal")
	if horizon != nil {
		if v, _ := c.bound(horizon.Value); !math.IsInf(v, 1) {
			control.Horizon = c.positive(horizon.Value, "horizon")
			c.checkSteps(horizon, control.Horizon, maxHorizonSteps)
		}
	}
	switch {
	case terminal != nil && horizon == nil && !c.garbled["control"]:
		c.errorf(terminal.Pos, "terminal weighs the end of a finite horizon; add horizon = …")
	case control.Horizon == 0:
	case terminal != nil:
		control.Terminal = c.weight(terminal, stateKind, false)
	case c.spec.Cost != nil && c.spec.Cost.Q != nil:
		control.Terminal = &mat.Dense{}
		control.Terminal.Add(c.spec.Cost.Q, c.spec.Cost.Q.T())
	}
}

// checkSteps checks the number of the controller's periods in a span of time.
func (c *checker) checkSteps(it *syntax.Item, seconds float64, limit int) {
	switch dt := c.spec.Control.Dt; {
	case dt == 0 || seconds == 0:
	case seconds < dt:
		c.errorf(it.Value.Start(), "%s = %g is shorter than the controller's dt = %g", it.Name, seconds, dt)
	case seconds/dt > float64(limit)+0.5:
		c.errorf(it.Value.Start(), "%s = %g takes %.3g steps of dt = %g; the limit is %d: shorten it, or raise dt",
			it.Name, seconds, seconds/dt, dt, limit)
	}
}

func (c *checker) checkLimits() {
	system, control := c.spec.System, &c.spec.Control
	unlimited := []Range{{math.Inf(-1), math.Inf(1)}}
	control.Limits = slices.Repeat(unlimited, len(system.Inputs))
	control.RateLimits = slices.Repeat(unlimited, len(system.Inputs))
	control.StateLimits = slices.Repeat(unlimited, len(system.States))
	c.each("control", "limit", func(it *syntax.Item, s *symbol) {
		r := c.span(it.Range, c.bound)
		// An equilibrium that is unknown, or NaN, breaks no limit.
		excludes := func(point []float64) bool {
			return point != nil && (point[s.index] < r.Low || point[s.index] > r.High)
		}
		switch {
		case r == nil:
		case it.Prime && s.kind == stateKind:
			c.errorf(it.Pos, "only an input's rate can be limited, and %s is a state; limit the state that is its speed", s.Name)
		case it.Prime && (r.Low >= 0 || r.High <= 0):
			c.errorf(it.Range.Pos, "the limit on %s' must have 0 inside it, so that %[1]s can rise, fall and rest, as in [-10, 10]", s.Name)
		case it.Prime:
			control.RateLimits[s.index] = *r
		case s.kind == stateKind && excludes(system.X):
			c.errorf(it.Range.Pos, "the limit must contain %s = %.6g, the equilibrium; widen it, or state another equilibrium", s.Name, system.X[s.index])
		case s.kind == stateKind:
			control.StateLimits[s.index] = *r
		case excludes(system.U):
			c.errorf(it.Range.Pos, "the limit must contain %s = %.6g, which holds the equilibrium; widen it, or state another equilibrium", s.Name, system.U[s.index])
		default:
			control.Limits[s.index] = *r
		}
	})
}
