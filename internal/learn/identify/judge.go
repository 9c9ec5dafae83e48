package identify

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/learn"
	"github.com/koopmanflow/kflow/koopman"
)

const (
	// startUp is the number of steps of a held-out run from which its first
	// state is estimated. They are not scored.
	startUp = 10
	// mostPredictions bounds the runs that are kept for plots, and
	// mostPredicted the steps of each.
	mostPredictions, mostPredicted = 3, 20000
)

// forecast returns a free run of m over r, from the state that best fits its
// start-up under f. m is f as it will be used. A run that diverges is cut short.
func (s *solver) forecast(m *koopman.Model, f *field, r *run) *mat.Dense {
	opening := *r
	opening.steps = s.opening(r)
	opening.y, opening.given = slices.Clone(r.y), make([][]float64, len(r.y))
	for _, i := range s.measured {
		opening.y[i] = r.y[i][:opening.steps]
	}
	// The only error is the context's, which Learn reports.
	if s.smooth(s.ctx, []*run{&opening}) != nil {
		return mat.NewDense(1, len(r.y), nil)
	}
	x := s.shoot(f, []window{{&opening, 0, opening.steps}}).tracks[0].start
	sim := s.simulator(s.asUsed(m, f), nothing)
	sim.start(x)
	out := make([]float64, 0, r.steps*len(x))
	for k := 0; k < r.steps && !sim.escaped && s.ctx.Err() == nil; k++ {
		out = append(out, sim.x...)
		sim.advance(r, k)
	}
	if len(out) == 0 {
		out = x
	}
	return mat.NewDense(len(out)/len(x), len(x), out)
}

// opening returns the length of a run's start-up.
func (d *Data) opening(r *run) int { return max(min(startUp, r.steps/4), d.order(), 2) }

// asUsed returns f with the split of the drift that m has, which decides what
// happens beyond the clamp.
func (s *solver) asUsed(m *koopman.Model, f *field) *field {
	out, d := f.with(without(f.terms, func(t term) bool { return t.factor == 0 })), len(s.States)
	add := func(t term, c float64) {
		if c != 0 {
			out.terms, out.coefficients = append(out.terms, t), append(out.coefficients, c/f.rateScale[t.row])
		}
	}
	for _, i := range s.free {
		for j, scale := range f.reach {
			add(term{i, 1 + j, 0}, m.Dynamics.A.At(i, j)*scale)
		}
		for k := range m.Lift.Features() {
			add(term{i, 1 + d + k, 0}, m.Dynamics.G.At(i, k))
		}
	}
	return out
}

// truth returns the raw measurements of a run, and the estimates of its other states.
func (r *run) truth() *mat.Dense {
	out := mat.NewDense(r.steps, len(r.y), slices.Clone(r.x[:r.steps*len(r.y)]))
	for i, y := range r.source.y {
		for k := 0; k < r.steps && y != nil; k++ {
			out.Set(k, i, y[r.row(k)])
		}
	}
	return out
}

// A tally sums one model's squared errors, and the squares of what it was to predict.
type tally struct {
	errors, signal []float64
	steps          float64
}

func (t *tally) add(truth, forecast *mat.Dense, from int, centre []float64) {
	rows, reached := truth.RawMatrix().Rows, forecast.RawMatrix().Rows
	for k := from; k < rows; k++ {
		t.steps++
		for i, v := range truth.RawRowView(k) {
			e := math.Inf(1)
			if k < reached {
				e = v - forecast.At(k, i)
			}
			t.errors[i] += e * e
			t.signal[i] += (v - centre[i]) * (v - centre[i])
		}
	}
}

func (t *tally) fit(name string, scale []float64) learn.Fit {
	out := learn.Fit{Name: name, Drift: math.NaN(), Unforced: math.NaN()}
	var errors, signal float64
	for i, size := range scale {
		out.RMSE = append(out.RMSE, math.Sqrt(t.errors[i]/t.steps))
		errors, signal = errors+t.errors[i]/(size*size), signal+t.signal[i]/(size*size)
	}
	out.Forced = math.Sqrt(errors / signal)
	return out
}

// holdOut runs both models over the held-out episodes, and sets the result's
// figures. They run free if horizon is 0, and else that many steps at a time.
func (l *learner) holdOut(final, linear *field, horizon int) {
	l.result.Fits, l.result.Predictions = nil, nil
	l.result.Horizon = float64(horizon) * l.step()
	runs := slices.DeleteFunc(slices.Clone(l.test), func(r *run) bool { return r.steps <= l.opening(r) })
	if len(runs) == 0 {
		return
	}
	slices.SortStableFunc(runs, func(a, b *run) int { return cmp.Compare(b.steps, a.steps) })
	names, d := []string{learn.Refined, learn.Taylor}, len(l.States)
	models, fields := []*koopman.Model{l.result.Model, l.result.Linear}, []*field{final, linear}
	tallies := []tally{{errors: make([]float64, d), signal: make([]float64, d)}, {errors: make([]float64, d), signal: make([]float64, d)}}
	head := func(m *mat.Dense) *mat.Dense {
		return mat.DenseCopyOf(m.Slice(0, min(m.RawMatrix().Rows, mostPredicted), 0, d))
	}
	for n := 0; n < len(runs) && l.ctx.Err() == nil; n++ {
		truth := runs[n].truth()
		p := learn.Prediction{Forced: true, Dt: l.step(), Truth: head(truth), Forecasts: map[string]*mat.Dense{}}
		for k, name := range names {
			var forecast *mat.Dense
			if horizon == 0 {
				forecast = l.forecast(models[k], fields[k], runs[n])
			} else {
				forecast = l.ahead(l.asUsed(models[k], fields[k]), window{runs[n], 0, runs[n].steps}, l.opening(runs[n]), horizon)
			}
			tallies[k].add(truth, forecast, l.opening(runs[n]), final.lift.Centre)
			p.Forecasts[name] = head(forecast)
		}
		if n < mostPredictions {
			l.result.Predictions = append(l.result.Predictions, p)
		}
	}
	for k, name := range names {
		l.result.Fits = append(l.result.Fits, tallies[k].fit(name, final.reach))
	}
}
