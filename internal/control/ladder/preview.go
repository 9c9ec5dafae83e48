package ladder

import (
	"context"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/law"
)

const (
	// A preview has at most previewRows rows, and covers at most previewSteps steps.
	previewRows, previewSteps = 4000, 200000
	// previewGain is the share of the cost that a preview must save.
	previewGain = 0.005
)

// Preview returns what makes a controller follow its script as the optimum on a
// model does, which knows the script ahead. It returns nil if the controller
// has no script, or little to gain.
func Preview(ctx context.Context, t *Task, model *plan.Planner, c *law.Controller) *law.Preview {
	if c.Objective.Reference.Script == nil {
		return nil
	}
	c = stationary(c)
	steps := min(t.Family.Steps, previewSteps)
	tail := min(t.Family.Settling(), longestRun)
	r, jets := law.Trace(&c.Objective, c.Lift.Centre, steps+tail)
	// The plan starts on the reference, so that it holds nothing of one start's transient.
	course := plan.Course{Start: model.Rest(), R: r}
	for i := range c.Lift.Centre {
		course.Start[i] += floats.Dot(c.Follow.Rest.RawRowView(i), jets.RawRowView(0)[:len(c.Objective.Tracked)])
	}
	for _, i := range c.Objective.Tracked {
		course.Start[i] = r.At(0, i)
	}
	teacher := model.With(plan.LimitBounds(model.System, model.Objective, limitShare), nil)
	own := teacher.Roll(course, plan.Drive(c.Start(), course))
	best := teacher.Improve(ctx, own, plan.Thorough)
	if !best.Complete() {
		return nil
	}
	with := *c
	with.Preview = lacking(teacher, c, best, steps)
	if plan.CostOf(teacher.Roll(course, plan.Drive(with.Start(), course)), steps) < (1-previewGain)*plan.CostOf(own, steps) {
		return with.Preview
	}
	return nil
}

// lacking returns what a controller's input lacks along a path's first steps.
func lacking(teacher *plan.Planner, c *law.Controller, path *plan.Path, steps int) *law.Preview {
	stride := (steps + previewRows - 1) / previewRows
	p := &law.Preview{Stride: stride, Inputs: mat.NewDense((steps+stride-1)/stride, len(c.Input), nil)}
	loop := c.Start()
	u := make([]float64, len(c.Input))
	for k := range steps {
		state := path.State(k)
		for j, wanted := range law.Inspect(loop, state).Wanted {
			if best := path.Input(k)[j]; teacher.Room(j, state).Clamp(wanted) != best {
				p.Inputs.RawRowView(k / stride)[j] += (best - wanted) / float64(stride)
			}
		}
		loop.Step(u, state)
	}
	return p
}
