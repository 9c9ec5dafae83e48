package ladder

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/law"
)

const (
	// A preview has at most previewRows rows, and covers at most previewSteps steps.
	previewRows, previewSteps = 4000, 200000
	// previewGain is the share of the cost that a preview must save, and that its pauses must.
	previewGain = 0.005
	// gainError is how much weaker and stronger the inputs act when a net's preview is tried.
	gainError = 0.1
)

// pauseShares are tried as the share of an input's scale above which a row of the preview pauses the net.
var pauseShares = []float64{0.1, 0.02, 0.004}

// Preview returns what makes a controller follow its script as the optimum on a
// model does, which knows the script ahead. It returns nil if the controller
// has no script, or little to gain.
func Preview(ctx context.Context, t *Task, model *plan.Planner, c *law.Controller) *law.Preview {
	if c.Objective.Reference.Script == nil {
		return nil
	}
	c = stationary(c)
	steps := min(t.Family.Steps, previewSteps)
	course := scriptCourse(model, c, steps+min(t.Family.Settling(), longestRun))
	teacher := model.With(plan.LimitBounds(model.System, model.Objective, limitShare), nil)
	best := teacher.Improve(ctx, teacher.Roll(course, plan.Drive(c.Start(), course)), plan.Thorough)
	if !best.Complete() {
		return nil
	}
	plain := lacking(teacher, c, best, steps, nil)
	candidates := []*law.Preview{plain}
	trial := previewTrial{teacher: teacher, steps: steps, courses: []plan.Course{course}, gains: []float64{1}}
	if c.Correction != nil {
		// On the model itself any preview reproduces the plan, even with an unstable loop about it.
		trial.gains = []float64{1, 1 - gainError, 1 + gainError}
		trial.courses = append(trial.courses, plan.Course{Start: t.X0, R: course.R})
		for _, share := range pauseShares {
			candidates = append(candidates, lacking(teacher, c, best, steps, largeRows(plain, model.System.InputScale, share)))
		}
	}
	return trial.choose(c, candidates)
}

// scriptCourse returns the script from a start on the reference, so that its plan holds nothing of one start's transient.
func scriptCourse(model *plan.Planner, c *law.Controller, steps int) plan.Course {
	r, jets := law.Trace(&c.Objective, c.Lift.Centre, steps)
	course := plan.Course{Start: model.Rest(), R: r}
	for i := range c.Lift.Centre {
		course.Start[i] += floats.Dot(c.Follow.Rest.RawRowView(i), jets.RawRowView(0)[:len(c.Objective.Tracked)])
	}
	for _, i := range c.Objective.Tracked {
		course.Start[i] = r.At(0, i)
	}
	return course
}

// lacking returns what a controller's input lacks along a path's first steps, with its net paused in the given rows.
func lacking(teacher *plan.Planner, c *law.Controller, path *plan.Path, steps int, paused []bool) *law.Preview {
	stride := (steps + previewRows - 1) / previewRows
	blank := func() *law.Preview {
		return &law.Preview{Stride: stride, Inputs: mat.NewDense((steps+stride-1)/stride, len(c.Input), nil), Paused: paused}
	}
	pausing := *c
	pausing.Preview = blank()
	loop := pausing.Start()
	p := blank()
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

// largeRows marks the rows of a preview in which an input exceeds a share of its scale.
func largeRows(p *law.Preview, scales []float64, share float64) []bool {
	large := make([]bool, p.Inputs.RawMatrix().Rows)
	for row := range large {
		for j, scale := range scales {
			large[row] = large[row] || math.Abs(p.Inputs.At(row, j)) > share*scale
		}
	}
	return large
}

// A previewTrial runs each course with the inputs' effect multiplied by each gain, and counts so many steps.
type previewTrial struct {
	teacher *plan.Planner
	courses []plan.Course
	gains   []float64
	steps   int
}

// choose returns the best of the previews, or nil for none. A later one must be clearly better than an earlier.
func (t previewTrial) choose(c *law.Controller, candidates []*law.Preview) *law.Preview {
	without := t.costs(c)
	var chosen *law.Preview
	least := 1.0
	for _, candidate := range candidates {
		with := *c
		with.Preview = candidate
		if ratio := meanRatio(t.costs(&with), without); ratio < (1-previewGain)*least {
			chosen = candidate
			least = ratio
		}
	}
	return chosen
}

// meanRatio returns the mean of a over b. Two runs that both diverge, or both cost nothing, have the ratio 1.
func meanRatio(a, b []float64) float64 {
	var sum float64
	for i := range a {
		if a[i] == b[i] {
			sum++
		} else {
			sum += a[i] / b[i]
		}
	}
	return sum / float64(len(a))
}

func (t previewTrial) costs(c *law.Controller) []float64 {
	var costs []float64
	for _, course := range t.courses {
		for _, gain := range t.gains {
			drive := plan.Drive(c.Start(), course)
			policy := func(k int, u, state []float64) {
				drive(k, u, state)
				for j, rest := range c.Input {
					u[j] += (gain - 1) * (u[j] - rest)
				}
			}
			costs = append(costs, plan.CostOf(t.teacher.Roll(course, policy), t.steps))
		}
	}
	return costs
}
