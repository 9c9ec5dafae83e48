package identify

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// mostGrowth is how far an error in a window's first state may grow within it.
// Beyond that the fit of an unstable or chaotic plant has too many minima.
const mostGrowth = 50

// A window is n samples of a run, which are simulated from one unknown state.
type window struct {
	*run
	from, n int
}

func length(windows []window) (steps int) {
	for _, w := range windows {
		steps += w.n
	}
	return steps
}

// whole returns a window for each run. It leaves out the start, when inputs
// from before the log still act.
func whole(runs []*run, delay float64) []window {
	var windows []window
	for _, r := range runs {
		from := int(math.Ceil(delay / float64(r.stride)))
		if from+2 <= r.steps {
			windows = append(windows, window{r, from, r.steps - from})
		}
	}
	return windows
}

// cut divides each window into equal ones of about n steps, or fewer.
func cut(windows []window, n int) []window {
	var out []window
	for _, w := range windows {
		parts := max(1, (w.n+n*3/4)/n)
		for p := range parts {
			from, to := p*w.n/parts, (p+1)*w.n/parts
			out = append(out, window{w.run, w.from + from, to - from})
		}
	}
	return out
}

// thin returns windows of about budget steps in all. A third are those in which
// most happens, since a long log may be mostly rest; the others are evenly spread.
func (d *Data) thin(windows []window, budget int) []window {
	steps := length(windows)
	if steps <= budget {
		return windows
	}
	motion, order := make([]float64, len(windows)), make([]int, len(windows))
	for n, w := range windows {
		order[n] = n
		for i, seen := range d.seen {
			extent := emptyRange
			for k := range w.n {
				widen(&extent, w.state(w.from + k)[i])
			}
			motion[n] += radius(extent) / radius(seen)
		}
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(motion[b], motion[a]) })
	count := max(3, len(windows)*budget/steps)
	chosen, rest := slices.Clone(order[:count/3]), order[count/3:]
	slices.Sort(rest)
	for n, left := 0, min(count-count/3, len(rest)); n < left; n++ {
		chosen = append(chosen, rest[n*len(rest)/left])
	}
	slices.Sort(chosen)
	out := make([]window, len(chosen))
	for n, w := range chosen {
		out[n] = windows[w]
	}
	return out
}

// tame cuts the windows wherever, along the measured motion, f has made an
// error of the first state grow by mostGrowth.
func (s *solver) tame(f *field, windows []window) []window {
	sim := s.simulator(f, firstState)
	least := s.shortest()
	var out []window
	for _, w := range windows {
		from, end := w.from, w.from+w.n
		sim.start(w.state(from))
		for k := from; k+least < end; k++ {
			if k-from >= least && sim.growth() > mostGrowth {
				out, from = append(out, window{w.run, from, k - from}), k
				sim.start(w.state(k))
			}
			copy(sim.x, w.state(k))
			sim.advance(w.run, k)
		}
		out = append(out, window{w.run, from, end - from})
	}
	return out
}

// shortest returns the fewest steps that a window is cut to.
func (d *Data) shortest() int { return 4 * (d.order() + 1) }

// substeps returns how many Runge–Kutta steps f needs in a step of the data.
func (d *Data) substeps(f *field) int {
	states := len(d.States)
	e, dx := f.evaluator(), make([]float64, states)
	a, b, power := make([]float64, states*states), make([]float64, states*len(d.Inputs)), make([]float64, states*states)
	var speeds []float64
	for _, p := range places(d.train, 200) {
		e.rate(dx, f, p.state(p.k), true)
		e.jacobian(a, b, f)
		for n := range a {
			a[n] *= d.step() * f.reach[n%states] / f.reach[n/states]
		}
		// The fourth root of the norm of a⁴ is close to a's spectral radius.
		multiply(power, a, a, states)
		multiply(a, power, power, states)
		speeds = append(speeds, math.Pow(floats.Norm(a, 2), 0.25))
	}
	slices.Sort(speeds)
	if speed := speeds[len(speeds)*9/10]; speed < 4 {
		return 1 + int(speed/0.5)
	}
	return 8
}
