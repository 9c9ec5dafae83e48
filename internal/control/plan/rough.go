package plan

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/ode"
)

// While a body is stuck, or an input is in its dead zone, no small change of the
// input has any effect, and a search that starts there stays there. So on such a
// plant the guesses are the optima of the smooth plant, with the pushes added.

const (
	// A push costs as much for a small motion as for a large one, so the best run
	// lets go at some time. Times that differ by letGoRatio are tried.
	letGoRatio = 1.15
	// earliestLetGo is the first of them after 0, as a share of the course.
	earliestLetGo = 0.01
)

// searchRough is Search for a plant with dry friction or dead zones.
func (p *Planner) searchRough(ctx context.Context, plant ode.Smoothed, c Course, s Search, rng *rand.Rand) Found {
	problem := p.Problem
	problem.System.Plant = func() ode.Plant { return p.System.Plant().(ode.Smoothed).Smooth() }
	smooth := New(problem)
	found := smooth.Search(ctx, c, s, rng)
	for _, path := range []**Path{&found.Linear, &found.Walked, &found.Shaken} {
		if (*path).Complete() {
			*path = p.Improve(ctx, p.roughen(plant, smooth, *path), s.Effort)
		}
	}
	return found
}

// roughen returns the cheapest run that follows a path of the smooth plant until it lets go.
func (p *Planner) roughen(plant ode.Smoothed, smooth *Planner, path *Path) *Path {
	changes := smooth.newChanges(path)
	if _, ok := smooth.backward(path, changes, sweep{}); !ok {
		clear(changes)
	}
	follow := smooth.along(path, changes, 0)
	// seen is the loop's state with the past outputs that the smooth plant would have had.
	seen := make([]float64, p.Layout.Len)
	pending := p.Layout.Pending
	ahead := 1 + smooth.stepper.Memory()
	var best *Path
	for _, letGo := range letGoSteps(path.Steps()) {
		policy := func(k int, u, state []float64) {
			if k >= letGo {
				copy(u, p.System.Input)
				return
			}
			if k == 0 {
				copy(seen, state)
			}
			copy(seen, state[:pending.From])
			follow(k, u, seen)
			law.Remember(pending.In(seen), u, p.System.Input)
			plant.Roughen(u, path.State(min(k+ahead, path.Steps()))[:p.Layout.States])
		}
		dearer := func(run *Path) bool { return best != nil && run.Cost >= best.Cost }
		best = Cheaper(best, p.RollUntil(path.Course, policy, dearer))
	}
	return best
}

// letGoSteps returns the steps at which to try letting go, from the last.
func letGoSteps(steps int) []int {
	var all []int
	for k := float64(steps); k >= max(1, earliestLetGo*float64(steps)); k = math.Floor(k / letGoRatio) {
		all = append(all, int(k))
	}
	return append(all, 0)
}
