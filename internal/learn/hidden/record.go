package hidden

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/koopmanflow/kflow/koopman"
)

const (
	// rowsPerCoefficient is what each coefficient in a row of the smallest model needs.
	rowsPerCoefficient = 10
	// shortestEpisode is the fewest steps that say more than their first state.
	shortestEpisode = 4
	// Rows are joined into steps only while a marked change of any output takes
	// stepsPerPace steps, and the log keeps leastSteps, and an episode leastEpisodeSteps.
	stepsPerPace, leastSteps, leastEpisodeSteps = 12, 4000, 100
)

// A record is the training logs as the fit sees them: a row for each step, and
// every signal scaled to zero mean and unit variance.
type record struct {
	*Logs
	ctx context.Context
	// p and m count the outputs and the inputs.
	p, m int
	// train is the usable episodes in the user's units, and runs the same scaled.
	train, runs []Episode
	// mean, size and seen describe the outputs, and then the inputs.
	mean, size []float64
	seen       []koopman.Range
	// stride is the number of rows in a step, and pace the number of steps in
	// which the quickest output changes markedly.
	stride, pace int
	// smooth marks the inputs that vary smoothly from step to step, and feedback
	// says that some input reacts to the outputs.
	smooth   []bool
	feedback bool
	// leastLags is the earliest that each input may act.
	leastLags []float64
}

func (r *record) period() float64 { return r.Dt * float64(r.stride) }

func newRecord(ctx context.Context, logs *Logs) (*record, error) {
	if err := logs.check(); err != nil {
		return nil, err
	}
	r := &record{Logs: logs, ctx: ctx, p: len(logs.Outputs), m: len(logs.Inputs)}
	r.train = slices.DeleteFunc(slices.Clone(logs.Train), func(e Episode) bool { return e.rows() < shortestEpisode })
	usable := totalRows(r.train) - len(r.train)
	if need := rowsPerCoefficient * (r.p + r.m + 1); usable < need {
		return nil, badData("the logs leave too few rows to train on: %d, not counting the start of each episode, "+
			"where even a linear model needs %d; record longer runs", usable, need)
	}
	for i, name := range slices.Concat(logs.Outputs, logs.Inputs) {
		pieces := columns(r.train, i)
		seen := extent(pieces)
		mean, size := stat.PopMeanStdDev(slices.Concat(pieces...), nil)
		if seen.Low == seen.High || !(size > 1/largestValue) {
			return nil, badData("%s is constant (%g) in the training logs, so nothing can be learned about it; "+
				"record a run in which it varies, or remove it", name, seen.Low)
		}
		r.seen = append(r.seen, seen)
		r.mean = append(r.mean, mean)
		r.size = append(r.size, size)
	}
	for j, name := range logs.Inputs {
		delay, ok := stated(logs.Delays, j)
		if ok && !(delay >= 0 && delay/r.Dt <= float64(longest(r.train))/2) {
			return nil, badData("the delay of %s, %g s, is not within half of the longest run; state it in seconds, or record longer runs", name, delay)
		}
	}
	r.chooseStride()
	for _, e := range r.train {
		if e.rows()/r.stride >= shortestEpisode {
			r.runs = append(r.runs, r.scaled(joined(e, r.stride)))
		}
	}
	return r, nil
}

