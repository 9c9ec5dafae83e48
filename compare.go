package kflow

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/gomlxmodel"
	"github.com/koopmanflow/kflow/internal/control/design"
	"github.com/koopmanflow/kflow/internal/evidence"
	"github.com/koopmanflow/kflow/internal/num/eigen"
	"github.com/koopmanflow/kflow/internal/pipeline/setup"
	"github.com/koopmanflow/kflow/internal/sys/cache"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/report"
	"github.com/koopmanflow/kflow/sim"
)

// designed is all that the design stage gives. Its fields are exported for the cache.
type designed struct {
	Controller *koopman.Controller
	Exported   string
	Outcomes   []report.Outcome
	Starts     *report.Starts
	Warnings   []string
}

// design completes a Result that has a model and a plan.
func (j *job) design(ctx context.Context, r *Result) (*Result, error) {
	var params []dsl.Param
	if r.spec != nil {
		params = r.spec.Simulate.Params
	}
	if r.learned.Key == "" {
		j.cache = cache.Cache{}
	}
	d, err := cached(j, "design", designKey(r.learned.Key, r.plan, params), func() (*designed, error) {
		c := &comparison{job: j, learned: r.learned, plan: r.plan, nominal: r.task(false), actual: r.task(true)}
		return c.run(ctx)
	})
	if d == nil {
		return nil, err
	}
	r.adopt(d)
	return j.finish(r), err
}

// A comparison designs every controller and runs them on the same plant.
type comparison struct {
	*job
	*learned
	plan plan
	// nominal is the run on the plant that the design saw, and actual on the
	// one that is simulated, whose params may differ.
	nominal, actual *sim.Task
}

// An entrant is a controller, or the reason that there is none, and its run.
type entrant struct {
	report.Outcome
	controller *koopman.Controller
}

func (c *comparison) run(ctx context.Context) (*designed, error) {
	c.say("design", "designing the controller")
	stop := c.time("design")
	draft, err := newDraft(ctx, c.Model, c.plan)
	if stop(); err != nil {
		return nil, err
	}
	entrants := make([]entrant, 3, 4)
	var batch evidence.Batch
	group, inner := errgroup.WithContext(ctx)
	group.Go(func() (err error) {
		batch, err = c.compileBatch(inner, draft.kfc)
		return err
	})
	if c.plan.Refine {
		entrants = entrants[:4]
		group.Go(func() error {
			defer c.time("refine")()
			refined, err := draft.refiner.Refine(inner, draft.start)
			if err == nil {
				entrants[3], err = c.enter(inner, report.Refined, refined)
			}
			return err
		})
	}
	group.Go(func() error {
		defer c.time("baselines")()
		var errs [3]error
		entrants[0], errs[0] = c.taylor(inner)
		entrants[1], errs[1] = c.gedmdc(inner)
		entrants[2], errs[2] = c.enter(inner, report.KFC, draft.kfc)
		return errors.Join(errs[:]...)
	})
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return c.judge(ctx, entrants, batch)
}

