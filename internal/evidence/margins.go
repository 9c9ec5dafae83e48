package evidence

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/evidence/figures"
	"github.com/koopmanflow/kflow/internal/evidence/margin"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/sys/parallel"
)

const (
	// marginPoints is how many points along the reference the loop is linearised at.
	marginPoints = 24
	// Within ridingShare of a state's limit, the law gives up other feedback to keep it.
	ridingShare = 0.1
)

// MarginOf returns the margins of a loop whose period is dt.
func MarginOf(loop plan.OpenLoop, dt float64) figures.Margin {
	var output mat.Dense
	output.Scale(-1, loop.Feedback)
	return margin.Of(loop.A, loop.B, &output, dt)
}

// margins returns the chosen loop's, at the equilibrium and at their worst along
// the stated reference.
func (b *Bench) margins(ctx context.Context, c *contender) *figures.Margins {
	loops := append([]plan.OpenLoop{b.Planner.BrokenAtRest(c.Controller)}, b.loopsAlong(c)...)
	all := parallel.Map(ctx, len(loops), func() func(int) figures.Margin {
		return func(job int) figures.Margin { return MarginOf(loops[job], b.Planner.System.Dt) }
	})
	m := &figures.Margins{Equilibrium: all[0], Worst: all[0]}
	for _, each := range all {
		m.Worst.Disk = min(m.Worst.Disk, each.Disk)
		m.Worst.Gain = min(m.Worst.Gain, each.Gain)
		m.Worst.Phase = min(m.Worst.Phase, each.Phase)
		m.Worst.Delay = min(m.Worst.Delay, each.Delay)
	}
	return m
}

// loopsAlong linearises the loop at points of the stated run, after its first
// transient. A point at which anything is held at a limit has no loop.
func (b *Bench) loopsAlong(c *contender) []plan.OpenLoop {
	reference := c.Controller.Objective.Reference
	if reference.A == nil && reference.Script == nil {
		return nil
	}
	steps := c.path.Steps()
	first := min(b.Family.Settling(), steps/2)
	stride := max(1, (steps-first)/marginPoints)
	stationary := *c.Controller
	stationary.Tail = nil
	loop := stationary.Start()
	u := make([]float64, b.Planner.Layout.Inputs)
	policy := b.Planner.Drive(loop, c.path.Course)
	var loops []plan.OpenLoop
	for k := range steps {
		if k >= first && (k-first)%stride == 0 && !b.atLimit(c.path, k) {
			state := slices.Clone(law.StateOf(loop))
			copy(state, c.path.State(k)[:b.Planner.Layout.States])
			loops = append(loops, b.Planner.Broken(loop, state, c.path.Input(k)))
		}
		policy(k, u, c.path.State(k))
	}
	return loops
}

// atLimit reports whether step k of a path has an input at a limit on its size or
// rate, or a state that rides its own.
func (b *Bench) atLimit(path *plan.Path, k int) bool {
	system := b.Planner.System
	for i, limit := range b.Planner.Objective.StateLimits {
		gap := min(path.State(k)[i]-limit.Low, limit.High-path.State(k)[i])
		if law.Bounded(limit) && gap < ridingShare*plan.LimitSize(limit, system.Centre[i], system.Scale[i]) {
			return true
		}
	}
	// A controller stops short of a limit on a rate by a hair.
	const hair = 1e-6
	for j, u := range path.Input(k) {
		room := b.Planner.Room(j, path.State(k))
		gap := min(u-room.Low, room.High-u)
		if width := room.High - room.Low; gap <= 0 || (gap < hair*width && !math.IsInf(width, 0)) {
			return true
		}
	}
	return false
}
