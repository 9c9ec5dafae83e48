// Package zoo judges exported code from outside. It compiles a controller into a
// loop with its own integrator and a second copy of the plant's equations, and
// takes the costs itself. Only the optimum comes from kflow's planner.
package zoo

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/export"
	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/pipeline/setup"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
)

// settled is how near, as a share of each state's half range, a run must end to count as converged.
const settled = 0.05

// uncounted is the part of a new run, one in so many steps, that is left out at its end.
const uncounted = 8

// A Trial is a plant's stated run, and an exported controller to try on it.
type Trial struct {
	plant Plant
	spec  *dsl.Spec
	task  *sim.Task
	rig   rig
}

// NewTrial compiles the file's controller in dir. spec is the plant's source.
func NewTrial(ctx context.Context, dir string, p Plant, spec *dsl.Spec, f *koopman.File, opts export.Options) (*Trial, error) {
	t := &Trial{plant: p, spec: spec, task: setup.Plant(&spec.System, spec.System.Params)}
	if _, err := setup.Complete(ctx, t.task, spec, setup.Variables(spec.System.States)); err != nil {
		return nil, err
	}
	source, err := export.Go(f, opts)
	if err != nil {
		return nil, err
	}
	float := "float64"
	if opts.Float32 {
		float = "float32"
	}
	t.rig, err = buildRig(ctx, dir, p, source, float)
	return t, err
}

// A Run is how the controller did on one course.
type Run struct {
	// Cost is +Inf for a run that diverged.
	Cost, Optimum float64
	// X and U have the state and the input of each step.
	X, U [][]float64
}

// Excess returns the share by which the run costs more than the optimum.
func (r Run) Excess() float64 { return r.Cost/r.Optimum - 1 }

// Cost returns that of the stated run.
func (t *Trial) Cost(ctx context.Context) (float64, error) {
	course := plan.Course{Start: t.task.X0, R: t.task.References()}
	traces, err := t.rig.run(ctx, order{Starts: [][]float64{course.Start}, Steps: course.Steps(), Scale: 1})
	if err != nil {
		return 0, err
	}
	return t.cost(course, traces[0], course.Steps()), nil
}

// Scaled makes the stated run, with its reference and its start scaled about the equilibrium.
func (t *Trial) Scaled(ctx context.Context, scale float64) (Run, error) {
	course := plan.Course{Start: slices.Clone(t.task.X0), R: t.task.References()}
	for i, centre := range t.task.Centre {
		course.Start[i] = centre + scale*(course.Start[i]-centre)
		for k := range course.Steps() {
			course.R.Set(k, i, centre+scale*(course.R.At(k, i)-centre))
		}
	}
	return t.judge(ctx, course, order{Scale: scale}, course.Steps())
}

// TwoTone follows a new reference of two sinusoids for each tracked state, within
// the stated size and rate. It starts on the reference.
// Its end is not counted, since there the optimum eases off as no running controller may.
func (t *Trial) TwoTone(ctx context.Context, rng *rand.Rand) (Run, error) {
	steps, dt := min(t.task.Steps, 2000), t.task.Objective.Dt
	tracked := len(t.plant.Tones)
	course := plan.Course{Start: slices.Clone(t.task.Centre), R: mat.NewDense(steps, len(t.task.Centre), nil)}
	o := order{Scale: 1}
	for k := range steps {
		course.R.SetRow(k, t.task.Centre)
		o.Jets = append(o.Jets, make([]float64, (law.ReferenceOrder+1)*tracked))
	}
	for j, tone := range t.plant.Tones {
		total := tone.Amplitude * (0.3 + 0.7*rng.Float64())
		split := rng.Float64()
		for _, amplitude := range []float64{split * total, (1 - split) * total} {
			frequency := tone.Frequency * (0.2 + 0.8*rng.Float64())
			phase := 2 * math.Pi * rng.Float64()
			for k, jet := range o.Jets {
				for n := range law.ReferenceOrder + 1 {
					jet[n*tracked+j] += amplitude * math.Pow(frequency, float64(n)) * math.Sin(frequency*dt*float64(k)+phase+float64(n)*math.Pi/2)
				}
			}
		}
		for k, jet := range o.Jets {
			jet[j] += t.task.Centre[tone.State]
			course.R.Set(k, tone.State, jet[j])
		}
		course.Start[tone.State] = o.Jets[0][j]
		if tone.Rate > 0 {
			course.Start[tone.Rate] = o.Jets[0][tracked+j]
		}
	}
	return t.judge(ctx, course, o, steps-steps/uncounted)
}

