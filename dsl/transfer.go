package dsl

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/koopmanflow/kflow/dsl/internal/transfer"
	"github.com/koopmanflow/kflow/internal/num/expr"
)

// A realisation is the states of the transfer statements.
type realisation struct {
	*transfer.System
	// states gives the index of each in System.States.
	states []int
	// internal lists those that are added to the declared ones.
	internal []Variable
	// swing is half the width of each one's range, and search is a range that is
	// wide enough to hold its equilibrium.
	swing  []float64
	search []Range
}

// variableName returns the letter that transfer functions are written in.
func (c *checker) variableName() string {
	if c.item("system", "period") != nil {
		return "z"
	}
	return "s"
}

func (l *lowering) lowerTransfers() {
	if len(l.transfers) == 0 {
		return
	}
	context := transfer.Context{Graph: &l.graph, Variable: l.graph.Load(expr.Param, transferVariable), Name: l.variableName(), Params: l.params}
	functions := l.expandTransfers(context)
	if functions == nil {
		return
	}
	r := &realisation{System: context.Realise(functions)}
	var loads []expr.Node
	for k, owner := range r.Owners {
		output := l.symbols[l.transfers[owner].Name]
		index := output.index
		if k >= len(l.transfers) {
			index = len(l.slopes)
			l.slopes = append(l.slopes, invalid)
			r.internal = append(r.internal, Variable{Name: l.internalName(output.Name, r.internal), Internal: true})
		}
		r.states = append(r.states, index)
		loads = append(loads, l.graph.Load(expr.State, index))
	}
	for k, side := range r.Sides(loads, l.spec.System.Period > 0) {
		l.setSide(r.states[k], side)
	}
	l.realisation = r
	l.measureRealisation()
}

// expandTransfers returns the function of each transfer statement, or nil.
func (l *lowering) expandTransfers(context transfer.Context) []transfer.Function {
	var functions []transfer.Function
	states := len(l.slopes)
	for _, it := range l.transfers {
		n := l.compile(it.Value, inTransfer)
		if n == invalid {
			continue
		}
		f, err := context.Expand(n)
		if err != nil {
			l.errorf(it.Value.Start(), "cannot realise the transfer to %s: %v", it.Name, err)
			continue
		}
		states += f.Order() - 1
		if states > maxStates {
			l.errorf(it.Value.Start(), "with this transfer the system has %d states; the limit is %d: leave out the fastest poles", states, maxStates)
			return nil
		}
		functions = append(functions, f)
	}
	if len(functions) < len(l.transfers) {
		return nil
	}
	return functions
}

// internalName returns the first of y_2, y_3, … that is free.
func (l *lowering) internalName(output string, taken []Variable) string {
	for k := 2; ; k++ {
		name := fmt.Sprintf("%s_%d", output, k)
		if l.symbols[name] == nil && !slices.ContainsFunc(taken, func(v Variable) bool { return v.Name == name }) {
			return name
		}
	}
}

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
	r, period := l.realisation, l.spec.System.Period
	var reach []float64
	// One output may drive another, so the sizes are passed down such a chain.
	for range r.chainLength(&l.graph, len(l.transfers)) {
		swings, peaks := l.signalSizes()
		sizes := r.Sizes(swings, period)
		reach = r.Sizes(peaks, period)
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

// restingInternals returns the internal states that go with the declared ones:
// those of the steady response that has these outputs, if there is one.
func (c *checker) restingInternals(declared []float64) []float64 {
	system, r := c.spec.System, c.lowered.realisation
	change := make([]float64, len(c.forms.transfers))
	for k := range change {
		change[k] = declared[r.states[k]] - system.X[r.states[k]]
	}
	internal := slices.Clone(system.X[len(declared):])
	for k, v := range r.Steady(change, system.Period > 0) {
		internal[k] += v
	}
	return internal
}
