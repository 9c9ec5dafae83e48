package hidden

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// An experiment often begins with the plant at rest. That is one exact point of
// its steady response, which a short log otherwise shows poorly, and a free
// first state throws it away.

const (
	// A run begins at rest if for stillSteps its inputs are constant, and its
	// outputs stay within stillBand times the fit's error.
	stillSteps, stillBand = 8, 5
	// The plant is taken to have rested for restingLags of its slowest time constant.
	restingLags = 8
	// mostRested bounds the runs, since each grows by that rest.
	mostRested = 8
)

// fromRest returns a linear candidate fitted again as if its runs came after a
// long rest, if they look so and the logs do not rule it out.
func (r *record) fromRest(c candidate) candidate {
	short := totalSteps(c.windows) <= wholeLog && len(c.windows) <= mostRested
	if !short || c.gain != nil || r.lastingModes(c.system) > 0 {
		return c
	}
	lead := c.skip + int(math.Ceil(restingLags/(1-c.radius())))
	var windows []window
	for _, w := range c.windows {
		if !c.still(w) {
			return c
		}
		windows = append(windows, afterRest(w, lead))
	}
	rested := r.descend(r.place(c.system, windows), freeLinear, r.vague(c.system), finalRounds)
	if rested.errors == nil || r.lastingModes(rested.system) > 0 {
		return c
	}
	starts := make([][]float64, len(windows))
	rested.walk(func(t *stepper, n, k int) {
		if k == lead+c.skip {
			starts[n] = slices.Clone(t.x)
		}
	})
	f := simulate(rested.system, c.windows, starts, c.skip).whitened()
	if f.errors == nil || math.Log(f.size()/c.size()) > rivalMargin(c) {
		return c
	}
	c.fit = f
	c.outer = f.system
	return c
}

// still reports whether a window begins at rest.
func (f *fit) still(w window) bool {
	if w.from > 0 || w.steps <= max(stillSteps, f.skip) {
		return false
	}
	swing := func(signal []float64) float64 {
		return floats.Max(signal[:stillSteps]) - floats.Min(signal[:stillSteps])
	}
	for i, y := range w.Outputs {
		if swing(y) > stillBand*spread(f.residuals(i)) {
			return false
		}
	}
	return !slices.ContainsFunc(w.Inputs, func(u []float64) bool { return swing(u) > 0 })
}

// afterRest returns a window that repeats its first row for lead steps, which do not count.
func afterRest(w window, lead int) window {
	lengthened := func(signals [][]float64) (out [][]float64) {
		for _, signal := range signals {
			out = append(out, slices.Concat(slices.Repeat(signal[:1], lead), signal))
		}
		return out
	}
	return window{
		Episode: &Episode{Outputs: lengthened(w.Outputs), Inputs: lengthened(w.Inputs)},
		steps:   lead + w.steps,
		held:    slices.Concat(slices.Repeat([]bool{true}, lead), make([]bool, w.steps)),
	}
}
