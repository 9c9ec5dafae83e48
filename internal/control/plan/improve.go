package plan

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/small"
)

const (
	// The line search shrinks its step by backOff, down to leastStep.
	backOff   = 3
	leastStep = 1e-3
	// softestBound is the share of their weight at which stiff bounds start. It grows
	// tenfold in each stage, because a stiff bound met at once stalls the search.
	softestBound = 0.01
)

// An Effort says how long to improve a path.
type Effort struct {
	Rounds int
	// Tolerance is the share of the cost that is not worth another round.
	Tolerance float64
}

// Thorough is the effort for a figure that is reported.
var Thorough = Effort{Rounds: 200, Tolerance: 1e-6}

func (p *Planner) newChanges(path *Path) []float64 {
	return make([]float64, path.Steps()*p.Layout.Inputs*(p.Layout.Len+1))
}

// Improve returns the path that iterative LQR reaches from a complete one. It
// is a local optimum, which knows the plant and when the course ends.
func (p *Planner) Improve(ctx context.Context, path *Path, effort Effort) *Path {
	if !path.Complete() {
		return path
	}
	best := path
	if p.outOfBounds(path) {
		for p.stiffness = softestBound; p.stiffness < 0.5; p.stiffness *= 10 {
			best = p.descend(ctx, p.reprice(best), effort)
		}
		p.stiffness = 1
		best = Cheaper(p.reprice(best), path)
	}
	return p.descend(ctx, best, effort)
}

func (p *Planner) outOfBounds(path *Path) bool {
	for _, b := range p.Bounds {
		for k := 0; k < path.Steps() && b.Stiff; k++ {
			if v := path.State(k)[b.State]; b.Range.Clamp(v) != v {
				return true
			}
		}
	}
	return false
}

// reprice returns the path with the costs that this planner now gives it.
func (p *Planner) reprice(path *Path) *Path {
	priced := *path
	priced.Costs = make([]float64, path.Steps())
	priced.Cost = 0
	for k := range priced.Costs {
		priced.Costs[k] = p.stage(path.State(k), path.R.RawRowView(k), path.Input(k))
		priced.Cost += priced.Costs[k]
	}
	if p.terminal != nil {
		priced.Cost += small.Quadratic(p.terminal, p.lastError(path))
	}
	return &priced
}

func (p *Planner) descend(ctx context.Context, path *Path, effort Effort) *Path {
	changes := p.newChanges(path)
	best := path
	var spare *Path
	share := 1.0
	for round := 0; round < effort.Rounds && ctx.Err() == nil; round++ {
		expected, ok := p.backward(best, changes, sweep{})
		if !ok || expected <= effort.Tolerance*best.Cost {
			break
		}
		if spare == nil || spare == path {
			spare = p.newPath(path.Course)
		}
		share = p.search(spare, best, changes, min(1, share*backOff*backOff))
		if share == 0 {
			break
		}
		gained := best.Cost - spare.Cost
		best, spare = spare, best
		if gained <= effort.Tolerance*best.Cost/10 {
			break
		}
	}
	return best
}

// search fills next with the first run along the changes that costs less than
// the path. It returns the share of the changes that this took, or 0 for none.
func (p *Planner) search(next, path *Path, changes []float64, share float64) float64 {
	dearer := func(next *Path) bool { return next.Cost >= path.Cost }
	for ; share > leastStep; share /= backOff {
		p.rollInto(next, p.along(path, changes, share), dearer)
		if next.Cost < path.Cost {
			return share
		}
	}
	return 0
}

// along returns the policy that follows a path, changed by a share of the offsets.
func (p *Planner) along(path *Path, changes []float64, share float64) Policy {
	n, m := p.Layout.Len, p.Layout.Inputs
	displacement := make([]float64, n)
	return func(k int, u, state []float64) {
		for i, planned := range path.State(k) {
			displacement[i] = state[i] - planned
		}
		for j, planned := range path.Input(k) {
			row := changes[(k*m+j)*(n+1):][:n+1]
			u[j] = planned + share*row[n] + small.Dot(displacement, row)
		}
	}
}

// resting returns the path that stays at the equilibrium along a course.
func (p *Planner) resting(c Course) *Path {
	path := p.newPath(c)
	for k := range c.Steps() {
		copy(path.State(k), p.System.Centre)
		copy(path.Input(k), p.System.Input)
	}
	copy(path.State(c.Steps()), p.System.Centre)
	path.Taken = c.Steps()
	return path
}

// scaled returns the course with its start and its reference drawn toward the equilibrium.
func (p *Planner) scaled(c Course, share float64) Course {
	start := p.Rest()
	for i, v := range c.Start {
		start[i] += share * (v - start[i])
	}
	var r mat.Dense
	r.Apply(func(_, i int, v float64) float64 { return p.System.Centre[i] + share*(v-p.System.Centre[i]) }, c.R)
	return Course{Start: start, R: &r}
}
