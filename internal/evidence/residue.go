package evidence

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/evidence/figures"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/sys/parallel"
)

const (
	// residueStarts are made, each twice as long as those of the Monte-Carlo check.
	residueStarts = 24
	// A loop hunts if its relays switch over mostSwitches times late in a run.
	mostSwitches = 2
)

// A residue is what is left late in runs toward the equilibrium.
type residue struct {
	// errors is the largest of each state, in its scale.
	errors []float64
	// hunting counts the runs whose relays keep switching.
	hunting int
}

// TellResidue adds to the findings the error that dry friction or a dead zone
// leaves, under the exported controller and under Taylor LQR.
func (b *Bench) TellResidue(ctx context.Context, f *Findings, controllers map[string]*law.Controller) {
	own := b.residueOf(ctx, controllers[f.Exported])
	if own.errors == nil {
		return
	}
	state := b.dearest(own.errors)
	scale := b.Planner.System.Scale[state]
	rival := ""
	if f.Exported != figures.Taylor {
		if taylor := b.residueOf(ctx, controllers[figures.Taylor]); taylor.errors != nil {
			rival = fmt.Sprintf(" (Taylor LQR: %.2g)", taylor.errors[state]*scale)
		}
	}
	f.note("the error that is left: at the end of %d runs from across the state box, %s is up to %.2g from its equilibrium%s",
		residueStarts, b.States[state].Name, own.errors[state]*scale, rival)
	if own.hunting > 0 {
		f.warn("in %d of %d runs the loop never comes to rest, and its pushes against friction or the dead zone keep switching; "+
			"an unstable plant, integral action or noise does this, so check that the actuator can bear it", own.hunting, residueStarts)
	}
}

// dearest returns the state whose error, in its scale, costs most.
func (b *Bench) dearest(errors []float64) int {
	system := b.Planner.System
	q, _, _ := law.Quadratic(b.Planner.Objective, system.Centre, system.Input)
	costs := make([]float64, len(errors))
	for i, e := range errors {
		costs[i] = math.Sqrt(q.At(i, i)) * e * system.Scale[i]
	}
	return slices.Index(costs, slices.Max(costs))
}

// residueOf leaves out the runs that diverge. It has no errors if all do, or if c is nil.
func (b *Bench) residueOf(ctx context.Context, c *law.Controller) residue {
	var all residue
	if c == nil {
		return all
	}
	runs := parallel.Map(ctx, residueStarts, func() func(int) residue {
		own := b.Planner.Clone()
		return func(job int) residue {
			rng := random(residueStream, job)
			course := b.Family.Still(2 * b.startSteps())
			course.Start = b.Family.Start(rng, 1)
			return b.residueAlong(b.plantFor(own, rng), c, course)
		}
	})
	for _, run := range runs {
		all.hunting += run.hunting
		if all.errors == nil {
			all.errors = run.errors
		}
		for i, e := range run.errors {
			all.errors[i] = max(all.errors[i], e)
		}
	}
	return all
}

func (b *Bench) residueAlong(planner *plan.Planner, c *law.Controller, course plan.Course) residue {
	loop := c.Start()
	drive := planner.Drive(loop, course)
	late := int((1 - lateShare) * float64(course.Steps()))
	sides := slices.Clone(law.Sides(loop))
	switches := 0
	path := planner.Roll(course, func(k int, u, state []float64) {
		drive(k, u, state)
		if k >= late && !slices.Equal(sides, law.Sides(loop)) {
			switches++
		}
		copy(sides, law.Sides(loop))
	})
	if planner.Diverged(path) {
		return residue{}
	}
	r := residue{errors: make([]float64, planner.Layout.States)}
	if switches > mostSwitches {
		r.hunting = 1
	}
	e := make([]float64, len(r.errors))
	for k := late; k < course.Steps(); k++ {
		b.scaledError(e, path.State(k), course.R.RawRowView(k))
		for i, v := range e {
			r.errors[i] = max(r.errors[i], math.Abs(v))
		}
	}
	return r
}