// judge picks the controller to export, and gathers the evidence about it.
func (c *comparison) judge(ctx context.Context, entrants []entrant, batch evidence.Batch) (*designed, error) {
	d := &designed{}
	if why := c.setback(entrants); why != nil {
		d.Warnings = append(d.Warnings, fmt.Sprintf("the refinement was undone, because with it %v", why))
		entrants[3], entrants[3].Name = entrants[2], report.Refined
	}
	chosen := entrants[len(entrants)-1]
	unsafe := c.danger(chosen)
	c.say("compare", "comparing it with the alternatives")
	var optimum report.Outcome
	group, inner := errgroup.WithContext(ctx)
	group.Go(func() (err error) {
		optimum, err = c.optimum(inner, entrants)
		return err
	})
	if unsafe == nil && c.plan.Starts > 0 {
		group.Go(func() (err error) {
			d.Starts, err = c.monteCarlo(inner, batch, entrants[0], chosen)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	for _, e := range entrants {
		d.Outcomes = append(d.Outcomes, e.Outcome)
	}
	d.Outcomes = append(d.Outcomes, optimum)
	if unsafe != nil {
		return d, fmt.Errorf("%w: %w", ErrUnsafe, unsafe)
	}
	d.Controller, d.Exported = chosen.controller, chosen.Name
	return d, nil
}

// setback says why the controller from before refinement is the better one to
// export, or returns nil. The cost under other params than the design's is a
// test of the design, so it has no say.
func (c *comparison) setback(entrants []entrant) error {
	if fallback := c.plan.Refine && c.danger(entrants[2]) == nil; !fallback {
		return nil
	}
	before, after := entrants[2].cost(), entrants[3].cost()
	unsafe := c.danger(entrants[3])
	if unsafe == nil && after > 1.01*before && (c.spec == nil || slices.Equal(c.spec.System.Params, c.spec.Simulate.Params)) {
		return fmt.Errorf("the cost rose from %.4g to %.4g; the model may need more data or a higher degree", before, after)
	}
	return unsafe
}

// danger says why a controller must not be exported, or returns nil.
func (c *comparison) danger(e entrant) error {
	if radius := eigen.Radius(slices.Concat(e.Poles, c.nominal.Poles(e.controller))); !(radius < 1) {
		return fmt.Errorf("the sampled loop is unstable at the equilibrium, with a pole of magnitude %.6g; "+
			"try a shorter dt, a larger R, a longer horizon or more data, and check any param that simulate changes", radius)
	}
	if e.Run.Diverged {
		return fmt.Errorf("the simulated run diverges, by t = %.4g s; "+
			"start nearer the reference, widen the states' ranges or the input's limits, or check any param that simulate changes",
			float64(e.Run.X.RawMatrix().Rows)*e.Run.Dt)
	}
	return nil
}

func (c *comparison) enter(ctx context.Context, name string, controller *koopman.Controller) (entrant, error) {
	run, err := c.actual.Run(ctx, controller)
	return entrant{report.Outcome{Name: name, Run: run, Poles: c.actual.Poles(controller)}, controller}, err
}

func absent(name string, why error) entrant {
	return entrant{Outcome: report.Outcome{Name: name, Failure: why.Error()}}
}

func (c *comparison) plant() design.Plant {
	return design.Plant{Input: c.Model.Input, Delay: c.nominal.Delay}
}

func (c *comparison) taylor(ctx context.Context) (entrant, error) {
	a, b := setup.Jacobians(c.nominal)
	if c.Linear != nil {
		a, b = c.Linear.Dynamics.A, c.Linear.Dynamics.B
	}
	controller, why := design.Linear(c.plant(), c.nominal.Centre, a, b, c.plan.Objective)
	if why != nil {
		return absent(report.Taylor, why), nil
	}
	return c.enter(ctx, report.Taylor, controller)
}

// gedmdc returns the best of the baseline's models, judged on the run itself.
func (c *comparison) gedmdc(ctx context.Context) (entrant, error) {
	best := absent(report.GEDMDc, errors.New("there is no gEDMDc model, which needs the training data"))
	for i := 0; c.Baseline != nil && i < len(c.Baseline.Models); i++ {
		controller, why := design.Lifted(c.plant(), c.Baseline.Lift, c.Baseline.Models[i], c.plan.Objective)
		var e entrant
		var err error
		if why != nil {
			e = absent(report.GEDMDc, why)
		} else if e, err = c.enter(ctx, report.GEDMDc, controller); err != nil {
			return best, err
		}
		if best.Run == nil || e.cost() < best.cost() {
			best = e
		}
	}
	return best, ctx.Err()
}

func (e entrant) cost() float64 {
	if e.Run == nil {
		return math.Inf(1)
	}
	return e.Run.Cost
}

func (c *comparison) optimum(ctx context.Context, entrants []entrant) (report.Outcome, error) {
	defer c.time("optimum")()
	best := entrants[0]
	for _, e := range entrants {
		if e.cost() < best.cost() {
			best = e
		}
	}
	run, why := c.actual.Optimum(ctx, best.Run)
	if why != nil {
		return absent(report.Optimum, why).Outcome, ctx.Err()
	}
	return report.Outcome{Name: report.Optimum, Run: run}, nil
}

// compileBatch returns nil where the Monte-Carlo runs are better made one by
// one: without equations there is no graph, and without XLA it would be slower.
func (c *comparison) compileBatch(ctx context.Context, like *koopman.Controller) (evidence.Batch, error) {
	if c.plan.Starts == 0 || c.spec == nil || c.spec.System.Equations == nil {
		return nil, nil
	}
	be, err := c.backend(ctx)
	if err != nil || be.Name() == "go" {
		return nil, err
	}
	defer c.time("starts")()
	ensemble, err := gomlxmodel.NewEnsemble(be, c.spec.System.Equations, c.spec.Simulate.Params, like, c.plan.Starts+1)
	if err != nil {
		return nil, err
	}
	return ensemble.Run, nil
}

func (c *comparison) monteCarlo(ctx context.Context, batch evidence.Batch, taylor, chosen entrant) (*report.Starts, error) {
	defer c.time("starts")()
	poles := chosen.Poles
	if eigen.Radius(taylor.Poles) < 1 {
		poles = slices.Concat(poles, taylor.Poles)
	}
	mc := evidence.NewMonteCarlo(c.actual, c.Model.States, c.plan.Starts, poles)
	own, err := mc.Settle(ctx, chosen.Name, chosen.controller, batch)
	if err != nil {
		return nil, err
	}
	if taylor.controller == nil {
		return mc.Starts(own), nil
	}
	linear, err := mc.Spread(ctx, taylor.Name, taylor.controller, batch)
	return mc.Starts(linear, own), err
}
