package hidden

import (
	"math"
	"slices"

	"github.com/koopmanflow/kflow/internal/data/episodes"
	"github.com/koopmanflow/kflow/koopman"
)

// badData returns an error that wraps [episodes.ErrData].
func badData(format string, args ...any) error { return episodes.Errorf(format, args...) }

// An Episode is an unbroken, evenly sampled stretch of a log.
type Episode struct {
	// Outputs and Inputs have a column for each signal, all of one length.
	Outputs, Inputs [][]float64
	// Lead is the number of first rows of a test episode that are training rows.
	// They serve to find its state, and are not scored.
	Lead int

	// source is the episode in the user's units that a scaled one came from.
	source *Episode
}

func (e Episode) rows() int { return len(e.Outputs[0]) }

func totalRows(all []Episode) (rows int) {
	for _, e := range all {
		rows += e.rows()
	}
	return rows
}

func longest(all []Episode) (rows int) {
	for _, e := range all {
		rows = max(rows, e.rows())
	}
	return rows
}

// Logs is recordings, and what the source states about them.
type Logs struct {
	// Dt is the time of one row, in seconds.
	Dt float64
	// Outputs and Inputs name the episodes' columns. The last Disturbances of
	// the Inputs are measured, but not ours to choose.
	Outputs, Inputs []string
	Disturbances    int
	// Train is fitted, and Test only judged.
	Train, Test []Episode

	// RestOutputs and RestInputs are the stated equilibrium, Delays each
	// input's stated delay in seconds, and Noise each sensor's stated standard
	// deviation. Each may be nil, and is NaN where nothing is stated.
	RestOutputs, RestInputs, Delays, Noise []float64
	// ControlPeriod, unless it is 0, is a whole number of the model's steps
	// whenever it is a whole number of rows.
	ControlPeriod float64
	// LinearOnly leaves out the search for a nonlinear term.
	LinearOnly bool
	// Measured says that the outputs are the whole state. Only rivals then have hidden states.
	Measured bool
	// Ranges has the stated range of each output and then each input, or nil. It may be nil itself.
	Ranges []*koopman.Range
}

// stated returns entry i of a list of stated values.
func stated(values []float64, i int) (value float64, ok bool) {
	if i >= len(values) || math.IsNaN(values[i]) {
		return 0, false
	}
	return values[i], true
}

// statedRange returns that of signal i, or nil. The inputs follow the outputs.
func (l *Logs) statedRange(i int) *koopman.Range {
	if i >= len(l.Ranges) {
		return nil
	}
	return l.Ranges[i]
}

// controls returns the number of inputs that are not disturbances.
func (l *Logs) controls() int { return len(l.Inputs) - l.Disturbances }

// largestValue keeps sums of squares finite.
const largestValue = 1e60

// check rejects logs of the wrong shape, and values that are not numbers.
func (l *Logs) check() error {
	switch {
	case len(l.Outputs) == 0 || l.Disturbances < 0 || l.controls() < 1:
		return badData("a model needs at least one output and one input; declare them")
	case !(l.Dt > 0) || math.IsInf(l.Dt, 0):
		return badData("the sample time is %g; state dt in seconds", l.Dt)
	}
	names := slices.Concat(l.Outputs, l.Inputs)
	for n, e := range slices.Concat(l.Train, l.Test) {
		if len(e.Outputs) != len(l.Outputs) || len(e.Inputs) != len(l.Inputs) {
			return badData("episode %d does not have one column for each output and input", n+1)
		}
		for i, column := range slices.Concat(e.Outputs, e.Inputs) {
			if len(column) != e.rows() {
				return badData("in episode %d, %s has %d rows and %s has %d", n+1, names[i], len(column), names[0], e.rows())
			}
			k := slices.IndexFunc(column, func(v float64) bool { return !(math.Abs(v) < largestValue) })
			if k >= 0 {
				return badData("%s is %g in row %d of episode %d; remove the faulty rows, or change its unit", names[i], column[k], k+1, n+1)
			}
		}
	}
	return nil
}

// columns returns signal i of each episode. The inputs follow the outputs.
func columns(all []Episode, i int) [][]float64 {
	out := make([][]float64, len(all))
	for n, e := range all {
		if i < len(e.Outputs) {
			out[n] = e.Outputs[i]
		} else {
			out[n] = e.Inputs[i-len(e.Outputs)]
		}
	}
	return out
}

var emptyRange = koopman.Range{Low: math.Inf(1), High: math.Inf(-1)}

func widen(r *koopman.Range, v float64) {
	r.Low = min(r.Low, v)
	r.High = max(r.High, v)
}

func extent(pieces [][]float64) koopman.Range {
	r := emptyRange
	for _, piece := range pieces {
		for _, v := range piece {
			widen(&r, v)
		}
	}
	return r
}
