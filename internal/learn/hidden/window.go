package hidden

import (
	"cmp"
	"slices"
)

// A window is a stretch of a run that is simulated from a first state of its own.
type window struct {
	*Episode
	from, steps int
	// held marks the steps that judge a fit instead of shaping it, or is nil.
	held []bool
	// doubt is 0 for measured outputs. For imagined ones it divides their weight.
	doubt float64
}

const (
	// A window spans pacesPerWindow paces, and at least leastWindow steps. A log
	// of up to wholeLog steps is not cut: it has no rows to spare for first states.
	pacesPerWindow, leastWindow, wholeLog = 20, 400, 1500
)

// windows cuts the runs, and keeps about budget steps: the stretches that go
// furthest, and an even spread of the rest.
func (r *record) windows(budget int) []window {
	length := min(max(leastWindow, pacesPerWindow*r.pace), budget/4)
	total := totalRows(r.runs)
	if total <= wholeLog {
		length = total
	}
	var all []window
	for n := range r.runs {
		rows := r.runs[n].rows()
		pieces := max(1, rows/length)
		for k := range pieces {
			from := k * rows / pieces
			all = append(all, window{Episode: &r.runs[n], from: from, steps: (k+1)*rows/pieces - from})
		}
	}
	if total <= budget {
		return all
	}
	count := max(1, len(all)*budget/total)
	order, reach := make([]int, len(all)), make([]float64, len(all))
	for n, w := range all {
		order[n] = n
		for _, y := range w.Outputs {
			for _, v := range y[w.from:][:w.steps] {
				reach[n] += v * v * v * v
			}
		}
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(reach[b], reach[a]) })
	furthest := count / 3
	rest := order[furthest:]
	slices.Sort(rest)
	chosen := slices.Clone(order[:furthest])
	for k := range count - furthest {
		chosen = append(chosen, rest[k*len(rest)/(count-furthest)])
	}
	slices.Sort(chosen)
	kept := make([]window, len(chosen))
	for k, n := range chosen {
		kept[k] = all[n]
	}
	return kept
}

func totalSteps(windows []window) (steps int) {
	for _, w := range windows {
		steps += w.steps
	}
	return steps
}

// The steps fall into so many folds. The last is the one that validates.
const folds = 4

// withValidation returns the windows with one fold of their steps held. These
// come in long blocks, since a model that fits a step also fits its neighbours.
// The opening of a window is never held, since it sets the first state.
func (r *record) withValidation(windows []window, fold int) []window {
	const leastBlocks, pacesPerBlock, leastBlock = 8, 20, 200
	total := totalSteps(windows)
	blocks := max(leastBlocks, total/max(leastBlock, pacesPerBlock*r.pace)/folds*folds)
	out, step := slices.Clone(windows), 0
	for n, w := range out {
		out[n].held = make([]bool, w.steps)
		for k := range w.steps {
			out[n].held[k] = step*blocks/total%folds == fold && k >= opening(w.steps)
			step++
		}
	}
	return out
}

// opening returns how many of a run's first steps serve to find its state.
func opening(steps int) int {
	const usual = 20
	return min(usual, max(2, steps/4))
}
