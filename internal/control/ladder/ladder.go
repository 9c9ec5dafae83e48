// Package ladder designs the controllers of a learned model, each rung on the one below.
//
//	kfc        LQR in the lifted coordinates
//	refined    the same shape, with monomials of the reference, fitted to a teacher
//	corrected  refined and a small net, trained on the same teacher
//
// The teacher is iterative LQR on the learned model, over a family of references
// and starts. Nothing here sees the plant's equations.
package ladder

import (
	"context"
	"fmt"
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/control/design"
	"github.com/koopmanflow/kflow/internal/control/family"
	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/koopman"
)

const (
	// The teacher plans with a longer period where a settling time is over
	// coarseSettling steps, as long as the fastest pole moves under coarsePole in one.
	coarseSettling, coarsePole = 150, 0.15
)

// A Task is what to design on, and for.
type Task struct {
	Model *koopman.Model
	// Planner simulates the model under the objective.
	Planner *plan.Planner
	Family  *family.Family
	// X0 and Family.Steps are the stated run's start and length.
	X0   []float64
	Seed uint64
	// Budget is the most multiply-adds in the step of a rung above kfc, or 0 for no limit.
	Budget int
	// NewTrainer compiles the training of a net with so many inputs, for a plant with m.
	NewTrainer func(ctx context.Context, inputs, m int, hidden []int) (Trainer, error)
	// Say is told what is being done, and Progress how a net's training goes.
	Say      func(format string, args ...any)
	Progress func(step, steps int, loss float64)
}

// A Trainer trains a correction net. gomlxmodel.NewImitation describes the examples.
type Trainer interface {
	Train(ctx context.Context, examples *mat.Dense, steps int, peakRate float64, progress func(step int, loss float64)) error
	Net() law.Net
	Close()
}

// Rungs is the refined controllers. Corrected is nil if Refined left nothing to
// gain, and both are if the teacher could solve too few runs.
type Rungs struct {
	Refined, Corrected *law.Controller
	Warnings, Notes    []string
}

// Plant returns what every design for the task has in common.
func (t *Task) Plant() design.Plant {
	p := design.PlantOf(t.Model, t.Family.Scale())
	p.Parents = t.Family.Parents()
	return p
}

// linear returns the LQR on the model's Jacobians, which is the linear part of the upper rungs.
func (t *Task) linear() (*law.Controller, error) {
	a, b := design.Jacobians(t.Planner.System)
	return design.Linear(t.Plant(), t.Planner.System.Centre, a, b, *t.Planner.Objective)
}

// Climb returns the rungs above kfc.
func Climb(ctx context.Context, t *Task) (*Rungs, error) {
	own, err := t.linear()
	if err != nil {
		return nil, fmt.Errorf("no linear controller can be designed on the learned model: %w", err)
	}
	s, err := newSchool(t.coarsened())
	if err != nil {
		return nil, err
	}
	rungs, err := s.climb(ctx)
	if err != nil {
		return nil, err
	}
	rungs.Refined = rebase(rungs.Refined, own)
	rungs.Corrected = rebase(rungs.Corrected, own)
	return rungs, ctx.Err()
}

// coarsened returns the task with a longer period, if its own is far shorter than
// anything in the loop. What the upper rungs add to the linear law hardly depends on it.
func (t *Task) coarsened() *Task {
	o := *t.Planner.Objective
	fastest := t.Family.Band() * o.Dt
	for _, pole := range t.Family.Regulator.Poles {
		fastest = max(fastest, cmplx.Abs(cmplx.Log(pole)))
	}
	factor := int(min(float64(t.Family.Settling())/coarseSettling, coarsePole/fastest))
	if factor < 2 || t.Planner.Layout.Pending.Len > 0 {
		return t
	}
	o.Dt *= float64(factor)
	o.Horizon = int(math.Ceil(float64(o.Horizon) / float64(factor)))
	system := t.Planner.System
	system.Dt = o.Dt
	planner := plan.New(plan.Problem{System: system, Objective: &o, Bounds: t.Planner.Bounds})
	regulator, err := design.Regulator(planner)
	if err != nil {
		return t
	}
	references := *t.Family
	references.Objective = &o
	references.Regulator = regulator
	references.Steps = max(1, t.Family.Steps/factor)
	coarse := *t
	coarse.Planner = planner
	coarse.Family = &references
	return &coarse
}

// onLift returns a linear law as one on a lift, with no gain on the features.
func onLift(linear *law.Controller, lift *law.Lift) *law.Controller {
	c := *linear
	c.Lift = lift
	d, m := len(lift.Centre), len(c.Input)
	widen := func(gain *mat.Dense) *mat.Dense {
		wide := mat.NewDense(m, law.LayoutOf(&c).GainWidth(), nil)
		for i := range m {
			copy(wide.RawRowView(i), gain.RawRowView(i)[:d])
			copy(wide.RawRowView(i)[lift.Len():], gain.RawRowView(i)[d:])
		}
		return wide
	}
	c.Gain = widen(linear.Gain)
	c.Tail = nil
	for _, tail := range linear.Tail {
		c.Tail = append(c.Tail, widen(tail))
	}
	return &c
}

// rebase returns c with another linear part, or nil for nil.
func rebase(c, linear *law.Controller) *law.Controller {
	if c == nil {
		return nil
	}
	out := onLift(linear, c.Lift)
	d := len(c.Lift.Centre)
	for i := range c.Input {
		copy(out.Gain.RawRowView(i)[d:c.Lift.Len()], c.Gain.RawRowView(i)[d:])
	}
	out.Parts = c.Parts
	out.Offset = linear.Offset
	if c.Follow != nil {
		out.Follow = &law.Follow{Gain: linear.Follow.Gain, Scale: c.Follow.Scale, Rest: c.Follow.Rest}
		throughJet(out)
	}
	return out
}

// throughJet makes the gain on the designed reference that on its jet, since
// that is the linear part which the rest of the law was fitted to.
func throughJet(c *law.Controller) {
	_, kr, _, _ := c.Gains()
	if kr == nil {
		return
	}
	bare := *c
	bare.Objective.Reference.Script = nil
	loop := bare.Start()
	_, n := kr.Dims()
	for k := range n {
		xr := make([]float64, n)
		xr[k] = 1
		loop.SetReference(xr)
		for i := range c.Input {
			kr.Set(i, k, floats.Dot(c.Follow.Gain.RawRowView(i), law.JetOf(loop)))
		}
	}
}
