package pipeline

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/koopmanflow/kflow/internal/control/design"
	"github.com/koopmanflow/kflow/internal/control/family"
	"github.com/koopmanflow/kflow/internal/control/ladder"
	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/evidence"
	"github.com/koopmanflow/kflow/internal/evidence/figures"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/invariant"
	"github.com/koopmanflow/kflow/internal/pipeline/setup"
	"github.com/koopmanflow/kflow/internal/sys/cache"
	"github.com/koopmanflow/kflow/internal/sys/twin"
	"github.com/koopmanflow/kflow/koopman"
)

// Designed is all that the design stage gives. Its fields are exported for the cache.
type Designed struct {
	// Controllers is each one that could be designed, by name.
	Controllers map[string]*law.Controller
	evidence.Findings
}

// Controller returns the one to export, or nil.
func (d *Designed) Controller() *koopman.Controller {
	return twin.As[koopman.Controller](d.Controllers[d.Exported])
}

// share makes the controllers that have a copy of the model's lift use the model's own.
func (d *Designed) share(m *koopman.Model) {
	lift := twin.As[law.Lift](m.Lift)
	for _, c := range d.Controllers {
		if reflect.DeepEqual(c.Lift, lift) {
			c.Lift = lift
		}
	}
}

// design completes a result that has a model and a plan.
func (j *job) design(ctx context.Context, r *Result) (*Result, error) {
	if r.Learned.Key == "" {
		j.cache = cache.Cache{}
	}
	var err error
	r.Designed, err = cached(j, "design", j.designKey(r.Learned.Key, r.Plan), func() (*Designed, error) {
		return j.designDetuned(ctx, r)
	})
	if ctx.Err() != nil && err != nil {
		return nil, err
	}
	if r.Designed != nil {
		r.Designed.share(r.Learned.Model)
	}
	return j.finish(r), err
}

// A designer designs every controller, and has them judged.
type designer struct {
	*job
	result *Result
	// task sees only the learned model, and bench the simulated plant.
	task  *ladder.Task
	bench *evidence.Bench
}

func newDesigner(j *job, r *Result) (*designer, error) {
	model, planner := r.smoothModel()
	setting := family.Setting{
		Objective: planner.Objective,
		Centre:    model.Lift.Centre,
		Box:       twin.Of[[]law.Range](evidence.Region(model.States)),
		Commands:  r.Plan.Commands,
		Steps:     r.Plan.Steps,
		Drift:     model.Drift,
		X0:        r.Plan.X0,
	}
	for i, v := range model.Inputs {
		setting.Inputs = append(setting.Inputs, setup.Around(law.Range(v.Range), model.Input[i]))
	}
	setting.A, _ = design.Jacobians(planner.System)
	var err error
	if setting.Regulator, err = design.Regulator(planner); err != nil {
		return nil, fmt.Errorf("no controller can be designed on the learned model: %w", setup.Named(err, model.States, model.Inputs))
	}
	if setting.Regulator.Left != nil {
		anchorStill(model, planner)
		setting.Conserved = invariant.Find(planner.System)
	}
	if err := revealModel(model, planner); err != nil {
		return nil, err
	}
	references := family.New(setting)
	d := &designer{job: j, result: r}
	d.task = &ladder.Task{
		Model:      model,
		Planner:    planner,
		Family:     references,
		X0:         r.Plan.X0,
		Seed:       r.Plan.Seed,
		NewTrainer: d.newTrainer,
		Say:        func(format string, args ...any) { j.say("design", format, args...) },
		Progress: func(step, steps int, loss float64) {
			j.report(Progress{Stage: "design", Step: step, Steps: steps, Train: loss, Heldout: math.NaN()})
		},
	}
	d.bench = r.bench(references)
	d.bench.Budget = r.Plan.Budget
	d.task.Budget = d.ladderBudget()
	return d, nil
}

func (r *Result) bench(references *family.Family) *evidence.Bench {
	b := &evidence.Bench{Planner: r.Task().Planner(), Family: references, States: r.knownStates(), X0: r.Plan.X0, Starts: r.Plan.Starts}
	b.Nominal = b.Planner.Clone()
	b.Disturbed = func(d []float64) *plan.Planner { return r.disturbed(b.Planner, d) }
	if !r.hasEquations() {
		return b
	}
	b.Planner = r.plannerWith(r.Spec.Simulate.Params)
	b.Nominal = r.plannerWith(r.Spec.System.Params)
	if uncertain := r.Spec.Simulate.Uncertain; len(uncertain) > 0 {
		b.Vary = func(rng *rand.Rand) *plan.Planner {
			shares := make([]float64, len(uncertain))
			for i := range shares {
				shares[i] = rng.Float64()
			}
			return r.plannerWith(r.Spec.DrawParams(shares))
		}
	}
	return b
}

