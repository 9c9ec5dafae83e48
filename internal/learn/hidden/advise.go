package hidden

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

// A Cause is a likely reason not to trust a model.
type Cause string

// The causes that the logs are tested for.
const (
	LittleExcitation Cause = "little excitation"
	NoEffect         Cause = "no effect"
	MissingDelay     Cause = "missing delay"
	Drift            Cause = "drift"
	UnmeasuredInput  Cause = "unmeasured input"
	Nonlinearity     Cause = "nonlinearity"
	// Extrapolation and Change explain a model that fits only the training logs.
	Extrapolation Cause = "extrapolation"
	Change        Cause = "change"
	// HiddenState says that outputs which were declared as the state are not.
	HiddenState   Cause = "hidden state"
	NoEquilibrium Cause = "no equilibrium"
	Untested      Cause = "untested"
)

// A Finding is a cause that the logs point to.
type Finding struct {
	Cause Cause
	// Signal is the output or the input concerned, or "".
	Signal string
	// Advice says what was seen, and what to do or to record next.
	Advice string
}

func (l *learner) find(cause Cause, signal, format string, args ...any) {
	advice := fmt.Sprintf(format, args...)
	l.result.Findings = append(l.result.Findings, Finding{cause, signal, advice})
	l.result.Warnings = append(l.result.Warnings, advice)
}

const (
	// poorFit is the error, beyond the noise and as a share of an output's
	// variation, whose cause is looked for.
	poorFit = 0.15
	// A held-out error is poor if it is over poorHoldOut, and worseHoldOut times the training error.
	poorHoldOut, worseHoldOut = 0.3, 2.5
)

// worst returns the output whose error beyond the noise is the largest share of its variation, and that share.
func (l *learner) worst(errors []float64) (output int, share float64) {
	for i, e := range errors {
		noise := l.result.Model.SensorNoise[i]
		if s := math.Sqrt(max(0, e*e-noise*noise)) / l.size[i]; s > share {
			output, share = i, s
		}
	}
	return output, share
}

// advise looks for the cause of a poor fit.
func (l *learner) advise(train, held outcome) {
	i, trainShare := l.worst(l.result.TrainRMSE)
	if trainShare > poorFit {
		cause, signal, advice := l.diagnose(train[0], i)
		l.find(cause, signal, "the model's error in %s on the training logs is %.0f%% of its variation; %s", l.Outputs[i], 100*trainShare, advice)
	}
	if len(l.result.Fits) == 0 {
		l.find(Untested, "", "nothing is held out, so the model is untested; set holdout, or name a test file")
		return
	}
	i, share := l.worst(l.result.Fits[0].RMSE)
	if share < poorHoldOut || share < worseHoldOut*trainShare {
		return
	}
	seen := fmt.Sprintf("the model fits the training logs but not the held-out ones, where its error in %s is %.0f%% of the variation", l.Outputs[i], 100*share)
	if name := l.beyondTraining(); name != "" {
		l.find(Extrapolation, name, "%s; they take %s beyond the training range, so record more of that region", seen, name)
		return
	}
	residuals := mat.Col(nil, i, held[0].residuals())
	if mean := stat.Mean(residuals, nil); mean*mean > stat.Variance(residuals, nil) {
		l.find(Drift, l.Outputs[i], "%s; it is mostly an offset of %.3g, as from a drift, %s", seen, mean, driftRemedy)
		return
	}
	l.find(Change, l.Outputs[i], "%s; check that the plant did not change, and record longer runs", seen)
}

// checkMeasured says if the sorted models with hidden states fit far better than the chosen one.
func (l *learner) checkMeasured(chosen candidate, deeper []candidate) {
	// farBetter is a ratio of errors.
	const farBetter = 1.7
	if len(deeper) == 0 {
		return
	}
	if ratio := math.Exp(chosen.misfit - deeper[0].misfit); ratio > farBetter {
		l.find(HiddenState, "", "the plant has more states than are declared: a model with hidden ones has %.2g times less error; "+
			"replace the states with: output %s", ratio, strings.Join(l.Outputs, ", "))
	}
}

