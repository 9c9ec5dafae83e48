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
	// strayed is the same for a free run that may have left the log by itself.
	strayed = 0.15
	// curvedShare is the share of an input's effect that may be nonlinear in it
	// without a warning.
	curvedShare = 0.08
)

// judge scores the models, and says what a user should know about them.
func (l *learner) judge(final, linear *shot, second *opinion) {
	l.note("the equilibrium is %s", l.describe(slices.Concat(final.lift.Centre, final.input)))
	l.holdOut(final.field, linear.field, 0)
	l.result.Mismatch = l.mismatch(second, final)
	l.result.Rival = l.rival(second, final)
	trainError := l.relativeError(final)
	if l.result.Mismatch != nil {
		l.warn("%s", l.result.Mismatch.Message)
	} else if trainError > poorFit {
		l.warn("the model fits the training logs poorly: its error is %.0f%% of the states' variation; %s", 100*trainError, second.remedy())
	}
	own, other, where := final.rms(), linear.rms(), "training"
	if len(l.result.Fits) == 0 {
		l.warn("nothing is held out, so the model is untested; set holdout, or name a test file")
	} else {
		if !(l.beyondNoise(l.heldOut(0)) < strayed) && l.sensitive(final) {
			horizon := l.doubling(final.field)
			l.holdOut(final.field, linear.field, horizon)
			l.note("errors grow by themselves in this plant, so a long free run leaves the log however good the model is; "+
				"its held-out errors are those of forecasts up to %.3g s ahead", l.result.Horizon)
		} else {
			own, other, where = l.heldOut(0), l.heldOut(1), "held-out"
		}
		if e := l.beyondNoise(l.heldOut(0)); e > 2*poorFit && trainError <= poorFit {
			l.warn("the model fits the training logs but not the held-out ones, where it strays by %.3g times the states' variation; "+
				"check that the plant did not change, and record more of the region that the held-out logs visit", e)
		}
	}
	if final.onlyLinear() {
		l.warn("the model is no better than a linear one: the logs show no nonlinearity clearly enough to learn it; " +
			"if the plant has one, record longer runs with larger motions")
	} else if !(logSize(own) < logSize(other)) {
		l.warn("the model is no better than a linear one on the %s logs; record more data, or set degree = 1", where)
	}
}

func (f *field) onlyLinear() bool {
	return !slices.ContainsFunc(f.terms, func(t term) bool { return !f.linear(t) })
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

// heldOut returns each measured state's error in one of the result's Fits.
func (l *learner) heldOut(fit int) (errors []float64) {
	for _, i := range l.measured {
		errors = append(errors, l.result.Fits[fit].RMSE[i])
	}
	return errors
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

// checkInputs reports inputs that the model does without.
func (l *learner) checkInputs(final *shot) error {
	var idle []string
	for j, v := range l.Inputs {
		if !slices.ContainsFunc(final.terms, func(t term) bool { return t.factor == 1+j }) {
			idle = append(idle, v.Name)
		}
	}
	if len(idle) == len(l.Inputs) {
		return badData("the logs show no effect of %s on the states, so no controller can be designed; "+
			"excite the plant harder or for longer, and check the columns", strings.Join(idle, " or "))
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
