package identify

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// doubling returns the steps in which f doubles an error along the held-out runs.
func (l *learner) doubling(f *field) int {
	windows := l.tame(f, l.thin(cut(whole(l.test, 0), l.longWindow()), l.budget()))
	usual := float64(length(windows)) / float64(max(1, len(windows)))
	return max(1, int(usual*math.Ln2/math.Log(mostGrowth)))
}

// ahead returns forecasts of a window, with a row for each of its steps. They
// start again every horizon steps, from the state that best fits the steps
// before. The first from steps are only fitted.
func (s *solver) ahead(f *field, w window, from, horizon int) *mat.Dense {
	// A state is fitted to horizonsFitted horizons, within these bounds on the steps.
	const horizonsFitted, leastFitted, mostFitted = 3, startUp, 40
	fitted := min(max(horizonsFitted*horizon, leastFitted), mostFitted)
	var before []window
	for k := from; k < w.n; k += horizon {
		n := min(k, fitted)
		before = append(before, window{w.run, w.from + k - n, n})
	}
	out, sim := mat.NewDense(w.n, len(s.States), nil), s.simulator(f, nothing)
	for n, t := range s.shoot(f, before).tracks {
		begin := before[n].from - w.from
		first := begin + before[n].n
		sim.start(t.start)
		for k := begin; k < min(first+horizon, w.n); k++ {
			if k >= first || n == 0 {
				out.SetRow(k, sim.x)
			}
			sim.advance(w.run, w.from+k)
		}
	}
	return out
}

// forecastErrors returns each measured state's RMS error in forecasts of the training runs.
func (s *solver) forecastErrors(f *field, horizon int) []float64 {
	sums, steps := make([]float64, len(s.measured)), 0.0
	windows := s.thin(cut(whole(s.train, f.delay), s.longWindow()), s.budget()/4)
	for _, w := range slices.DeleteFunc(windows, func(w window) bool { return w.n <= startUp }) {
		forecast := s.ahead(f, w, startUp, horizon)
		for k := startUp; k < w.n; k++ {
			for n, i := range s.measured {
				sums[n] += square(w.y[i][w.from+k] - forecast.At(k, i))
			}
			steps++
		}
	}
	for n, sum := range sums {
		sums[n] = math.Sqrt(sum / steps)
	}
	return sums
}
