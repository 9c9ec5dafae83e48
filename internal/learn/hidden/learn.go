package hidden

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/learn"
	"github.com/koopmanflow/kflow/sim"
)

// A Result is what was learned from logs, and how well it predicts. It is plain
// data, which encoding/gob can store.
type Result struct {
	// Model is the best model, and Linear the best linear one. They may differ
	// in order and delays, and rest at the same outputs.
	Model, Linear *Model
	// Rivals fit the training logs about as well as Model, with other orders,
	// delays or seeds. They rest at its outputs and inputs.
	Rivals []*Model
	// Trajectories is the training logs as Model reconstructs them: its states,
	// the inputs as they act, and its rates. Long logs are thinned.
	Trajectories *sim.Dataset

	// Horizon is 0 if the errors are those of one free run over each episode.
	// Otherwise the plant is unstable or integrates, and they are those of
	// forecasts that start again from the measurements every Horizon steps.
	Horizon int
	// TrainRMSE is Model's error in each output on the training logs.
	TrainRMSE []float64
	// Fits is the held-out errors of Model, named learn.Refined, and of Linear,
	// named learn.Taylor. OneStep is Model's one step ahead. Predictions is the
	// longest held-out runs, with a column for each output, and Residuals the
	// measurements less Model's forecast on each. All are empty if nothing is held out.
	Fits        []learn.Fit
	OneStep     []float64
	Predictions []learn.Prediction
	Residuals   []*mat.Dense

	// Findings is what tests of the excitation and the residuals showed.
	// Warnings has the advice of each.
	Findings        []Finding
	Notes, Warnings []string
}

const (
	// searchSteps bounds the steps on which models are chosen, and finalSteps
	// those to which the winner is fitted.
	searchSteps, finalSteps = 8000, 32000
	finalRounds             = 30
	// A rival's RMS error is within about rivalMargin of the best.
	rivalMargin, mostRivals, rivalRounds = 0.15, 4, 5
)

// A learner is the state of one call of Learn.
type learner struct {
	*record
	result Result
}

func (l *learner) note(format string, args ...any) {
	l.result.Notes = append(l.result.Notes, fmt.Sprintf(format, args...))
}

// Learn fits a model to logs, which it does not change. The result does not
// depend on the number of cores. An error about the logs wraps episodes.ErrData.
func Learn(ctx context.Context, logs *Logs) (*Result, error) {
	r, err := newRecord(ctx, logs)
	if err != nil {
		return nil, err
	}
	l := &learner{record: r}
	err = l.learn()
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	if err != nil {
		return nil, err
	}
	return &l.result, nil
}

func (l *learner) learn() error {
	if err := l.checkExcitation(); err != nil {
		return err
	}
	s := &search{record: l.record, windows: l.withValidation(l.windows(searchSteps))}
	linear := s.linearModels()
	if len(linear) == 0 {
		return badData("no model fits the logs; check the columns and the sample time")
	}
	all := slices.Clone(linear)
	if !l.LinearOnly {
		all = append(all, s.nonlinearModels(linear)...)
	}
	slices.SortStableFunc(all, byScore)
	windows := l.windows(finalSteps)
	final := l.refit(all[0], windows, finalRounds)
	baseline := final
	if final.units() > 0 {
		baseline = l.refit(linear[0], windows, finalRounds)
	}
	if err := l.checkEffects(final); err != nil {
		return err
	}
	l.assemble(final, baseline, l.rivals(all))
	l.describe(final)
	l.judge(final, baseline)
	return nil
}

// refit fits a candidate again, on every step of some windows. It keeps the
// candidate as it is if that fails.
func (r *record) refit(c candidate, windows []window, rounds int) candidate {
	var start *fit
	if slices.EqualFunc(c.windows, windows, func(a, b window) bool { return a.Episode == b.Episode && a.from == b.from && a.steps == b.steps }) {
		start = simulate(c.system, windows, c.starts, c.skip)
	} else {
		start = r.place(c.system, windows)
	}
	if start.errors == nil {
		return c
	}
	if c.units() > 0 {
		c.fit = r.descend(start, freeCurved, c.belief, rounds)
		return c
	}
	f := r.descend(start, freeLinear|freeGain, r.vague(c.system), rounds).whitened()
	if f.errors != nil && (r.lastingModes(f.system) <= r.lastingModes(c.system) || r.restless(f.system)) {
		c.fit, c.outer = f, f.system
	}
	return c
}

// rivals returns the candidates that fit about as well as the first. One with a
// further lasting mode is left out: no loop could hold a mode that the logs do not show.
func (l *learner) rivals(all []candidate) []candidate {
	kept := all[:1:1]
	for _, c := range all[1:] {
		same := func(k candidate) bool { return c.units()+k.units() == 0 && c.n == k.n && slices.Equal(c.lags, k.lags) }
		near := c.misfit < all[0].misfit+rivalMargin && l.lastingModes(c.outer) <= l.lastingModes(all[0].outer)
		if near && len(kept) <= mostRivals && !slices.ContainsFunc(kept, same) {
			kept = append(kept, c)
		}
	}
	windows := l.windows(searchSteps)
	return each(len(kept)-1, func(k int) candidate { return l.refit(kept[1+k], windows, rivalRounds) })
}