// chooseStride sets the pace, and joins the rows of a long log that is sampled
// far more often than anything in it moves.
func (r *record) chooseStride() {
	pace := max(1, longest(r.train)/4)
	for i := range r.p {
		// Far apart, two samples differ by twice the variance in mean square. One
		// row apart they differ by the noise, which is taken off.
		pieces := columns(r.train, i)
		noise := meanSquareChange(pieces, 1)
		marked := (r.size[i]*r.size[i] - noise/2) / 4
		for lag := 1; lag < pace; lag += 1 + lag/4 {
			if meanSquareChange(pieces, lag)-noise >= marked {
				pace = lag
			}
		}
	}
	r.stride = max(1, min(pace/stepsPerPace, totalRows(r.train)/leastSteps, longest(r.train)/leastEpisodeSteps))
	for r.stride > 1 && r.blurs(r.stride) {
		r.stride = r.stride * 3 / 4
	}
	// An odd stride centres a mean on a row.
	controlRows := int(math.Round(r.ControlPeriod / r.Dt))
	for r.stride > 1 && (r.stride%2 == 0 || r.ControlPeriod > 0 && max(1, controlRows)%r.stride != 0) {
		r.stride--
	}
	r.pace = max(1, pace/r.stride)
}

// blurs reports whether steps of so many rows would lose a quick motion of an
// output. A drift or a change of level can hide one from the pace.
func (r *record) blurs(stride int) bool {
	// For a sinusoid, mostBend is the square of the radians in a step.
	const mostBend = 0.15
	for i := range r.p {
		pieces := columns(r.train, i)
		noise := meanSquareBend(pieces, 1)
		bend := meanSquareBend(pieces, stride) - noise
		if bend > noise && bend > mostBend*meanSquareChange(pieces, stride) {
			return true
		}
	}
	return false
}

func meanSquareChange(pieces [][]float64, lag int) float64 {
	return meanSquare(pieces, lag, func(y []float64, k int) float64 { return y[k] - y[k-lag] })
}

func meanSquareBend(pieces [][]float64, lag int) float64 {
	return meanSquare(pieces, 2*lag, func(y []float64, k int) float64 { return y[k] - 2*y[k-lag] + y[k-2*lag] })
}

// meanSquare is that of a difference, over a sample of the rows from first on.
func meanSquare(pieces [][]float64, first int, difference func(y []float64, k int) float64) float64 {
	const mostSamples = 20000
	var count, sum float64
	for _, y := range pieces {
		for k := first; k < len(y); k += 1 + len(y)*len(pieces)/mostSamples {
			change := difference(y, k)
			sum += change * change
			count++
		}
	}
	return sum / max(count, 1)
}

// joined returns an episode with a row for every stride rows. An output is the
// mean of its rows. An input passes through the same mean, so that a linear
// plant still relates the two, and is then averaged over the step.
func joined(e Episode, stride int) Episode {
	if stride == 1 {
		return e
	}
	steps := e.rows() / stride
	out := Episode{Lead: (e.Lead + stride - 1) / stride}
	for _, y := range e.Outputs {
		means := make([]float64, steps)
		for k := range means {
			means[k] = stat.Mean(y[k*stride:][:stride], nil)
		}
		out.Outputs = append(out.Outputs, means)
	}
	for _, u := range e.Inputs {
		means := make([]float64, steps)
		for k := range means {
			for d := range 2*stride - 1 {
				weight := float64(min(d+1, 2*stride-1-d)) / float64(stride*stride)
				means[k] += weight * u[min(k*stride+d, len(u)-1)]
			}
		}
		out.Inputs = append(out.Inputs, means)
	}
	return out
}

func (r *record) scaled(e Episode) Episode {
	var all [][]float64
	for i, column := range slices.Concat(e.Outputs, e.Inputs) {
		values := make([]float64, len(column))
		for k, v := range column {
			values[k] = (v - r.mean[i]) / r.size[i]
		}
		all = append(all, values)
	}
	return Episode{Outputs: all[:r.p:r.p], Inputs: all[r.p:], source: &e}
}

// lagged returns an input lag rows before row k, and its slope in the lag. It
// is linear between rows, and keeps its first and last values beyond them.
func lagged(u []float64, k int, lag float64) (value, slope float64) {
	whole := math.Floor(lag)
	k -= int(whole)
	newer := u[min(max(k, 0), len(u)-1)]
	older := u[min(max(k-1, 0), len(u)-1)]
	return newer + (lag-whole)*(older-newer), older - newer
}
