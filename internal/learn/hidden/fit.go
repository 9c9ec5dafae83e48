package hidden

import (
	"math"
	"slices"
	"sync"
)

const (
	// spikeSize is the error, in standard deviations, beyond which the loss grows
	// only linearly, so that spikes do not bend the model.
	spikeSize = 4
	// escaped is the scaled error at which a run has diverged.
	escaped = 1e4
	// startPrecision is a weak belief that a first state is of the data's size.
	startPrecision = 0.1
	// exactShare is the error, as a share of an output's change in one step, that
	// counts as none. It keeps the weights of a log without noise finite.
	exactShare = 1e-4
)

// A fit is a system with a first state for each of some windows, and its errors there.
type fit struct {
	*system
	windows []window
	starts  [][]float64
	// skip is the number of a run's first steps that are left out, since
	// the inputs that acted on them came before the log.
	skip int
	// errors has, for each window, a row for each step. It is nil if a run diverged.
	errors [][]float64
}

// newFit starts each window at its measured outputs.
func newFit(s *system, windows []window) *fit {
	starts := make([][]float64, len(windows))
	for n, w := range windows {
		starts[n] = make([]float64, s.n)
		for i, y := range w.Outputs {
			starts[n][i] = y[min(max(w.from, blindSteps(s)), len(y)-1)]
		}
	}
	return simulate(s, windows, starts, blindSteps(s))
}

// blindSteps returns the number of a run's first steps that inputs from before it act on.
func blindSteps(s *system) int { return int(math.Ceil(max(0, slices.Max(s.lags)))) }

// with returns the fit of another system of the same states.
func (f *fit) with(s *system) *fit { return simulate(s, f.windows, f.starts, blindSteps(s)) }

func simulate(s *system, windows []window, starts [][]float64, skip int) *fit {
	f := &fit{system: s, windows: windows, starts: starts, skip: skip}
	t := newStepper(s)
	errors := make([][]float64, len(windows))
	for n, w := range windows {
		errors[n] = make([]float64, 0, w.steps*s.p)
		copy(t.x, starts[n])
		for k := range w.steps {
			if w.from+k < skip {
				errors[n] = append(errors[n], make([]float64, s.p)...)
				continue
			}
			t.visit(w.Episode, w.from+k)
			if !(dot(t.errors, t.errors) < escaped*escaped) {
				return f
			}
			errors[n] = append(errors[n], t.errors...)
			t.advance(true)
		}
	}
	f.errors = errors
	return f
}

// walk calls visit at each step whose inputs are known.
func (f *fit) walk(visit func(t *stepper, n, k int)) {
	t := newStepper(f.system)
	for n, w := range f.windows {
		copy(t.x, f.starts[n])
		for k := max(0, f.skip-w.from); k < w.steps; k++ {
			t.visit(w.Episode, w.from+k)
			visit(t, n, k)
			t.advance(true)
		}
	}
}

// shapes reports whether step k of a window counts in the loss.
func (f *fit) shapes(w window, k int) bool {
	return w.from+k >= f.skip && (w.held == nil || !w.held[k])
}

// residuals returns the errors of output i that count in the loss.
func (f *fit) residuals(i int) []float64 {
	out := make([]float64, 0, totalSteps(f.windows))
	for n, w := range f.windows {
		for k := range w.steps {
			if f.shapes(w, k) && w.doubt == 0 {
				out = append(out, f.errors[n][k*f.p+i])
			}
		}
	}
	return out
}

// huber returns e² up to a limit, and continues it with a straight line.
func huber(e, limit float64) float64 {
	e = math.Abs(e)
	if e <= limit {
		return e * e
	}
	return limit * (2*e - limit)
}

// spread returns the RMS of some errors, with little weight on spikes.
func spread(errors []float64) float64 {
	size, count := math.Inf(1), float64(max(1, len(errors)))
	for range 4 {
		var sum float64
		for _, e := range errors {
			sum += min(e*e, spikeSize*spikeSize*size*size)
		}
		size = math.Sqrt(sum / count)
	}
	return size
}

// redundancy returns how many neighbouring errors are worth one independent
// one, from their correlation at doubling lags.
func redundancy(errors []float64) float64 {
	energy, sum := dot(errors, errors), 1.0
	for lag := 1; lag < len(errors)/8 && energy > 0; lag *= 2 {
		middle := lag + lag/2
		correlation := dot(errors[middle:], errors) / energy
		if correlation < 2/math.Sqrt(float64(len(errors))) {
			break
		}
		sum += 2 * float64(lag) * correlation
	}
	return sum
}

// A weighting turns errors into a loss: twice the negative log of their likelihood.
type weighting struct {
	// weight multiplies each output's squared errors, and limit is where its spikes begin.
	weight, limit []float64
}

func (r *record) weigh(f *fit) weighting {
	var w weighting
	for i := range f.p {
		errors := f.residuals(i)
		size := max(spread(errors), exactShare/float64(r.pace))
		alike := redundancy(errors)
		w.weight = append(w.weight, 1/(size*size*alike))
		// Large errors that last are not spikes, but what the model has yet to learn.
		w.limit = append(w.limit, spikeSize*size*math.Sqrt(alike))
	}
	return w
}

func (w weighting) loss(f *fit) (sum float64) {
	if f.errors == nil {
		return math.Inf(1)
	}
	for n, win := range f.windows {
		sum += startPrecision * dot(f.starts[n], f.starts[n])
		for k := range win.steps {
			if !f.shapes(win, k) {
				continue
			}
			for i, e := range f.errors[n][k*f.p:][:f.p] {
				sum += w.weight[i] * huber(e, w.limit[i]) / max(1, win.doubt)
			}
		}
	}
	return sum
}

// each returns the results of count independent jobs, which run at once.
func each[T any](count int, job func(int) T) []T {
	results := make([]T, count)
	var group sync.WaitGroup
	for k := range results {
		group.Go(func() { results[k] = job(k) })
	}
	group.Wait()
	return results
}
