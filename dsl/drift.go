package dsl

import (
	"fmt"
	"slices"
	"strings"

	"github.com/koopmanflow/kflow/dsl/internal/rest"
	"github.com/koopmanflow/kflow/dsl/internal/syntax"
	"github.com/koopmanflow/kflow/internal/num/expr"
)

// findSteadyMotion returns a point at which only states that no equation depends
// on move, such as a vehicle's position, and sets System.Drift. It returns nil
// if there is none.
func (c *checker) findSteadyMotion(plant *rest.Plant, stated []float64) []float64 {
	system := &c.spec.System
	used := make([]bool, len(system.States))
	for _, in := range system.Equations.program.Instrs {
		if in.Op == expr.State {
			used[in.Index] = true
		}
	}
	// A tracked state is the last to be stopped.
	var untracked, tracked []int
	for i, v := range system.States {
		switch {
		case used[i] || v.Internal:
		case c.hasTrack(v.Name):
			tracked = append(tracked, i)
		default:
			untracked = append(untracked, i)
		}
	}
	point, moving := plant.FindSteady(stated, append(untracked, tracked...))
	if point == nil {
		return nil
	}
	slopes, drift := plant.Residual(point), make([]float64, len(system.States))
	for _, i := range moving {
		if !isFinite(slopes[i]) {
			return nil
		}
		drift[i] = slopes[i]
	}
	system.Drift = drift
	c.unrest = func() string { return c.explainUnrest(plant, stated) }
	return point
}

func (c *checker) hasTrack(name string) bool {
	return slices.ContainsFunc(c.items[word{"reference", "track"}], func(it *syntax.Item) bool { return c.aliased(it.Name) == name })
}

// checkDrift refuses a steady motion in which a state that moves is also asked
// to stand still.
func (c *checker) checkDrift() {
	spec := c.spec
	if spec.Cost == nil || spec.Cost.Q == nil {
		return
	}
	var names, tracks []string
	for i, speed := range spec.System.Drift {
		if speed != 0 && !spec.Reference.Tracked[i] && spec.Cost.Q.At(i, i) != 0 {
			name := spec.System.States[i].Name
			names = append(names, name)
			tracks = append(tracks, fmt.Sprintf("track %s = %.6g*t", name, speed))
		}
	}
	if names != nil {
		c.errorf(c.equilibriumPos(), "%s; if a steady motion is meant, add reference { %s }, or give %s no weight in Q",
			c.unrest(), strings.Join(tracks, "; "), strings.Join(names, " and "))
	}
}
