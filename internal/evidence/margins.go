package evidence

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/evidence/figures"
	"github.com/koopmanflow/kflow/internal/evidence/margin"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/sys/parallel"
)

// marginPoints is how many points along the reference the loop is linearised at.
const marginPoints = 24

// margins returns the chosen loop's, at the equilibrium and at their worst along
// the stated reference.
func (b *Bench) margins(ctx context.Context, c *contender) *figures.Margins {
	loops := append([]plan.OpenLoop{b.Planner.AtRest(c.Controller)}, b.loopsAlong(c)...)
	all := parallel.Map(ctx, len(loops), func() func(int) figures.Margin {
		return func(job int) figures.Margin {
			var output mat.Dense
			output.Scale(-1, loops[job].Feedback)
			return margin.Of(loops[job].A, loops[job].B, &output, b.Planner.System.Dt)
		}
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
// transient. A point at which an input is held at a limit has no loop.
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
	var loops []plan.OpenLoop
	for k := range steps {
		state := slices.Clone(law.StateOf(loop))
		copy(state, c.path.State(k)[:b.Planner.Layout.States])
		if k >= first && (k-first)%stride == 0 && slices.Equal(law.Inspect(loop, state).Wanted, c.path.Input(k)) {
			loops = append(loops, b.Planner.Open(loop, state, c.path.Input(k)))
		}
		loop.Step(u, state)
	}
	return loops
}
