package identify

import (
	"context"
	"fmt"
	"slices"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/learn"
	"github.com/koopmanflow/kflow/internal/learn/fit"
	"github.com/koopmanflow/kflow/internal/learn/hidden"
	"github.com/koopmanflow/kflow/koopman"
)

// A Result is what was learned from logs, and how well it predicts.
type Result struct {
	Model *koopman.Model
	// Linear is the best linear model with the same equilibrium and delay,
	// fitted in the same way. Its degree is 0.
	Linear *koopman.Model
	// Problem is the training data as Model reconstructs it, free of noise.
	Problem *fit.Problem
	// Fits is the errors of Model, named learn.Refined, and of Linear, named
	// learn.Taylor, in one free run over each held-out episode. Predictions is
	// the longest of those runs. Both are empty if nothing is held out.
	Fits        []learn.Fit
	Predictions []learn.Prediction
	// Horizon is 0, unless errors grow by themselves and spoil a free run. Fits
	// and Predictions are then of forecasts that start again every Horizon seconds.
	Horizon float64
	// Mismatch is nil unless a model with hidden states fits far better. Model
	// must then not be trusted. Warnings has its message.
	Mismatch *Mismatch
	// Rival is a model with hidden states that fits better, or nil. A loop must hold on it too.
	Rival *hidden.Model
	// Notes and Warnings do not repeat the Data's.
	Notes, Warnings []string
}

// A learner is the state of one call of Learn.
type learner struct {
	*solver
	spec   *dsl.Spec
	result Result
	// shifted says that inputs which were logged late have been moved.
	shifted bool
}

func (l *learner) note(format string, args ...any) {
	l.result.Notes = append(l.result.Notes, fmt.Sprintf(format, args...))
}

func (l *learner) warn(format string, args ...any) {
	l.result.Warnings = append(l.result.Warnings, fmt.Sprintf(format, args...))
}

// Learn fits a model to data, which it does not change. trainer returns the
// trainer of a flow for a degree; if it is nil or returns nil, the features are
// plain monomials. An error about the logs wraps [ErrData].
func Learn(ctx context.Context, spec *dsl.Spec, data *Data, trainer func(degree int) fit.Trainer) (*Result, error) {
	l := &learner{solver: &solver{Data: data, ctx: ctx, findDelay: statedDelay(spec) == nil}, spec: spec}
	err := l.learn(trainer)
	if ctx.Err() != nil {
		return nil, ctx.Err()
	} else if err != nil {
		return nil, err
	}
	return &l.result, nil
}

// budget returns the most steps that one fit simulates.
func (d *Data) budget() int { return min(32000, 120000/len(d.States)) }

// shortWindow returns the length of a window over which even a poor model stays near the data.
func (d *Data) shortWindow() int { return max(d.shortest(), min(4*d.pace, total(d.train)/8, 200)) }

// longWindow returns the length of the windows that the fit ends on.
func (d *Data) longWindow() int { return min(max(200, 30*d.pace), 1000) }

// degrees returns the degree of the lift, and the highest that the model may use.
func (l *learner) degrees() (lift, top int) {
	if stated := l.spec.Model.Degree; stated > 0 {
		return stated, min(stated, fit.DefaultDegree(len(l.States)))
	}
	return l.topDegree(), l.topDegree()
}

func (l *learner) learn(trainer func(int) fit.Trainer) error {
	rest := l.restSearch(l.spec)
	degree, top := l.degrees()
	pilot := l.pilot(rest.wish, top)
	all := l.windows(pilot)
	if steps := total(l.train); steps > l.budget() {
		l.note("the model is fitted to about %d of the %d training samples: the liveliest stretches, and an even spread of the rest", length(all), steps)
	}
	t := l.trial(cut(all, max(l.shortest(), length(all)/8)))
	best, linear := t.choose(rest.centre(pilot, top), top, pilot.delay)
	if err := l.ctx.Err(); err != nil {
		return err
	}
	l.substeps = max(l.substeps, l.Data.substeps(best.field))
	final := l.confirmDelay(l.follow(l.descend(l.shoot(best.field, all), 12), best.recipe))
	if err := l.ctx.Err(); err != nil {
		return err
	}
	if err := l.checkInputs(final); err != nil {
		if mismatch := l.mismatch(l.secondOpinion(final), final); mismatch != nil {
			return mismatch
		}
		return err
	}
	l.checkCurvature(final)
	final = l.atRest(rest, final, degree)
	best, final = t.trySquash(best, final, top)
	other := l.secondOpinion(final)
	if other != nil && slices.Max(other.Late) > 0 && !l.shifted {
		return l.learnShifted(other.Late, trainer)
	}
	flowed, trained, err := l.tryFlow(t, best, final, other, trainer)
	if err != nil {
		return err
	} else if flowed != nil {
		final = flowed
	}
	baseline := l.baseline(linear, final)
	if err := l.ctx.Err(); err != nil {
		return err
	}
	if err := l.assemble(final, baseline.field, trained); err != nil {
		return err
	}
	l.judge(final, baseline, other)
	return nil
}

