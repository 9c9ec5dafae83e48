package evidence

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/evidence/figures"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/sys/parallel"
)

// harmfulTerm is the share by which feeding a disturbance forward may raise the cost of its step.
const harmfulTerm = 0.1

// twins are contenders without their observers, so that they read the true state.
type twins []*contender

// fullState returns the twin of each contender that has an observer.
func (t *Trials) fullState(ctx context.Context, contenders []*contender) twins {
	observed := slices.DeleteFunc(slices.Clone(contenders), func(c *contender) bool {
		return c.Controller == nil || c.Controller.Observer == nil
	})
	return parallel.Map(ctx, len(observed), func() func(int) *contender {
		planner, nominal := t.Planner.Clone(), t.Nominal.Clone()
		return func(job int) *contender {
			bare := *observed[job].Controller
			bare.Observer = nil
			return t.enter(planner, nominal, Entrant{Name: observed[job].Name, Controller: &bare})
		}
	})
}

// record moves the twins' figures to their own place, after they were scored
// last of all on the unseen runs.
func (all twins) record(f *Findings) {
	if len(all) == 0 {
		return
	}
	if f.Unseen != nil {
		f.Unseen.Scores = f.Unseen.Scores[:len(f.Unseen.Scores)-len(all)]
	}
	f.Sensing = &figures.Sensing{}
	for _, twin := range all {
		run := twin.outcome.Run
		f.Sensing.FullState = append(f.Sensing.FullState, figures.FullState{Name: twin.Name, Cost: run.Cost + run.IntegralCost, Excess: twin.excess})
	}
}

// blame returns an error that names the observer, if a controller is safe only without it.
func (all twins) blame(c *contender) error {
	if twin := named(all, c.Name); twin == nil || twin.danger != nil {
		return c.danger
	}
	return fmt.Errorf("%w; with every state measured the same law is safe, so more outputs, or ones with less noise, may cure this", c.danger)
}

// judgeSensing adds the evidence on the exported controller's observer and disturbances.
func (b *Bench) judgeSensing(f *Findings, c *contender, all twins) {
	if twin := named(all, c.Name); twin != nil {
		f.Sensing.EstimateError = b.estimateError(c)
		full := MarginOf(b.Planner.BrokenAtRest(twin.Controller), b.Planner.System.Dt)
		if f.Margins.Equilibrium.Gain < leastGain && full.Gain >= leastGain {
			f.note("the observer narrows the margins: with every state measured, the loop would tolerate %.0f degrees at the equilibrium; "+
				"another output, or one with less noise, wins some of that back", full.Phase)
		}
		if median := c.quantile(0.5); median > poorExcess && twin.quantile(0.5) < median/2 {
			f.warn("most of the excess comes from the sensors: with every state measured exactly, its median on unseen runs would be %s and not %s; "+
				"%s is estimated worst, so a better sensor on that should help most",
				percent(twin.quantile(0.5)), percent(median), b.States[b.worstEstimated(f.Sensing.EstimateError)].Name)
		}
	}
	if c.Controller.Rejection == nil {
		return
	}
	if f.Sensing == nil {
		f.Sensing = &figures.Sensing{}
	}
	for j := range c.Controller.Rejection.Disturbances {
		step := b.disturb(c.Controller, j)
		f.Sensing.Disturbances = append(f.Sensing.Disturbances, step)
		switch {
		case math.IsInf(step.Told, 1):
			f.warn("after a step of %s to %.4g the loop diverges, even though it is fed forward; widen the inputs' limits, or narrow its range", step.Name, step.Value)
		case step.Told > (1+harmfulTerm)*step.Untold+b.negligible()*step.Duration:
			f.warn("feeding %s forward raises the cost of its step to %.4g from %.4g to %.4g; its effect may depend on the state, so narrow its range",
				step.Name, step.Value, step.Untold, step.Told)
		}
	}
}

func (b *Bench) worstEstimated(errs []float64) int {
	scale := b.Planner.System.Scale
	worst := 0
	for i := range errs {
		if errs[i]/scale[i] > errs[worst]/scale[worst] {
			worst = i
		}
	}
	return worst
}

// estimateError makes the stated run again, and watches the estimate.
func (b *Bench) estimateError(c *contender) []float64 {
	loop := c.Controller.Start()
	policy := b.Planner.Drive(loop, c.path.Course)
	steps := c.path.Steps()
	u := make([]float64, b.Planner.Layout.Inputs)
	e := make([]float64, b.Planner.Layout.States)
	squares := make([]float64, len(e))
	for k := range steps {
		policy(k, u, c.path.State(k))
		law.Error(e, c.path.State(k), loop.Estimate(), b.Planner.Objective)
		for i := 0; i < len(e) && k >= steps/2; i++ {
			squares[i] += e[i] * e[i]
		}
	}
	for i := range squares {
		squares[i] = math.Sqrt(squares[i] / float64(steps-steps/2))
	}
	return squares
}

// disturb steps disturbance j, with the reference at the equilibrium.
func (b *Bench) disturb(c *law.Controller, j int) figures.Disturbance {
	var d []float64
	for _, signal := range c.Rejection.Disturbances {
		d = append(d, signal.Centre)
	}
	signal := c.Rejection.Disturbances[j]
	d[j] = signal.Range.High
	if signal.Centre-signal.Range.Low > signal.Range.High-signal.Centre {
		d[j] = signal.Range.Low
	}
	planner := b.Disturbed(d)
	course := b.Family.Still(min(startSettlings*b.Family.Settling(), longestStart))
	course.Start = planner.Rest()
	cost := func(told bool) float64 {
		loop := plan.Resting(c)
		if told {
			loop.SetDisturbance(d)
		}
		run := planner.Summarise(planner.Roll(course, planner.Drive(loop, course)))
		return run.Cost + run.IntegralCost
	}
	return figures.Disturbance{
		Name:     signal.Name,
		Value:    d[j],
		Duration: float64(course.Steps()) * planner.System.Dt,
		Told:     cost(true),
		Untold:   cost(false),
	}
}
