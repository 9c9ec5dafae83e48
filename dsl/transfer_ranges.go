package dsl

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/koopmanflow/kflow/internal/num/expr"
)

// box returns the states, the inputs and the disturbances, each with a range.
// That of a realised state that has none yet is its swing.
func (l *lowering) box() []Variable {
	system, r := l.spec.System, l.realisation
	box := slices.Clone(system.States[:l.namedStates()])
	if r != nil {
		box = append(box, r.internal...)
		offsets := r.Offsets()
		for k, swing := range r.swing {
			if v := &box[r.states[k]]; v.Range == nil {
				v.Range = &Range{offsets[k] - swing, offsets[k] + swing}
			}
		}
	}
	box = slices.Concat(box, system.Inputs, system.Disturbances)
	for i, v := range box {
		if v.Range == nil {
			box[i].Range = &Range{-1, 1}
		}
	}
	return box
}

// measureRealisation finds how far the realised states move as what drives them
// covers its range. An output with a range of its own scales its internal states.
func (l *lowering) measureRealisation() {
	// searchWidths allows for a stated equilibrium well beyond the inputs' ranges.
	const searchWidths = 100
	r := l.realisation
	var reach []float64
	// One output may drive another, so the sizes are passed down such a chain.
	for range r.chainLength(&l.graph, len(l.transfers)) {
		swings, peaks := l.signalSizes()
		sizes := r.Sizes(swings)
		reach = r.Sizes(peaks)
		r.swing = make([]float64, len(sizes))
		for k, owner := range r.Owners {
			r.swing[k] = sizes[k]
			if stated := l.spec.System.States[r.states[owner]].Range; stated != nil {
				r.swing[k] *= (stated.High - stated.Low) / 2 / sizes[owner]
			}
			r.swing[k] = roundSize(r.swing[k])
		}
	}
	for k, offset := range r.Offsets() {
		half := searchWidths * max(roundSize(reach[k]), r.swing[k])
		r.search = append(r.search, Range{offset - half, offset + half})
	}
}

// chainLength returns one more than the number of outputs that drive the system.
func (r *realisation) chainLength(g *expr.Graph, outputs int) int {
	length := 1
	for _, in := range g.Compile(r.Signals).Instrs {
		if in.Op == expr.State && slices.Contains(r.states[:outputs], in.Index) {
			length++
		}
	}
	return min(length, outputs)
}

// roundSize returns a size to two digits, or 1 if it is of no use as a size.
func roundSize(size float64) float64 {
	if !(size > 1e-100 && size < 1e100) {
		return 1
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(size, 'g', 2, 64), 64)
	return rounded
}

// signalSizes returns half the spread of each driving signal over the ranges,
// and its largest size there.
func (l *lowering) signalSizes() (swings, peaks []float64) {
	const samples = 64
	box, d := l.box(), len(l.slopes)
	program := l.graph.Compile(l.realisation.Signals).Bind(l.params)
	low := slices.Repeat([]float64{math.Inf(1)}, len(program.Outputs))
	high := slices.Repeat([]float64{math.Inf(-1)}, len(program.Outputs))
	random, point := rand.New(rand.NewPCG(1, 5)), make([]float64, len(box))
	for range samples {
		for j, v := range box {
			// A third of the values fall on each end of the range.
			share := min(max(3*random.Float64()-1, 0), 1)
			point[j] = (1-share)*v.Range.Low + share*v.Range.High
		}
		for i, v := range program.Evaluate(point[:d], point[d:]) {
			if isFinite(v) {
				low[i] = min(low[i], v)
				high[i] = max(high[i], v)
			}
		}
	}
	swings, peaks = make([]float64, len(low)), make([]float64, len(low))
	for i := range low {
		if low[i] <= high[i] {
			swings[i] = high[i]/2 - low[i]/2
			peaks[i] = max(-low[i], high[i])
		}
	}
	return swings, peaks
}

// searchRange returns where the equilibrium of a state without a range may be, or nil.
func (c *checker) searchRange(state int) *Range {
	if c.lowered == nil || c.lowered.realisation == nil {
		return nil
	}
	r := c.lowered.realisation
	if k := slices.Index(r.states, state); k >= 0 {
		return &r.search[k]
	}
	return nil
}

// centreRealisedRanges gives each realised state without a range its swing about the equilibrium.
func (c *checker) centreRealisedRanges() {
	if c.lowered == nil || c.lowered.realisation == nil {
		return
	}
	system, r := &c.spec.System, c.lowered.realisation
	for k, i := range r.states {
		if system.States[i].Range == nil {
			system.States[i].Range = &Range{system.X[i] - r.swing[k], system.X[i] + r.swing[k]}
		}
	}
}

// keepsStated reports whether a rest point has the stated values of the realised
// states. The search rounds by a share of a range, and theirs are very wide.
func (c *checker) keepsStated(point, stated []float64) bool {
	r := c.lowered.realisation
	if r == nil {
		return true
	}
	for k, i := range r.states {
		if math.Abs(point[i]-stated[i]) > max(0.02*math.Abs(stated[i]), 1e-3*r.swing[k]) {
			return false
		}
	}
	return true
}

// widenRealisedRanges makes the automatic range of an output hold its start and
// its reference. Its internal states grow with it.
func (c *checker) widenRealisedRanges() {
	system := c.spec.System
	if system.X == nil || c.lowered == nil || c.lowered.realisation == nil {
		return
	}
	r := c.lowered.realisation
	growth := make([]float64, len(c.forms.transfers))
	for k, it := range c.forms.transfers {
		growth[k] = 1
		if c.symbols[it.Name].Range != nil {
			continue
		}
		for _, v := range c.demands(r.states[k]) {
			if needed := math.Abs(v-system.X[r.states[k]]) / r.swing[k]; isFinite(needed) {
				growth[k] = max(growth[k], needed)
			}
		}
	}
	for k, i := range r.states {
		if factor := growth[r.Owners[k]]; factor > 1 {
			// In place, since an output shares its state's range.
			*system.States[i].Range = Range{system.X[i] - factor*r.swing[k], system.X[i] + factor*r.swing[k]}
		}
	}
}

// demands returns values that the source asks a state to take.
func (c *checker) demands(state int) []float64 {
	var values []float64
	if x0 := c.spec.Simulate.X0; x0 != nil {
		values = append(values, x0[state])
	}
	for _, track := range c.spec.Reference.Tracks {
		if track.State == state && track.Range != nil {
			values = append(values, track.Range.Low, track.Range.High)
		}
		if track.State == state && track.program != nil {
			values = append(values, sampleTrack(track.program, c.spec.Simulate.Duration)...)
		}
	}
	return values
}