func (d *designer) run(ctx context.Context) (*Designed, error) {
	d.say("design", "designing the controller")
	stop := d.time("design")
	kfc, baseErr := ladder.Base(ctx, d.task)
	stop()
	if baseErr != nil && (!d.result.Plan.Refine || ctx.Err() != nil) {
		return nil, baseErr
	}
	var trials *evidence.Trials
	var baselines []evidence.Entrant
	rungs := &ladder.Rungs{}
	group, inner := errgroup.WithContext(ctx)
	group.Go(func() (err error) {
		if d.refines() {
			defer d.time("refine")()
			rungs, err = ladder.Climb(inner, d.task)
		}
		return err
	})
	group.Go(func() error {
		stop := d.time("baselines")
		baselines = d.baselines(inner)
		stop()
		defer d.time("optimum")()
		trials = evidence.Prepare(inner, d.bench)
		return inner.Err()
	})
	if err := group.Wait(); err != nil {
		return nil, err
	}
	entrants := slices.Concat(baselines, []evidence.Entrant{entrant(figures.KFC, kfc, baseErr)})
	if d.result.Plan.Refine && !d.refines() && kfc != nil {
		// Nothing can improve on LQR here, but readers of the report expect the row.
		same := *kfc
		rungs.Refined = &same
	}
	if rungs.Refined != nil {
		entrants = append(entrants, entrant(figures.Refined, rungs.Refined, nil))
	}
	if rungs.Corrected != nil {
		entrants = append(entrants, entrant(figures.Corrected, rungs.Corrected, nil))
	}
	d.equip(ctx, entrants)
	if err := d.addRelays(ctx, entrants); err != nil {
		return nil, err
	}
	notes, err := d.senseEntrants(ctx, entrants)
	if err == nil && d.task.Model.Sensing.Outputs != nil {
		// The relays must also bear the noise of the estimate.
		err = d.addRelays(ctx, entrants)
	}
	if err != nil {
		return nil, err
	}
	rungs.Notes = append(rungs.Notes, notes...)
	d.screen(entrants)
	return d.judge(ctx, trials, entrants, rungs)
}

func entrant(name string, c *law.Controller, failure error) evidence.Entrant {
	if failure != nil {
		return evidence.Entrant{Name: name, Failure: failure.Error()}
	}
	return evidence.Entrant{Name: name, Controller: c}
}

// equip gives each controller the input that holds a set-point, and its preview of a script.
func (d *designer) equip(ctx context.Context, entrants []evidence.Entrant) {
	defer d.time("design")()
	model := d.task.Planner
	rest := design.FindRest(model.System, d.task.Family.Box, d.task.Family.Inputs, d.task.Model.Lift.Len())
	// The rows designed by LQR share the preview that is optimal for the linear model.
	var linear *law.Preview
	if taylor := entrants[0].Controller; taylor != nil && taylor.Objective.Reference.Script != nil {
		a, b := d.linearModel()
		linear = ladder.Preview(ctx, d.task, design.OnLinear(model, a, b), taylor)
	}
	for _, e := range entrants {
		if e.Controller == nil {
			continue
		}
		if e.Name != figures.GEDMDc {
			design.IgnoreFree(e.Controller, model, d.task.Family.Regulator)
		}
		e.Controller.Steady = rest.Steady(e.Controller.Lift)
		e.Controller.Preview = linear
		if e.Name == figures.Refined || e.Name == figures.Corrected {
			e.Controller.Preview = nil
			e.Controller.Preview = ladder.Preview(ctx, d.task, model, e.Controller)
		}
	}
}

func (d *designer) judge(ctx context.Context, trials *evidence.Trials, entrants []evidence.Entrant, rungs *ladder.Rungs) (*Designed, error) {
	d.say("compare", "comparing the controllers on runs that no tuning saw")
	defer d.time("starts")()
	insist := ""
	if !d.result.Plan.Refine {
		insist = figures.KFC
	}
	findings, err := trials.Judge(ctx, entrants, insist)
	if findings == nil {
		return nil, err
	}
	out := &Designed{Controllers: map[string]*law.Controller{}, Findings: *findings}
	out.Warnings = slices.Concat(rungs.Warnings, out.Warnings)
	out.Notes = slices.Concat(rungs.Notes, out.Notes)
	for _, e := range entrants {
		if e.Controller != nil {
			out.Controllers[e.Name] = e.Controller
		}
	}
	if err == nil && !d.result.Learned.Model.Roughness.None() {
		d.bench.TellResidue(ctx, &out.Findings, out.Controllers)
		err = ctx.Err()
	}
	return out, err
}
