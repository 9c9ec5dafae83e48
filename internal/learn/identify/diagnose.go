package identify

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

const (
	// poorFit is the error, beyond the noise and as a share of the states' own
	// variation, at which a model is not to be trusted.
	poorFit = 0.25
	// curvedShare is the share of an input's effect that may be nonlinear in it
	// without a warning.
	curvedShare = 0.08
)

// judge scores the models, and says what a user should know about them.
func (l *learner) judge(final, linear *shot) {
	l.note("the equilibrium is %s", l.describe(slices.Concat(final.lift.Centre, final.input)))
	if i := slices.IndexFunc(l.free, func(i int) bool { return l.parent[i] < 0 }); i >= 0 &&
		l.spec.Data.Logs.Delay == nil && final.delay > 3 && !l.exhausted(final) {
		l.note("the delay may stand in for a lag that no state describes; see whether states such as der(%s) lower the held-out error", l.States[l.free[i]].Name)
	}
	l.holdOut(final.field, linear.field)
	if e := l.relativeError(final); e > poorFit {
		l.warn("the model fits the training logs poorly: its error is %.0f%% of the states' variation; %s", 100*e, l.remedy(final))
	} else if hint := l.missingDerivative(final); e > poorFit/3 && hint != "" {
		l.warn("the model's error on the training logs is %.0f%% of the states' variation; %s", 100*e, hint)
	}
	own, other, where := final.rms(), linear.rms(), "training"
	switch {
	case len(l.result.Fits) == 0:
		l.warn("nothing is held out, so the model is untested; set holdout, or name a test file")
	case l.relativeError(final) <= poorFit && l.sensitive(final):
		l.note("errors grow by themselves in this plant, so a long free run drifts from the log however good the model is; "+
			"over short held-out stretches the error beyond the noise is %.1f%% of the states' variation", 100*l.checkStretches(final))
	default:
		where = "held-out"
		for n, i := range l.measured {
			own[n], other[n] = l.result.Fits[0].RMSE[i], l.result.Fits[1].RMSE[i]
		}
		if e := l.beyondNoise(own); e > 2*poorFit && l.relativeError(final) <= poorFit {
			l.warn("the model fits the training logs but not the held-out ones, where a free run strays by %.3g times the states' variation; "+
				"check that the plant did not change, and record more of the region that the held-out logs visit", e)
		}
	}
	if !slices.ContainsFunc(final.terms, func(t term) bool { return !final.linear(t) }) {
		l.warn("the model is no better than a linear one: the logs show no nonlinearity clearly enough to learn it; " +
			"if the plant has one, record longer runs with larger motions")
	} else if !(logSize(own) < logSize(other)) {
		l.warn("the model is no better than a linear one on the %s logs; record more data, or set degree = 1", where)
	}
}

// sensitive reports whether small errors grow so much along the held-out runs
// that a free run says little about the model.
func (l *learner) sensitive(final *shot) bool {
	sim := l.simulator(final.field, firstState)
	for _, w := range l.thin(cut(whole(l.test, 0), 4*l.longWindow()), l.budget()) {
		sim.start(w.state(w.from))
		for k := w.from; k < w.from+w.n && sim.growth() < 1e6; k++ {
			copy(sim.x, w.state(k))
			sim.advance(w.run, k)
		}
		if sim.growth() > mostGrowth {
			return true
		}
	}
	return false
}

// checkStretches returns the relative error over held-out windows like those
// of the fit, and warns if it is large.
func (l *learner) checkStretches(final *shot) float64 {
	windows := l.tame(final.field, l.thin(cut(whole(l.test, 0), l.longWindow()), l.budget()))
	e := l.relativeError(l.shoot(final.field, windows))
	if e > poorFit {
		l.warn("the model fits the training logs but not the held-out ones; check that the plant did not change, " +
			"and record more of the region that the held-out logs visit")
	}
	return e
}

func (d *Data) relativeError(at *shot) float64 { return d.beyondNoise(at.rms()) }

// beyondNoise returns the largest of the measured states' errors, less their
// noise, as a share of their standard deviation.
func (d *Data) beyondNoise(errors []float64) (most float64) {
	for n, i := range d.measured {
		most = max(most, math.Sqrt(max(0, errors[n]*errors[n]-d.noise[i]*d.noise[i]))/(stat.StdDev(d.spread(i), nil)+1e-300))
	}
	return most
}

// growthOf returns how many times larger one shot's errors are than another's.
func growthOf(worse, better *shot) float64 { return math.Exp((worse.misfit() - better.misfit()) / 2) }