// FromBox follows the stated reference for so many steps, from a random start in the state box.
func (t *Trial) FromBox(ctx context.Context, rng *rand.Rand, steps int) (Run, error) {
	short := *t.task
	short.Steps = steps
	return t.judge(ctx, plan.Course{Start: t.start(rng, 1), R: short.References()}, order{Scale: 1}, steps-steps/uncounted)
}

// judge makes a run, and takes the costs of its first steps.
func (t *Trial) judge(ctx context.Context, course plan.Course, o order, counted int) (Run, error) {
	o.Starts = [][]float64{course.Start}
	o.Steps = course.Steps()
	traces, err := t.rig.run(ctx, o)
	if err != nil {
		return Run{}, err
	}
	best := t.optimum(ctx, course, traces[0])
	return Run{Cost: t.cost(course, traces[0], counted), Optimum: t.cost(course, best, counted), X: traces[0].X, U: traces[0].U}, ctx.Err()
}

func (t *Trial) cost(course plan.Course, run trace, counted int) float64 {
	if len(run.X) < course.Steps() {
		return math.Inf(1)
	}
	var cost float64
	for k := range counted {
		cost += quadratic(t.spec.Cost.Q, run.X[k], course.R.RawRowView(k))
		cost += quadratic(t.spec.Cost.R, run.U[k], t.task.Input)
	}
	return cost * t.task.Objective.Dt
}

func quadratic(weight *mat.Dense, v, centre []float64) float64 {
	var sum float64
	for i := range v {
		for j := range v {
			sum += (v[i] - centre[i]) * weight.At(i, j) * (v[j] - centre[j])
		}
	}
	return sum
}

// optimum returns the cheapest run that the planner finds, from its own guesses and from the run.
func (t *Trial) optimum(ctx context.Context, course plan.Course, run trace) trace {
	planner := t.task.Planner()
	search := plan.Search{Effort: plan.Thorough}
	best := planner.Search(ctx, course, search, nil).Best()
	if len(run.U) == course.Steps() {
		replay := planner.Roll(course, func(k int, u, _ []float64) { copy(u, run.U[k]) })
		if plan.Cheaper(best, replay) == replay {
			best = planner.Improve(ctx, replay, plan.Thorough)
		}
	}
	var found trace
	for k := 0; best.Complete() && k < best.Steps(); k++ {
		found.X = append(found.X, best.State(k)[:len(t.task.Centre)])
		found.U = append(found.U, best.Input(k))
	}
	return found
}

// start draws a state of the box, widened by a factor and cut to the states' limits.
func (t *Trial) start(rng *rand.Rand, width float64) []float64 {
	var x []float64
	for i, v := range t.spec.System.States {
		middle, half := (v.Range.High+v.Range.Low)/2, width*(v.Range.High-v.Range.Low)/2
		box := law.Range{Low: middle - half, High: middle + half}
		if limits := t.task.Objective.StateLimits; limits != nil {
			box = law.Range{Low: limits[i].Clamp(box.Low), High: limits[i].Clamp(box.High)}
		}
		x = append(x, box.Low+(box.High-box.Low)*rng.Float64())
	}
	return x
}

// Converged runs the stated reference for so many steps from random starts in the
// state box, widened by a factor. It reports which of them end where a run that
// starts on the reference does. The starts are the same in every call.
func (t *Trial) Converged(ctx context.Context, width float64, starts, steps int) ([]bool, error) {
	rng := rand.New(rand.NewPCG(7, 7))
	o := order{Starts: [][]float64{t.task.References().RawRowView(0)}, Steps: steps, Scale: 1}
	for range starts {
		o.Starts = append(o.Starts, t.start(rng, width))
	}
	traces, err := t.rig.run(ctx, o)
	if err != nil {
		return nil, err
	}
	converged := make([]bool, starts)
	for i, run := range traces[1:] {
		converged[i] = len(run.X) == steps && len(traces[0].X) == steps
		for j := 0; j < len(t.task.Centre) && converged[i]; j++ {
			r := t.spec.System.States[j].Range
			converged[i] = math.Abs(run.X[steps-1][j]-traces[0].X[steps-1][j]) < settled*(r.High-r.Low)/2
		}
	}
	return converged, nil
}

// Share returns the share of true values.
func Share(flags []bool) float64 {
	var share float64
	for _, flag := range flags {
		if flag {
			share += 1 / float64(len(flags))
		}
	}
	return share
}