// checkRanges compares what the logs cover with the outputs' stated ranges.
func (l *learner) checkRanges() error {
	const leastCovered = 0.7
	for i, name := range l.Outputs {
		span, seen := l.statedRange(i), l.seen[i]
		if span == nil {
			continue
		}
		covered := (min(span.High, seen.High) - max(span.Low, seen.Low)) / (span.High - span.Low)
		if covered <= 0 {
			return badData("%s stays in [%.4g, %.4g] in the training logs, outside its range [%g, %g]; correct the range or the column",
				name, seen.Low, seen.High, span.Low, span.High)
		}
		if covered < leastCovered {
			l.find(Extrapolation, name, "the logs cover only [%.4g, %.4g] of the range [%g, %g] of %s, and beyond that "+
				"the model is a linear guess; record larger motions, or narrow the range", seen.Low, seen.High, span.Low, span.High, name)
		}
	}
	return nil
}

const driftRemedy = "so let the rig settle before recording, or log what drifts as a disturbance; integral action removes what is left"

// beyondTraining returns a signal that the held-out logs take well beyond its training range, or "".
func (r *record) beyondTraining() string {
	const margin = 0.2
	for i, name := range slices.Concat(r.Outputs, r.Inputs) {
		seen, held := r.seen[i], extent(columns(r.Test, i))
		beyond := max(held.High-seen.High, seen.Low-held.Low)
		if i >= r.p && beyond > margin*(seen.High-seen.Low) {
			return name
		}
	}
	return ""
}

// diagnose tests the residuals of output i against time, the inputs and the forecast itself.
func (l *learner) diagnose(f *forecast, i int) (cause Cause, signal, advice string) {
	// A trend must explain driftShare of the residuals' variance. A correlation
	// must be deviations standard deviations from 0, and at least leastCorrelation.
	const driftShare, deviations, leastCorrelation, mostRows = 0.5, 3.5, 0.25, 20000
	residuals := mat.Col(nil, i, f.residuals())
	residuals = residuals[:min(len(residuals), mostRows)]
	rows := len(residuals)
	times, mean := make([]float64, rows), stat.Mean(residuals, nil)
	for k := range times {
		times[k] = float64(k)
		residuals[k] -= mean
	}
	if c := stat.Correlation(times, residuals, nil); c*c > driftShare {
		return Drift, l.Outputs[i], "the errors follow a steady trend, as from a drift, " + driftRemedy
	}
	clearly := func(other []float64) float64 {
		centred := slices.Clone(other)
		addScaled(centred, -stat.Mean(other, nil), slices.Repeat([]float64{1}, len(other)))
		independent := float64(rows) / min(redundancy(residuals), redundancy(centred))
		return max(leastCorrelation, deviations/math.Sqrt(independent))
	}
	for j, name := range l.Inputs {
		u := mat.Col(nil, j, f.inputs)[:rows]
		lag, most := 0, 0.0
		for k := 0; k < rows/2; k += 1 + k/100 {
			// Fewer rows overlap at a long lag, and correlate more by chance.
			overlap := math.Sqrt(float64(rows-k) / float64(rows))
			if c := overlap * math.Abs(stat.Correlation(u[:rows-k], residuals[k:], nil)); c > most {
				lag, most = k, c
			}
		}
		_, fixed := stated(l.Delays, j)
		switch {
		case l.feedback || most < clearly(u):
		case fixed:
			return MissingDelay, name, fmt.Sprintf("the errors follow %s, so its stated delay may be wrong; leave it out, and it is found from the logs", name)
		case lag > l.result.Model.Delays[j]+l.pace:
			return MissingDelay, name, fmt.Sprintf("the errors follow %s about %.3g s later, as from a second path or a longer delay; "+
				"state the delay, or record runs at least four times that long", name, float64(lag)*l.period())
		}
	}
	level := mat.Col(nil, i, f.ahead)[:rows]
	middle := stat.Mean(level, nil)
	for power := 2.0; power <= 3; power++ {
		bent := make([]float64, rows)
		for k, v := range level {
			bent[k] = math.Pow((v-middle)/l.size[i], power)
		}
		if math.Abs(stat.Correlation(bent, residuals, nil)) > clearly(bent) {
			return Nonlinearity, l.Outputs[i], "the errors depend on its level, as from a nonlinearity that the logs are too short to show; " +
				"record longer runs over the whole range, or keep to a narrower one"
		}
	}
	return UnmeasuredInput, l.Outputs[i], "the errors follow neither the inputs nor time, so something unmeasured seems to act on the plant; " +
		"log it as a disturbance, or record longer runs with larger inputs"
}
