package hidden

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/learn"
)

const (
	// mostPredictions bounds the runs that are kept for plots, and mostPredicted the steps of each.
	mostPredictions, mostPredicted = 3, 20000
	// mostLead bounds the training steps that a filter follows to find a held-out run's state.
	mostLead = 1000
)

// A forecast is a model's attempt at one episode, from its first scored step on.
type forecast struct {
	// truth is the measured outputs, and inputs the logged ones.
	truth, inputs *mat.Dense
	// ahead is the free run, or the forecasts over the horizon laid end to end.
	// next is the predictions one step ahead.
	ahead, next *mat.Dense
}

// forecast runs a model over an episode. A filter finds the state from the rows
// before the first scored one, and again after every horizon steps unless that
// is 0. blind is the steps whose inputs came before the episode. It returns nil
// if nothing is left to score.
func (r *record) forecast(m *Model, lags []float64, e Episode, horizon, blind int) *forecast {
	steps := joined(e, r.stride)
	rows := steps.rows()
	begin := max(steps.Lead-mostLead, min(blind, rows/4))
	first := max(steps.Lead, begin+opening(rows))
	if first >= rows {
		return nil
	}
	table := func(width int) *mat.Dense { return mat.NewDense(rows-first, width, nil) }
	out := &forecast{truth: table(r.p), inputs: table(r.m), ahead: table(r.p), next: table(r.p)}
	kalman, free := newFilter(m, lags, r.stride), make([]float64, len(m.Centre))
	kalman.start(&steps, begin)
	for k := begin; k < rows; k++ {
		if row := k - first; row >= 0 {
			if row == 0 || horizon > 0 && row%horizon == 0 {
				copy(free, kalman.x)
			}
			for i, y := range e.Outputs {
				out.truth.Set(row, i, y[k*r.stride+r.stride/2])
			}
			for j, u := range steps.Inputs {
				out.inputs.Set(row, j, u[k])
			}
			out.ahead.SetRow(row, free[:r.p])
			out.next.SetRow(row, kalman.x[:r.p])
			kalman.move(free, &steps, k)
		}
		kalman.correct(&steps, k)
		kalman.predict(&steps, k)
	}
	return out
}

// An outcome is a model's forecasts of some episodes, the longest first.
type outcome []*forecast

func (r *record) outcome(m *Model, lags []float64, all []Episode, horizon, blind int) outcome {
	all = slices.Clone(all)
	slices.SortStableFunc(all, func(a, b Episode) int { return cmp.Compare(b.rows()-b.Lead, a.rows()-a.Lead) })
	var out outcome
	for _, e := range all {
		if f := r.forecast(m, lags, e, horizon, blind); f != nil && r.ctx.Err() == nil {
			out = append(out, f)
		}
	}
	return out
}

// rms returns each output's RMS distance from a guess, or +Inf where that diverged.
func (o outcome) rms(guess func(f *forecast, k, i int) float64) []float64 {
	_, outputs := o[0].truth.Dims()
	sums, count := make([]float64, outputs), 0.0
	for _, f := range o {
		for k := range f.truth.RawMatrix().Rows {
			for i, y := range f.truth.RawRowView(k) {
				e := y - guess(f, k, i)
				sums[i] += e * e
			}
			count++
		}
	}
	for i, sum := range sums {
		sums[i] = math.Sqrt(sum / count)
		if math.IsNaN(sum) {
			sums[i] = math.Inf(1)
		}
	}
	return sums
}

func ahead(f *forecast, k, i int) float64 { return f.ahead.At(k, i) }

func oneStep(f *forecast, k, i int) float64 { return f.next.At(k, i) }

// figures returns an outcome's errors under a name.
func (r *record) figures(name string, o outcome, centre []float64) learn.Fit {
	out := learn.Fit{Name: name, Drift: math.NaN(), Unforced: math.NaN(), RMSE: o.rms(ahead)}
	var errors, signal float64
	for i, size := range o.rms(func(_ *forecast, _, i int) float64 { return centre[i] }) {
		errors += square(out.RMSE[i] / r.size[i])
		signal += square(size / r.size[i])
	}
	out.Forced = math.Sqrt(errors / signal)
	return out
}

// head returns the first rows of m, up to the first that is not finite.
func head(m *mat.Dense) *mat.Dense {
	rows, width := m.Dims()
	rows = min(rows, mostPredicted)
	bad := slices.IndexFunc(m.RawMatrix().Data[:rows*width], func(v float64) bool { return !(math.Abs(v) < largestValue) })
	if bad >= 0 {
		rows = max(1, bad/width)
	}
	return mat.DenseCopyOf(m.Slice(0, rows, 0, width))
}

// residuals returns the measured outputs less their forecast.
func (f *forecast) residuals() *mat.Dense {
	var out mat.Dense
	out.Sub(f.truth, f.ahead)
	return &out
}

// horizon returns the steps over which a fit's forecasts mean something, or 0
// if it can run free. For an unstable plant that is the time in which an error
// doubles, and for an integrating one that of a marked change of its outputs.
func (r *record) horizon(c candidate) int {
	if c.gain == nil || r.lastingModes(c.outer) == 0 {
		return 0
	}
	const leastIntegrating = 10
	steps := float64(max(leastIntegrating, r.pace))
	if growth := math.Log(c.outer.radius()); growth > 0 {
		steps = min(steps, math.Ln2/growth)
	}
	return max(1, int(steps))
}