// learnShifted starts again, with each input moved earlier by the rows that it was logged late.
func (l *learner) learnShifted(late []int, trainer func(int) fit.Trainer) error {
	l.solver = &solver{Data: l.undoLate(late), ctx: l.ctx, findDelay: true}
	l.result, l.shifted = Result{}, true
	for j, rows := range late {
		if rows > 0 {
			l.note("%s", hidden.LateNote(l.Inputs[j].Name, rows))
		}
	}
	return l.learn(trainer)
}

// pilot returns a first model, which is good enough to place the windows and the centre.
func (l *learner) pilot(about point, top int) *field {
	f, delay := l.frameAt(about, top), l.Delay/l.dt
	runs := whole(l.train, delay)
	var best *shot
	var windows []window
	for _, degree := range slices.Compact([]int{min(3, top), top}) {
		start := l.regression(f, f.terms(degree), runs, delay, weakPrice)
		if l.substeps = l.Data.substeps(start); best == nil {
			windows = l.tame(start, l.thin(cut(runs, l.shortWindow()), l.budget()/2))
		}
		if at := l.descend(l.shoot(start, windows), 8); best == nil || at.misfit() < best.misfit()-clearLead {
			best = at
		}
		if l.exhausted(best) {
			break
		}
	}
	l.substeps = l.Data.substeps(best.field)
	return best.field
}

// windows returns the longest windows over which the pilot stays near the data.
// On longer ones a fit does best by predicting nothing, and learns nothing.
func (l *learner) windows(pilot *field) []window {
	runs := whole(l.train, max(0, min(pilot.delay, l.Delay/l.dt+1)-0.5))
	if len(runs) == 0 {
		runs = whole(l.train, l.Delay/l.dt)
	}
	for n := l.longWindow(); ; n /= 2 {
		windows := l.tame(pilot, l.thin(cut(runs, n), l.budget()))
		if n/2 < l.shortWindow() {
			return windows
		}
		if l.relativeError(l.descend(l.shoot(pilot, l.thin(windows, l.budget()/3)), 3)) < poorFit {
			return windows
		}
	}
}

// atRest writes a shot's field about its equilibrium, with a lift of the given
// degree and no constant term. If it has no such point, it is fitted to have one.
func (l *learner) atRest(rest *restSearch, at *shot, degree int) *shot {
	p, found := rest.find(at.field)
	f := at.shift(l.frameAt(p, degree))
	out := *at
	if out.field = f.with(without(f.terms, constant)); found {
		return &out
	}
	free := union(out.terms, without(f.dictionary(1, 0), constant))
	forced := l.descend(l.shoot(out.with(free), at.windows), 15)
	if forced.misfit() > at.misfit()+0.2 {
		l.warn("the logs show no equilibrium at %s, and a model that is made to rest there fits them %.2g times worse; "+
			"state an equilibrium that the plant has, or record the plant near it", l.describe(p), growthOf(forced, at))
	}
	return forced
}

// baseline fits the linear model, about the equilibrium and with the delay of final.
func (l *learner) baseline(linear candidate, final *shot) *shot {
	f := l.frameAt(slices.Concat(final.lift.Centre, final.input), 0)
	if !slices.ContainsFunc(final.terms, func(t term) bool { return !f.linear(t) }) {
		same := *final
		same.field = &field{frame: f, terms: final.terms, coefficients: final.coefficients, delay: final.delay}
		return &same
	}
	start := linear.shift(f)
	start.delay = final.delay
	return l.descend(l.shoot(start.with(without(f.dictionary(0, 0), constant)), final.windows), 20)
}

// assemble sets the result's models. trained is the model that came with
// final's flow, or nil.
func (l *learner) assemble(final *shot, linear *field, trained *koopman.Model) error {
	name := l.spec.System.Name
	set := l.samples(final)
	m := l.model(name, final.field)
	problem := l.problem(name, final.frame, set, final.lift.Degree)
	var err error
	if trained == nil {
		// Package fit knows how to make the latent dynamics stable.
		if trained, err = fit.Model(l.ctx, problem, nil); err != nil {
			return badData("%w", err)
		}
	}
	m.Latent = rescaleLatent(trained, m.Lift)
	if final.plain() {
		anchorMonomials(m, final.field, set)
	} else if err = fit.Reanchor(problem, m); err != nil {
		return badData("%w", err)
	}
	l.makeExact(m.Anchors)
	l.result.Model, l.result.Linear, l.result.Problem = m, l.model(name, linear), problem
	for _, m := range []*koopman.Model{m, l.result.Linear} {
		if err := (&koopman.File{Model: m}).Check(); err != nil {
			return badData("no usable model fits the logs (%w); check the columns and the sample time", err)
		}
	}
	return nil
}
