package identify

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/koopmanflow/kflow/internal/learn/hidden"
)

// A MismatchKind is what the declared states cannot describe.
type MismatchKind string

// The kinds of mismatch.
const (
	// NotAState says that the plant has a zero, or further states.
	NotAState MismatchKind = "not a state"
	// UnequalDelays says that the inputs act after different delays.
	UnequalDelays MismatchKind = "unequal delays"
	// OtherShape says that a net fits where monomials, linear in the input, do not.
	OtherShape MismatchKind = "other shape"
)

// A Mismatch says that a model with hidden states fits the training logs far
// better than the declared states do. A controller designed on those may
// diverge on the plant. As an error, it wraps [ErrData].
type Mismatch struct {
	Kind MismatchKind
	// Message gives the evidence, and names output as the remedy.
	Message string
	// SameStates says that the better model has just the declared states.
	SameStates bool
}

func (m *Mismatch) Error() string { return m.Message }

// Unwrap returns [ErrData].
func (m *Mismatch) Unwrap() error { return ErrData }

// These are errors beyond the noise, as shares of the states' variation.
const (
	// Above doubtfulFit a linear model with hidden states is fitted for
	// comparison, and above roughFit a nonlinear one, which takes longer.
	// With der states a linear shot always gets the first, and another from slightMisfit on.
	slightMisfit, doubtfulFit, roughFit = 0.002, 0.02, 0.05
	// mostCompared bounds the measured states for which that is worth its time.
	mostCompared = 4
	// A mismatch is an error mismatchRatio times the hidden model's. Forecasts over
	// a horizon need more, since that model's filter finds their starts better.
	mismatchRatio, forecastRatio = 1.7, 3
)

// An opinion is a model with hidden states of the same training logs.
type opinion struct {
	*hidden.Result
	// outputs has the place in measured of each of its outputs.
	outputs []int
}

// secondOpinion returns nil if a shot leaves too little to explain, or no such model can be fitted.
func (l *learner) secondOpinion(final *shot) *opinion {
	share := l.relativeError(final)
	logs, o := hidden.Stated(l.spec), &opinion{}
	// Even a zero that hardly shows in the fit can turn a quick loop on der states unstable.
	doubtful := share >= doubtfulFit || slices.Max(l.parent) >= 0 && (final.onlyLinear() || share >= slightMisfit)
	if !doubtful || len(logs.Outputs) > mostCompared {
		return nil
	}
	logs.Ranges, logs.ControlPeriod = nil, 0
	logs.Dt, logs.LinearOnly = l.dt, share < roughFit
	logs.Inputs, logs.Disturbances = logs.Inputs[:len(l.Inputs)], 0
	for i, parent := range l.parent {
		if parent < 0 {
			logs.RestOutputs[len(o.outputs)] = final.lift.Centre[i]
			o.outputs = append(o.outputs, slices.Index(l.measured, i))
		}
	}
	for _, r := range l.train {
		var e hidden.Episode
		for _, n := range o.outputs {
			e.Outputs = append(e.Outputs, r.source.y[l.measured[n]])
		}
		for _, u := range r.source.u {
			e.Inputs = append(e.Inputs, u[r.source.past:])
		}
		logs.Train = append(logs.Train, e)
	}
	// Logs that the other method refuses are judged by this one's own checks.
	o.Result, _ = hidden.Learn(l.ctx, logs)
	if o.Result == nil || o.TrainRMSE == nil {
		return nil
	}
	return o
}

// compare returns the output in which a shot's training error is most above the
// opinion's, and both errors. The ratio is their geometric mean over the outputs.
func (l *learner) compare(o *opinion, final *shot) (name string, own, other, ratio float64) {
	errors := final.rms()
	if o.Horizon > 0 {
		steps := max(1, int(math.Round(float64(o.Horizon)*o.Model.Period/l.step())))
		errors = l.forecastErrors(final.field, steps)
	}
	for k, n := range o.outputs {
		ratio += math.Log(errors[n]/o.TrainRMSE[k]) / float64(len(o.outputs))
		if k == 0 || errors[n]*other > own*o.TrainRMSE[k] {
			name, own, other = l.States[l.measured[n]].Name, errors[n], o.TrainRMSE[k]
		}
	}
	return name, own, other, math.Exp(ratio)
}

