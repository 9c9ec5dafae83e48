package pipeline

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/control/design"
	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/evidence"
	"github.com/koopmanflow/kflow/internal/evidence/figures"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/sys/twin"
)

// linearModel returns the equations' exact Jacobians, or else the logs' best linear model.
func (d *designer) linearModel() (a, b *mat.Dense) {
	if linear := d.result.Learned.Linear; linear != nil {
		return linear.Dynamics.A, linear.Dynamics.B
	}
	return design.Jacobians(d.bench.Nominal.System)
}

// baselines returns the rows that owe nothing to the learned lift.
func (d *designer) baselines(ctx context.Context) []evidence.Entrant {
	if d.result.Learned.Exact {
		// On a linear plant, gEDMDc's regression is the exact model.
		exact := d.result.Learned.Model.Dynamics
		c, err := design.Linear(d.task.Plant(), d.task.Planner.System.Centre, exact.A, exact.B, *d.task.Planner.Objective)
		return []evidence.Entrant{d.taylor(), entrant(figures.GEDMDc, c, err)}
	}
	return []evidence.Entrant{d.taylor(), d.gedmdc(ctx)}
}

func (d *designer) taylor() evidence.Entrant {
	a, b := d.linearModel()
	c, err := design.Linear(d.task.Plant(), d.task.Planner.System.Centre, a, b, *d.task.Planner.Objective)
	return entrant(figures.Taylor, c, err)
}

// gedmdc returns the best of the baseline's models, judged on the stated run itself.
func (d *designer) gedmdc(ctx context.Context) evidence.Entrant {
	best := entrant(figures.GEDMDc, nil, errors.New("there is no gEDMDc model, which needs the training data"))
	baseline := d.result.Learned.Baseline
	if baseline == nil {
		return best
	}
	planner := d.bench.Planner.Clone()
	course := d.bench.Stated()
	least := math.Inf(1)
	for i := 0; i < len(baseline.Models) && ctx.Err() == nil; i++ {
		c, err := design.Lifted(d.task.Plant(), twin.As[law.Lift](baseline.Lift), baseline.Models[i], *planner.Objective)
		cost := math.Inf(1)
		if err == nil {
			cost = planner.Roll(course, plan.Drive(c.Start(), course)).Cost
		}
		if best.Controller == nil || cost < least {
			best = entrant(figures.GEDMDc, c, err)
			least = cost
		}
	}
	return best
}