func (l *learner) remedy(final *shot) string {
	if hint := l.missingDerivative(final); hint != "" {
		return hint
	}
	return "look for a state or an input that is not declared, a disturbance, or a wrong sample time"
}

// missingDerivative returns advice if a state's rate depends far more on the
// past than on the declared states, and otherwise "".
func (l *learner) missingDerivative(final *shot) string {
	s := l.survey()
	now, withPast := s.unexplained(final.delay, 0), s.unexplained(final.delay, max(2, l.bumpWidth()/2))
	worst := -1
	for _, i := range l.free {
		if now[i] > 0.05 && withPast[i] < now[i]/2 && (worst < 0 || now[i] > now[worst]) {
			worst = i
		}
	}
	if worst < 0 {
		return ""
	}
	return fmt.Sprintf("the rate of %s seems to be a state of its own, so try adding: state %[1]s_rate = der(%[1]s)", l.States[worst].Name)
}

// checkInputs reports inputs that the model does without.
func (l *learner) checkInputs(final *shot) error {
	var idle []string
	for j, v := range l.Inputs {
		if !slices.ContainsFunc(final.terms, func(t term) bool { return t.factor == 1+j }) {
			idle = append(idle, v.Name)
		}
	}
	if len(idle) == len(l.Inputs) {
		remedy := "excite the plant harder or for longer, and check the columns"
		if hint := l.missingDerivative(final); hint != "" {
			remedy = hint
		}
		return badData("the logs show no effect of %s on the states, so no controller can be designed; %s", strings.Join(idle, " or "), remedy)
	}
	for _, name := range idle {
		l.warn("the logs show no effect of the input %s, so the controller will not use it; excite it harder, or remove it", name)
	}
	return nil
}

// checkCurvature warns of an input whose square and cube would clearly improve
// the fit, and would carry a fair share of its effect.
func (l *learner) checkCurvature(final *shot) {
	m, n := len(l.Inputs), len(final.terms)
	for j, v := range l.Inputs {
		var extra []term
		for _, i := range l.free {
			extra = append(extra, term{i, 0, 0}, term{i, 0, 1 + j}, term{i, 0, 1 + m + j}, term{i, 0, 1 + 2*m + j})
		}
		wide := *final
		wide.field = final.with(union(final.terms, extra))
		eq := l.linearise(&wide)
		choice, prices := newSubset(l.ctx, eq.h, eq.g), make([]float64, len(eq.g))
		for p, t := range wide.terms {
			if p >= n && t.factor > m {
				prices[p] = 3 * usualPrice
			} else {
				choice.toggle(p)
			}
		}
		choice.search(prices)
		for p := range wide.terms {
			wide.coefficients[p] += choice.value(p)
		}
		if share := l.curvature(wide.field, j); share > curvedShare {
			l.warn("the input %s acts nonlinearly (%.0f%% of its effect is not proportional to it), and the model is linear in the input; "+
				"log the quantity that acts linearly as the input, or keep to a narrower range", v.Name, 100*share)
		}
	}
}

// curvature returns the RMS share of input j's effect in f that no straight line explains.
func (l *learner) curvature(f *field, j int) float64 {
	at, m := places(l.train, 2000), len(l.Inputs)
	e, u, v := f.evaluator(), make([]float64, m), make([]float64, len(at))
	effect, curved := mat.NewDense(len(l.States), len(at), nil), mat.NewDense(len(l.States), len(at), nil)
	for k, p := range at {
		p.stepInput(u, p.k, f.delay)
		e.setInput(u)
		e.setState(p.state(p.k), false)
		v[k] = u[j]
		for n, t := range f.terms {
			if t.factor > 0 && (t.factor-1)%m == j {
				effect.RawRowView(t.row)[k] += f.coefficients[n] * e.value(t)
			}
			if t.factor > m {
				curved.RawRowView(t.row)[k] += f.coefficients[n] * e.value(t)
			}
		}
	}
	var bent, all float64
	for _, i := range l.free {
		row := curved.RawRowView(i)
		bent += stat.Variance(row, nil) - math.Pow(stat.Covariance(row, v, nil), 2)/stat.Variance(v, nil)
		all += stat.Variance(effect.RawRowView(i), nil)
	}
	return math.Sqrt(max(0, bent) / (all + 1e-300))
}

// describe returns a point as "x = 1, u = 0".
func (d *Data) describe(p point) string {
	var parts []string
	for n, v := range slices.Concat(d.States, d.Inputs) {
		parts = append(parts, fmt.Sprintf("%s = %.4g", v.Name, p[n]))
	}
	return strings.Join(parts, ", ")
}
