package zoo

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/koopmanflow/kflow"
	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/export"
	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/report"
)

const (
	// toneRuns follow new references.
	toneRuns = 11
	// A run from anywhere in the box lasts up to longestFromBox steps.
	longestFromBox = 600
	// boxStarts show the share that converges, from the box and from one twice as wide.
	boxStarts = 200
	// mostLost is the share of the starts in the wide box that only Taylor LQR may come back from.
	mostLost = 0.03
	// The report agrees with the rig if its share of converging starts is within shareGap,
	// and its median excess within excessGap, or within a factor of excessFactor.
	shareGap, excessGap, excessFactor = 0.07, 0.01, 3
)

// scales is the sizes at which the stated run is made.
var scales = []float64{1, 0.5, -0.7}

// Figures is how exported code did on the true plant. Each excess is a share of the optimum's cost.
type Figures struct {
	// Stated is the stated run. Scaled has its excess at each scale, or at 1 alone if it has no tones.
	Stated Run
	Scaled []float64
	// TwoTone and FromBox are the median excess on new references, and from new starts.
	TwoTone, FromBox float64
	// Converging is the share of the starts in the box, and Lost that of those in a box
	// twice as wide from which Taylor LQR converges and the export does not.
	Converging, Lost float64
	// Overshoot is the share by which the stated run passes a limit on a state, and
	// TooFast the same for an input's rate.
	Overshoot, TooFast float64
}

// How many new starts give the median excess. The quick count is enough only where
// the excess varies little from start to start.
const (
	QuickStarts    = 11
	ThoroughStarts = 41
)

// Measure drives a result's exported code, which it compiles in dir.
func Measure(ctx context.Context, dir string, p Plant, r *kflow.Result, newStarts int) (*Figures, error) {
	spec, err := dsl.ParseFile(p.Path)
	if err != nil {
		return nil, err
	}
	t, err := NewTrial(ctx, dir, p, spec, r.File(), export.Options{})
	if err != nil {
		return nil, err
	}
	f := &Figures{}
	steps := int(math.Round(r.Starts.Duration / t.task.Objective.Dt))
	for _, measure := range []func() error{
		func() error { return t.measureStated(ctx, f) },
		func() error { return t.measureNew(ctx, f, steps, newStarts) },
		func() error { return t.measureStarts(ctx, f, steps, dir, r) },
	} {
		if err := measure(); err != nil {
			return nil, err
		}
	}
	return f, nil
}

func (t *Trial) measureStated(ctx context.Context, f *Figures) error {
	for i := 0; i < len(scales) && (i == 0 || t.plant.Tones != nil); i++ {
		run, err := t.Scaled(ctx, scales[i])
		if err != nil {
			return err
		}
		f.Scaled = append(f.Scaled, run.Excess())
		if i == 0 {
			f.Stated = run
		}
	}
	o := t.task.Objective
	last := t.task.Input
	for k, x := range f.Stated.X {
		for i, limit := range o.StateLimits {
			f.Overshoot = max(f.Overshoot, beyond(x[i], law.Range(limit)))
		}
		for j, limit := range o.RateLimits {
			f.TooFast = max(f.TooFast, beyond((f.Stated.U[k][j]-last[j])/o.Dt, law.Range(limit)))
		}
		last = f.Stated.U[k]
	}
	return nil
}

// beyond returns the share of a limit's size by which a value passes it.
func beyond(v float64, limit law.Range) float64 {
	return math.Abs(v-limit.Clamp(v)) / plan.LimitSize(limit, 0, 1)
}

func (t *Trial) measureNew(ctx context.Context, f *Figures, steps, starts int) (err error) {
	f.FromBox, err = medianExcess(starts, func(rng *rand.Rand) (Run, error) { return t.FromBox(ctx, rng, min(steps, longestFromBox)) })
	if err == nil && t.plant.Tones != nil {
		f.TwoTone, err = t.TwoTones(ctx)
	}
	return err
}

// TwoTones returns the median excess on several new references.
func (t *Trial) TwoTones(ctx context.Context) (float64, error) {
	return medianExcess(toneRuns, func(rng *rand.Rand) (Run, error) { return t.TwoTone(ctx, rng) })
}

// medianExcess leaves out the runs that have no optimum, and is NaN if none has.
func medianExcess(runs int, try func(*rand.Rand) (Run, error)) (float64, error) {
	rng := rand.New(rand.NewPCG(3, 4))
	var excesses []float64
	for range runs {
		run, err := try(rng)
		if err != nil {
			return 0, err
		}
		if !math.IsInf(run.Optimum, 1) {
			excesses = append(excesses, run.Excess())
		}
	}
	return median(excesses), nil
}

