package ladder

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/koopmanflow/kflow/internal/control/design"
	"github.com/koopmanflow/kflow/internal/control/family"
	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/eigen"
	"github.com/koopmanflow/kflow/internal/sys/twin"
)

const (
	// The designs of kfc are compared on the stated run and baseStarts others, of
	// at most baseSteps. Those count for baseShare of the stated one together.
	baseStarts, baseSteps, baseShare = 4, 3000, 0.25
	// divergedLog stands for the logarithm of an infinite cost.
	divergedLog = 1e3
)

// Base returns kfc: the LQR on the model's lifted linear form. Where the model
// has several, it takes the one that does best on the nonlinear model.
func Base(ctx context.Context, t *Task) (*law.Controller, error) {
	m, o := t.Model, *t.Planner.Objective
	if m.Paper != nil {
		c, err := design.Lifted(t.Plant(), twin.As[law.Lift](m.Lift), *m.Paper, o)
		if err != nil {
			return nil, fmt.Errorf("no controller can be designed on the learned model: %w", err)
		}
		return c, nil
	}
	var best *law.Controller
	var failure error
	least := math.Inf(1)
	for _, anchor := range m.Anchors {
		c, err := design.Anchored(t.Plant(), m, anchor, o)
		if err != nil {
			failure = cmp.Or(failure, err)
			continue
		}
		score := t.score(ctx, c)
		if best == nil || score < least {
			best = c
			least = score
		}
	}
	if best == nil {
		return nil, fmt.Errorf("no controller can be designed on the learned model: %w", failure)
	}
	return best, ctx.Err()
}

// score is lower for a controller that does better on the model, and +Inf for an unstable one.
func (t *Task) score(ctx context.Context, c *law.Controller) float64 {
	planner := t.Planner.Clone()
	if !stable(planner, t.Family, c) {
		return math.Inf(1)
	}
	r, _ := law.Trace(planner.Objective, planner.System.Centre, min(t.Family.Steps, baseSteps))
	logCost := func(course plan.Course) float64 {
		cost := planner.Roll(course, plan.Drive(c.Start(), course)).Cost
		return min(math.Log(cost+math.SmallestNonzeroFloat64), divergedLog)
	}
	stated := plan.Course{Start: t.X0, R: r}
	score := logCost(stated)
	rng := rand.New(rand.NewPCG(t.Seed, 20))
	for i := 0; i < baseStarts && ctx.Err() == nil; i++ {
		start := t.Family.Start(rng, 1)
		score += baseShare / baseStarts * logCost(stated.Part(start, 0, min(stated.Steps(), t.Family.Settling())))
	}
	return score
}

func stable(planner *plan.Planner, f *family.Family, c *law.Controller) bool {
	return eigen.Radius(planner.AtRest(c).Poles(f.Regulator.Left)) < 1
}