// assemble sets the result's models.
func (l *learner) assemble(final, baseline candidate, rivals []candidate) {
	// mostUnrest is the change at a stated equilibrium, as a share of the usual
	// change, that may be put down to the model's error.
	const mostUnrest = 0.1
	z, unrest := l.restPoint(final.fit, l.wish())
	m := l.model(final, z)
	l.setNoise(m, final.fit)
	l.result.Model, l.result.Linear = m, m
	l.result.Trajectories = l.trajectories(final.fit, m)
	if unrest > mostUnrest {
		l.find(NoEquilibrium, "", "the logs show no equilibrium at %s, and the model is made to rest there; "+
			"state an equilibrium that the plant has, or record the plant near it", l.restText(m))
	}
	// The rivals rest just where the model does. The linear model keeps its own
	// inputs, since an offset would make it a worse baseline than it is.
	same := wish{slices.Concat(z[:l.p], z[final.n:][:l.m]), slices.Repeat([]float64{binding}, l.p+l.m)}
	others := slices.Clone(rivals)
	if final.units() > 0 {
		others = append(others, baseline)
	}
	models := each(len(others), func(k int) *Model {
		w := wish{same.value, slices.Clone(same.weight)}
		if k == len(rivals) {
			copy(w.weight[l.p:], l.wish().weight[l.p:])
		}
		point, _ := l.restPoint(others[k].fit, w)
		other := l.model(others[k], point)
		l.setNoise(other, others[k].fit)
		return other
	})
	l.result.Rivals = models[:len(rivals)]
	if final.units() > 0 {
		l.result.Linear = models[len(rivals)]
	}
}

// restText returns a model's equilibrium as "y = 1, u = 0".
func (r *record) restText(m *Model) string {
	values := slices.Concat(m.Centre[:r.p], m.Input)
	var parts []string
	for i, name := range slices.Concat(r.Outputs, r.Inputs) {
		parts = append(parts, fmt.Sprintf("%s = %.4g", name, values[i]))
	}
	return strings.Join(parts, ", ")
}

// describe says what was found.
func (l *learner) describe(c candidate) {
	m := l.result.Model
	kind := "linear"
	if c.units() > 0 {
		kind = "nonlinear"
	}
	l.note("the model is %s and of order %d; its equilibrium is %s", kind, c.n, l.restText(m))
	if l.stride > 1 {
		l.note("the logs are sampled far faster than the outputs move, so the model takes a step every %d rows (%.4g s)", l.stride, m.Period)
	}
	if steps := totalRows(l.runs); steps > finalSteps {
		l.note("the model is fitted to about %d of the %d training samples: the liveliest stretches, and an even spread of the rest", totalSteps(c.windows), steps)
	}
	if l.feedback {
		l.note("the input reacts to the outputs, as under feedback, so the model is fitted by prediction")
	}
	for j, name := range l.Inputs {
		delay, late := timing(c.lags[j])
		if _, ok := stated(l.Delays, j); delay > 0 && !ok {
			l.note("%s acts after a delay of %.4g s", name, float64(delay)*m.Period)
		}
		if late > 0 {
			l.note("the outputs respond before %s changes, so it seems to be logged %s late; the model undoes that shift", name, count(late, "row"))
		}
		if c.lags[j] != float64(delay-late) {
			l.note("%s is taken to vary smoothly between rows, and not to be held", name)
		}
	}
}

func count(n int, noun string) string {
	if n == 1 {
		return "one " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// judge sets the errors and the forecasts, and tests the residuals.
func (l *learner) judge(final, baseline candidate) {
	result := &l.result
	result.Horizon = l.horizon(final)
	blind := max(final.skip, baseline.skip)
	run := func(m *Model, c candidate, all []Episode) outcome {
		return l.outcome(m, c.lags, all, result.Horizon, blind)
	}
	train, held := run(result.Model, final, l.train), run(result.Model, final, l.Test)
	if len(train) > 0 {
		result.TrainRMSE = train.rms(ahead)
	}
	if result.Horizon > 0 {
		l.note("the plant is unstable or integrates, so a long free run would leave the log however good the model is; "+
			"its errors are those of forecasts up to %.4g s ahead", float64(result.Horizon)*l.period())
	}
	linear := held
	if result.Linear != result.Model {
		linear = run(result.Linear, baseline, l.Test)
	}
	if len(held) > 0 && len(linear) == len(held) {
		result.Fits = []learn.Fit{l.figures(learn.Refined, held, result.Model.Centre), l.figures(learn.Taylor, linear, result.Model.Centre)}
		result.OneStep = held.rms(oneStep)
		for n, f := range held[:min(len(held), mostPredictions)] {
			forecasts := map[string]*mat.Dense{learn.Refined: head(f.ahead), learn.Taylor: head(linear[n].ahead)}
			result.Predictions = append(result.Predictions, learn.Prediction{Forced: true, Dt: l.period(), Truth: head(f.truth), Forecasts: forecasts})
			result.Residuals = append(result.Residuals, head(f.residuals()))
		}
	}
	l.advise(train, held)
}
