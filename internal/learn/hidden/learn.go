package hidden

import (
	"context"
	"fmt"
	"slices"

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

	// Late is how many rows late each input was logged. The models are of the
	// plant, without that shift.
	Late []int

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
	mostRivals, rivalRounds = 4, 5
)

// budget returns a bound on the steps, lowered where several outputs make each
// step dearer, and also say more.
func (r *record) budget(steps int) int { return max(wholeLog, steps/r.p) }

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
	if err := l.checkRanges(); err != nil {
		return err
	}
	for j := range l.m {
		l.leastLags = append(l.leastLags, l.earliest(j))
	}
	s := &search{record: l.record, windows: l.withValidation(l.windows(l.budget(searchSteps)), folds-1)}
	linear, deeper := l.admit(s.crossValidated(s.linearModels()))
	if len(linear) == 0 {
		return badData("no model fits the logs; check the columns and the sample time")
	}
	all := slices.Clone(linear)
	if !l.LinearOnly {
		all = append(all, s.nonlinearModels(linear)...)
	}
	slices.SortStableFunc(all, byScore)
	windows := l.windows(l.budget(finalSteps))
	final := l.finalist(all, windows)
	baseline := final
	if final.units() > 0 {
		baseline = l.fromRest(l.refit(linear[0], windows, finalRounds))
	}
	if err := l.checkEffects(final); err != nil {
		return err
	}
	l.assemble(final, baseline, l.rivals(slices.Concat(all[:1], deeper, all[1:])))
	l.checkMeasured(all[0], deeper)
	l.describe(final)
	l.judge(final, baseline)
	return nil
}

// admit splits linear candidates into those that may be chosen, and those that
// have hidden states where the outputs are said to be the state.
func (r *record) admit(all []candidate) (admitted, deeper []candidate) {
	for _, c := range all {
		if r.Measured && c.n > r.p {
			deeper = append(deeper, c)
		} else {
			admitted = append(admitted, c)
		}
	}
	return admitted, deeper
}

// finalist returns the best of the sorted candidates, fitted on every step of the windows.
func (r *record) finalist(all []candidate, windows []window) candidate {
	if all[0].units() == 0 {
		return r.fromRest(r.refit(all[0], windows, finalRounds))
	}
	return r.consensus(r.committee(all, windows))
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

// rivalMargin returns by how much, in the log of its error, a model may lose to c
// and still be the truth. The more independent errors there are, the less it may.
func rivalMargin(c candidate) float64 {
	// evidence is half the χ² that rules a model out.
	const least, most, evidence = 0.02, 0.15, 20
	var independent float64
	for i := range c.p {
		errors := c.residuals(i)
		independent += float64(len(errors)) / redundancy(errors)
	}
	return min(max(least, evidence/independent), most)
}

// rivals returns the candidates that fit about as well as the first. One with a
// further lasting mode is left out: no loop could hold a mode that the logs do not show.
func (l *learner) rivals(all []candidate) []candidate {
	kept, margin := all[:1:1], rivalMargin(all[0])
	for _, c := range all[1:] {
		same := func(k candidate) bool { return c.units()+k.units() == 0 && c.n == k.n && slices.Equal(c.lags, k.lags) }
		near := c.misfit < all[0].misfit+margin && l.lastingModes(c.outer) <= l.lastingModes(all[0].outer)
		if near && len(kept) <= mostRivals && !slices.ContainsFunc(kept, same) {
			kept = append(kept, c)
		}
	}
	windows := l.windows(l.budget(searchSteps))
	return each(len(kept)-1, func(k int) candidate { return l.refit(kept[1+k], windows, rivalRounds) })
}
