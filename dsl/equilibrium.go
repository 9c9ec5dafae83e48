package dsl

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/koopmanflow/kflow/dsl/internal/rest"
	"github.com/koopmanflow/kflow/dsl/internal/syntax"
)

// checkEquilibrium sets System.X and System.U, or leaves them nil after an error.
func (c *checker) checkEquilibrium() {
	system := &c.spec.System
	d := len(system.States)
	point, ok := c.statedEquilibrium()
	if ok && c.plant == withEquations {
		point = c.solveEquilibrium(point)
	}
	if ok && point != nil {
		system.X, system.U = point[:d:d], point[d:]
		c.centreRealisedRanges()
	}
}

// statedEquilibrium returns the states and then the inputs, NaN where not stated.
func (c *checker) statedEquilibrium() (point []float64, ok bool) {
	system := c.spec.System
	point = slices.Repeat([]float64{math.NaN()}, len(system.States)+len(system.Inputs))
	before, sound := c.count, true
	c.each("system", "equilibrium", func(it *syntax.Item, s *symbol) {
		v, ok := c.number(it.Value)
		sound = sound && ok
		if s.kind == disturbanceKind {
			return
		}
		if s.kind == inputKind {
			point[len(system.States)+s.index] = v
			return
		}
		point[s.index] = v
		switch state := system.States[s.index]; {
		case !ok:
		case state.Range != nil && !state.Range.contains(v):
			c.errorf(it.Value.Start(), "%s = %g is outside its range [%g, %g]; widen the range", s.Name, v, state.Range.Low, state.Range.High)
		case state.DerivativeOf != "" && v != 0:
			c.errorf(it.Value.Start(), "%s is the derivative of %s, so it is 0 at rest", s.Name, state.DerivativeOf)
		}
	})
	return point, sound && c.count == before
}

// restPlant returns the plant to search for rest points, or nil if it is unsound.
// A state without a range of its own may be wherever it is stated to be.
func (c *checker) restPlant(stated []float64) *rest.Plant {
	system := c.spec.System
	if system.Equations == nil || slices.ContainsFunc(system.D, math.IsNaN) {
		return nil
	}
	var low, high []float64
	for j, v := range slices.Concat(system.States, system.Inputs) {
		r := cmp.Or(v.Range, c.searchRange(j))
		if r == nil {
			return nil
		}
		low = append(low, r.Low)
		high = append(high, r.High)
		if v.Range == nil && !math.IsNaN(stated[j]) {
			low[j] = min(low[j], stated[j])
			high[j] = max(high[j], stated[j])
		}
	}
	return rest.NewPlant(system.Equations.Evaluator(nil), low, high, len(system.Equations.program.Instrs))
}

func (c *checker) equilibriumPos() syntax.Pos {
	if first := c.item("system", "equilibrium"); first != nil {
		return first.Pos
	}
	return c.blocks["system"].Pos
}

// pointNames returns the names of the states, and then of the inputs.
func (c *checker) pointNames() []string {
	var names []string
	for _, v := range slices.Concat(c.spec.System.States, c.spec.System.Inputs) {
		names = append(names, v.Name)
	}
	return names
}

func (c *checker) solveEquilibrium(stated []float64) []float64 {
	plant, pos := c.restPlant(stated), c.equilibriumPos()
	if plant == nil {
		return nil
	}
	point := plant.Find(stated)
	if point == nil {
		point = c.findSteadyMotion(plant, stated)
	}
	if point == nil || !c.keepsStated(point, stated) {
		c.errorf(pos, "%s", c.explainUnrest(plant, stated))
		return nil
	}
	names := c.pointNames()
	if i, j, found := plant.Singular(point); found {
		c.errorf(pos, "at the equilibrium %s, the slope of %s' by %s is not finite; state another equilibrium, or move the ranges",
			listValues(names, "", point), names[i], names[j])
		return nil
	}
	return point
}

// explainUnrest says why there is no equilibrium with the stated values.
func (c *checker) explainUnrest(plant *rest.Plant, stated []float64) string {
	const none = "no rest point was found within the ranges of the states, whatever the input; check the equations, or widen the ranges"
	if c.item("system", "equilibrium") == nil {
		return none
	}
	names, d := c.pointNames(), len(c.spec.System.States)
	msg := "no rest point within the ranges has " + listValues(names, "", stated)
	if !slices.ContainsFunc(stated, math.IsNaN) {
		residual := plant.Residual(stated)
		msg = "this is not a rest point: there " + listValues(names, "'", residual)
	}
	nearest := plant.Nearest(stated)
	if nearest == nil {
		return msg + "; " + none
	}
	msg += "; the nearest one is " + listValues(names, "", nearest)
	statesAlone := slices.Concat(stated[:d], slices.Repeat([]float64{math.NaN()}, len(stated)-d))
	if slices.ContainsFunc(stated[:d], func(v float64) bool { return !math.IsNaN(v) }) {
		if held := plant.Find(statesAlone); held != nil && c.keepsStated(held, statesAlone) {
			msg += ", and the stated states are held by " + listValues(names[d:], "", held[d:])
		}
	}
	return msg
}

// listValues returns "x = 1, u = 2", without the values that are NaN.
func listValues(names []string, mark string, values []float64) string {
	var parts []string
	for i, v := range values {
		if !math.IsNaN(v) || mark != "" {
			parts = append(parts, fmt.Sprintf("%s%s = %.6g", names[i], mark, v+0))
		}
	}
	return strings.Join(parts, ", ")
}
