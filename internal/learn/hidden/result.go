package hidden

import (
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/learn"
)

// assemble sets the result's models.
func (l *learner) assemble(final, baseline candidate, rivals []candidate) {
	// mostUnrest is the change at a stated equilibrium, as a share of the usual
	// change, that may be put down to the model's error.
	const mostUnrest = 0.1
	z, unrest := l.restPoint(final, l.wish())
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
		point, _ := l.restPoint(others[k], w)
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
	if steps := totalRows(l.runs); steps > l.budget(finalSteps) {
		l.note("the model is fitted to about %d of the %d training samples: the liveliest stretches, and an even spread of the rest", totalSteps(c.windows), steps)
	}
	if l.feedback {
		l.note("the input reacts to the outputs, as under feedback, so the model is fitted by prediction")
	}
	for j, name := range l.Inputs {
		delay, late := timing(c.lags[j])
		l.result.Late = append(l.result.Late, late)
		if _, ok := stated(l.Delays, j); delay > 0 && !ok {
			l.note("%s acts after a delay of %.4g s", name, float64(delay)*m.Period)
		}
		if late > 0 {
			l.note("%s", LateNote(name, late))
		}
		if c.lags[j] != float64(delay-late) {
			l.note("%s is taken to vary smoothly between rows, and not to be held", name)
		}
	}
}

// LateNote says that an input was logged some rows late.
func LateNote(input string, rows int) string {
	return fmt.Sprintf("the plant responds before %s changes, so it seems to be logged %s late; the model undoes that shift", input, count(rows, "row"))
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
