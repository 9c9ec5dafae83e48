package kflow

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/koopmanflow/kflow/internal/control/design"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
)

// A plan is what to design for, and the run to compare on.
type plan struct {
	Objective koopman.Objective
	X0        []float64
	Steps     int
	Refine    bool
	// Starts is the size of the Monte-Carlo check.
	Starts int
}

// A draft is the controllers that LQR gives on the learned model alone.
type draft struct {
	refiner *sim.Refiner
	// kfc is the form's own controller, and start the best gain to refine.
	kfc, start *koopman.Controller
}

// newDraft designs on each of the model's linear forms, and ranks the results
// by simulating them on the model.
func newDraft(ctx context.Context, m *koopman.Model, p plan) (*draft, error) {
	own, spare, err := candidates(m, p)
	if len(own) == 0 {
		return nil, fmt.Errorf("no controller can be designed on the learned model: %w", err)
	}
	steady, err := design.Steady(m)
	if err != nil {
		return nil, fmt.Errorf("finding the input that holds a set-point: %w", err)
	}
	d := &draft{kfc: own[0], start: own[0]}
	if d.refiner, err = sim.NewRefiner(m, own[0], p.X0, p.Steps); err != nil {
		return nil, err
	}
	best := math.Inf(1)
	for i, c := range slices.Concat(own, spare) {
		c.Steady = steady
		if len(own)+len(spare) == 1 {
			break
		}
		if score := d.refiner.Score(ctx, c); score < best {
			if best, d.start = score, c; i < len(own) {
				d.kfc = c
			}
		}
	}
	return d, ctx.Err()
}

// candidates returns the controllers of the model's form, and others that may
// be a better start for refinement. The error is that of the first that failed.
func candidates(m *koopman.Model, p plan) (own, spare []*koopman.Controller, first error) {
	add := func(list *[]*koopman.Controller, c *koopman.Controller, err error) {
		if first = cmp.Or(first, err); err == nil {
			*list = append(*list, c)
		}
	}
	anchored := &own
	if m.Paper != nil {
		c, err := design.Lifted(design.Plant{Input: m.Input, Delay: m.Dynamics.Delay}, m.Lift, *m.Paper, p.Objective)
		add(&own, c, err)
		if anchored = &spare; !p.Refine {
			return own, nil, first
		}
	}
	for _, anchor := range m.Anchors {
		c, err := design.Anchored(m, anchor, p.Objective)
		add(anchored, c, err)
	}
	if p.Refine {
		// The linear controller on the model's Jacobian, which is the second anchor.
		c, err := design.Anchored(m, koopman.Anchor{A: m.Anchors[min(1, len(m.Anchors)-1)].A}, p.Objective)
		add(&spare, c, err)
	}
	return own, spare, first
}