// mismatch returns nil unless the opinion is far better than a shot.
func (l *learner) mismatch(o *opinion, final *shot) *Mismatch {
	if o == nil {
		return nil
	}
	name, own, other, ratio := l.compare(o, final)
	if !(ratio > mismatchRatio) || o.Horizon > 0 && ratio < forecastRatio {
		return nil
	}
	var outputs []string
	for _, v := range o.Model.States[:o.Model.Outputs] {
		outputs = append(outputs, v.Name)
	}
	kind, cause := l.cause(o.Model)
	message := fmt.Sprintf("%s: the error in %s on the training logs is %.2g, and only %.2g for a model with hidden states; "+
		"a controller designed on the declared states may diverge, so replace them with: output %s", cause, name, own, other, strings.Join(outputs, ", "))
	return &Mismatch{Kind: kind, Message: message, SameStates: slices.Max(l.parent) < 0 && len(o.Model.States) == len(l.States)}
}

// rival returns the opinion's model if it fits better than a shot, or else nil.
func (l *learner) rival(o *opinion, final *shot) *hidden.Model {
	if o == nil {
		return nil
	}
	if _, _, _, ratio := l.compare(o, final); !(ratio > 1) {
		return nil
	}
	return o.Model
}

// cause says what a better model has that the declared states lack.
func (l *learner) cause(m *hidden.Model) (MismatchKind, string) {
	hasDerivatives := slices.Max(l.parent) >= 0
	switch {
	case slices.Max(m.Delays) > slices.Min(m.Delays):
		var delays []string
		for j, v := range m.Inputs {
			delays = append(delays, fmt.Sprintf("%s after %.4g s", v.Name, float64(m.Delays[j])*m.Period))
		}
		return UnequalDelays, fmt.Sprintf("the inputs act after different delays (%s), and declared states allow only one", strings.Join(delays, ", "))
	case len(m.States) > len(l.States):
		return NotAState, "the plant has more states than are declared"
	case m.Net != nil:
		return OtherShape, "the declared states miss a nonlinearity or a zero"
	case hasDerivatives:
		return NotAState, "the der states are not the plant's state, as happens when it has a zero"
	}
	return NotAState, "the declared states do not describe the plant"
}

// promisesFlow reports whether a flow might gain what it must to be kept. A net
// on as many states is at least as flexible, and takes far less time to fit.
func (l *learner) promisesFlow(o *opinion, final *shot) bool {
	if o == nil || o.Model.Net == nil {
		return false
	}
	_, _, _, ratio := l.compare(o, final)
	return 2*math.Log(ratio) > flowLead
}

// remedy says what the opinion's residuals point to.
func (o *opinion) remedy() string {
	if o != nil {
		for _, f := range o.Findings {
			if f.Cause != hidden.Untested && f.Cause != hidden.NoEquilibrium {
				return "hidden states do not cure it either: " + f.Advice
			}
		}
	}
	return "try output in place of state, which finds any hidden states; or look for an input that is not declared, or a wrong sample time"
}

// undoLate returns the data with each input moved earlier by some rows.
func (d *Data) undoLate(rows []int) *Data {
	shift := func(runs []*run) []*run {
		var out []*run
		for _, r := range runs {
			moved, source := *r, *r.source
			source.u = slices.Clone(source.u)
			for j, u := range source.u {
				n := min(rows[j], len(u))
				source.u[j] = slices.Concat(u[n:], slices.Repeat(u[len(u)-1:], n))
			}
			moved.source = &source
			out = append(out, &moved)
		}
		return out
	}
	out := *d
	out.train, out.test, out.Delay = shift(d.train), shift(d.test), 0
	return &out
}
