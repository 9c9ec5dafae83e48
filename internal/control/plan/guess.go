package plan

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law"
)

// This file has the first guesses that need no controller.

// walkStages is the number of stages from the equilibrium to the whole course.
const walkStages = 10

// Linear returns the policy that is optimal along the course for the plant
// linearised at its equilibrium, or nil if there is none.
func (p *Planner) Linear(c Course) Policy {
	rest := p.resting(c)
	changes := p.newChanges(rest)
	if _, ok := p.backward(rest, changes, sweep{atRest: true}); !ok {
		return nil
	}
	policy := p.along(rest, changes, 1)
	if len(p.Objective.Wrapped) == 0 {
		return policy
	}
	wrapped := make([]float64, p.Layout.Len)
	return func(k int, u, state []float64) {
		copy(wrapped, state)
		law.Error(wrapped, state, p.System.Centre, p.Objective)
		for i, centre := range p.System.Centre {
			wrapped[i] += centre
		}
		policy(k, u, wrapped)
	}
}

// Walk returns a path along the course, found by moving the start and the
// reference out from the equilibrium in stages, each with the feedback of the
// last. So no guess has to be stable from afar. It returns nil if it loses its way.
func (p *Planner) Walk(ctx context.Context, c Course) *Path {
	p.stiffness = softestBound
	path := p.walk(ctx, c)
	p.stiffness = 1
	if path == nil {
		return nil
	}
	path.Course = c
	return p.reprice(path)
}

func (p *Planner) walk(ctx context.Context, c Course) *Path {
	path := p.resting(c)
	changes := p.newChanges(path)
	for stage := 1; stage <= walkStages && ctx.Err() == nil; stage++ {
		path.Course = p.scaled(c, float64(stage)/walkStages)
		if _, ok := p.backward(path, changes, sweep{atRest: stage == 1}); !ok {
			return nil
		}
		next := p.Roll(path.Course, p.along(path, changes, 1))
		// The whole change may overshoot. The feedback alone then does better.
		if stage > 1 && !(next.Cost < 2*p.reprice(path).Cost) {
			next = Cheaper(next, p.Roll(path.Course, p.along(path, changes, 0.3)))
		}
		if !next.Complete() {
			return nil
		}
		path = next
		if stage == walkStages {
			return path
		}
	}
	return nil
}

// gentleFactors multiply R, for policies that ask for less and less.
var gentleFactors = []float64{30, 1e3, 3e4}

// Gentle returns the cheapest bounded run under the linear policies for dearer
// inputs, or nil. From afar, a high gain may throw a plant to where it is lost.
func (p *Planner) Gentle(c Course) *Path {
	var best *Path
	for _, factor := range gentleFactors {
		o := *p.Objective
		o.R = &mat.Dense{}
		o.R.Scale(factor, p.Objective.R)
		problem := p.Problem
		problem.Objective = &o
		policy := newPlanner(problem, p.stepper, p.aloof).Linear(c)
		if policy == nil {
			continue
		}
		if path := p.Roll(c, policy); !p.Diverged(path) {
			best = Cheaper(best, path)
		}
	}
	return best
}

// A Shaking is a search among open-loop starts.
type Shaking struct {
	// Tries runs are made, and the Keep cheapest are returned.
	Tries, Keep int
	// Levels is the inputs' ranges. A shake lasts up to Steps.
	Levels []law.Range
	Steps  int
}

// Shake returns the cheapest runs, in order, among those in which the inputs
// jump at random for a while and then the policy takes over. Where a plant has
// several optima, as in a swing-up, some of them start in the right basin. None
// costs as much as the ceiling.
func (p *Planner) Shake(ctx context.Context, c Course, policy Policy, s Shaking, ceiling float64, rng *rand.Rand) []*Path {
	var kept []*Path
	path := p.newPath(c)
	for try := 0; try < s.Tries && ctx.Err() == nil; try++ {
		p.rollInto(path, s.draw(policy, rng), func(path *Path) bool { return path.Cost >= ceiling })
		if path.Cost >= ceiling {
			continue
		}
		kept = append(kept, path)
		slices.SortStableFunc(kept, func(a, b *Path) int { return cmp.Compare(a.Cost, b.Cost) })
		if len(kept) <= s.Keep {
			path = p.newPath(c)
			continue
		}
		path = kept[s.Keep]
		kept = kept[:s.Keep]
		ceiling = kept[s.Keep-1].Cost
	}
	return kept
}

// mostJumps is the most times that an input jumps in one shake.
const mostJumps = 5

// draw returns one shake. Each input swaps between the ends of its levels,
// since that is what an optimum does when its limits bind.
func (s Shaking) draw(policy Policy, rng *rand.Rand) Policy {
	length := int(float64(s.Steps) * rng.Float64())
	jumps := make([][]int, len(s.Levels))
	for j := range jumps {
		// A jump before the first step sets the side on which the input starts.
		jumps[j] = make([]int, rng.IntN(2))
		for range rng.IntN(mostJumps + 1) {
			jumps[j] = append(jumps[j], rng.IntN(length+1))
		}
	}
	return func(k int, u, state []float64) {
		if k >= length {
			policy(k, u, state)
			return
		}
		for j, levels := range s.Levels {
			high := true
			for _, jump := range jumps[j] {
				high = high != (jump <= k)
			}
			u[j] = levels.Low
			if high {
				u[j] = levels.High
			}
		}
	}
}