func median(v []float64) float64 {
	if len(v) == 0 {
		return math.NaN()
	}
	return slices.Sorted(slices.Values(v))[len(v)/2]
}

func (t *Trial) measureStarts(ctx context.Context, f *Figures, steps int, dir string, r *kflow.Result) error {
	inside, err := t.Converged(ctx, 1, boxStarts, steps)
	if err != nil {
		return err
	}
	f.Converging = Share(inside)
	own, err := t.Converged(ctx, 2, boxStarts, steps)
	if err != nil {
		return err
	}
	baseline, err := taylorOf(ctx, t.plant, r)
	if err != nil {
		return err
	}
	taylor, err := NewTrial(ctx, dir, t.plant, t.spec, baseline, export.Options{})
	if err != nil {
		return err
	}
	theirs, err := taylor.Converged(ctx, 2, boxStarts, steps)
	for i, converged := range theirs {
		if converged && !own[i] {
			f.Lost += 1.0 / boxStarts
		}
	}
	return err
}

// taylorOf returns the file of a result's Taylor LQR. A result drops that row if it
// diverges on the stated run, and then a run from the equilibrium supplies it.
func taylorOf(ctx context.Context, p Plant, r *kflow.Result) (*koopman.File, error) {
	if row, err := r.File().Row(report.Taylor); err == nil {
		return row, nil
	}
	spec, err := dsl.ParseFile(p.Path, dsl.Set("lifting=monomials", "refine=false", "starts=0"))
	if err != nil {
		return nil, err
	}
	spec.Simulate.X0 = spec.System.X
	atRest, err := kflow.Run(ctx, spec, kflow.Options{NoCache: true})
	if err != nil {
		return nil, err
	}
	return atRest.File().Row(report.Taylor)
}

// Misses describes each of the plant's targets that the figures miss, and each
// way in which the result's own report disagrees with them.
func (f *Figures) Misses(p Plant, r *kflow.Result) []string {
	var misses []string
	atMost := func(what string, got, most float64) {
		if !(got <= most) {
			misses = append(misses, fmt.Sprintf("%s is %.2f%%, over %.2f%%", what, 100*got, 100*most))
		}
	}
	for _, target := range []struct {
		what      string
		got, most float64
	}{
		{"the stated run's excess", f.Scaled[0], p.Stated},
		{"the worst scaled run's excess", slices.Max(f.Scaled), p.Scaled},
		{"the median excess on two tones", f.TwoTone, p.TwoTone},
		{"the share of starts that fail", 1 - f.Converging, p.Failing},
	} {
		if target.most > 0 {
			atMost(target.what, target.got, target.most+1e-9)
		}
	}
	if p.Optimum > 0 {
		atMost("the error of the reported optimum", math.Abs(r.Outcomes[len(r.Outcomes)-1].Run.Cost/p.Optimum-1), 0.01)
	}
	if p.LosesNone {
		atMost("the share of wide starts lost to Taylor LQR", f.Lost, 0)
	}
	atMost("the share of wide starts lost to Taylor LQR", f.Lost, mostLost+1e-9)
	atMost("the overshoot of a state's limit", f.Overshoot, 0.01)
	atMost("the overshoot of a rate's limit", f.TooFast, 1e-9)

	spreads := r.Starts.Spreads
	atMost("the error of the reported share of converging starts", math.Abs(Share(spreads[len(spreads)-1].Converged)-f.Converging), shareGap)
	references, starts := Reported(r)
	agrees := func(what string, reported, measured float64) {
		atMost("the error of the reported excess "+what, math.Abs(reported-measured), max(excessGap, (excessFactor-1)*min(reported, measured)))
	}
	agrees("from new starts", starts, f.FromBox)
	if p.Tones != nil {
		agrees("on new references", references, f.TwoTone)
	}
	return misses
}

// Reported returns the report's median excess for the exported controller, on
// unseen references and from unseen starts.
func Reported(r *kflow.Result) (references, starts float64) {
	for _, s := range r.Unseen.Scores {
		if s.Name == r.Exported {
			return median(s.Excess[:r.Unseen.References]), median(s.Excess[r.Unseen.References:])
		}
	}
	return math.NaN(), math.NaN()
}
