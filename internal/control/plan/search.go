package plan

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
)

const (
	// A course is mild if the linear policy costs at most mildRatio times what it
	// is improved to, and no input meets a limit. Its optimum is then not in doubt.
	mildRatio = 2
	// A shake is worth improving if it costs under promisingRatio times the best run without one.
	promisingRatio = 1.4
	// Each shake is improved for trialRounds before the best is chosen.
	trialRounds = 12
)

// A Search says how hard to look for the optimum of a course.
type Search struct {
	Effort
	// Shaking may be zero, for no shakes.
	Shaking Shaking
	// Exhaustive tries every kind of guess, even on a mild course.
	Exhaustive bool
}

// Found is what each kind of first guess led to. One that was not tried is nil.
type Found struct{ Linear, Walked, Shaken *Path }

// Best returns the cheapest, which is not complete if every guess failed.
func (f Found) Best() *Path { return Cheaper(Cheaper(f.Linear, f.Walked), f.Shaken) }

// Search looks for the optimum of a course, from guesses that owe nothing to a
// controller: the linearised plant's optimum, a walk out from the equilibrium, a gentler
// linear policy if those fail, and shakes.
func (p *Planner) Search(ctx context.Context, c Course, s Search, rng *rand.Rand) Found {
	if plant, rough := p.stepper.Smoothed(); rough {
		return p.searchRough(ctx, plant, c, s, rng)
	}
	var found Found
	policy := p.Linear(c)
	if policy == nil {
		return found
	}
	guess := p.Roll(c, policy)
	if !p.Diverged(guess) {
		found.Linear = p.Improve(ctx, guess, s.Effort)
	}
	solved := found.Linear.Complete() && !s.Exhaustive
	if solved && guess.Cost <= mildRatio*found.Linear.Cost && !p.Limited(found.Linear) {
		return found
	}
	if !solved || guess.Cost > mildRatio*mildRatio*found.Linear.Cost {
		found.Walked = p.Improve(ctx, p.Walk(ctx, c), s.Effort)
	}
	if !found.Best().Complete() {
		found.Linear = p.Improve(ctx, p.Gentle(c), s.Effort)
	}
	ceiling := math.Inf(1)
	if plain := found.Best(); plain != nil && !s.Exhaustive {
		ceiling = promisingRatio * plain.Cost
	}
	for _, shaken := range p.Shake(ctx, c, policy, s.Shaking, ceiling, rng) {
		found.Shaken = Cheaper(found.Shaken, p.Improve(ctx, shaken, Effort{trialRounds, s.Tolerance}))
	}
	found.Shaken = p.Improve(ctx, found.Shaken, s.Effort)
	return found
}

// CostOf returns the sum of the costs of a path's first steps, or +Inf if it was given up.
func CostOf(path *Path, steps int) float64 {
	if !path.Complete() {
		return math.Inf(1)
	}
	return floats.Sum(path.Costs[:steps])
}
