// Package family draws the references and the starts that a controller should
// cope with. The refinement trains on some, and the evidence scores on others.
package family

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/control/modes"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/eigen"
	"github.com/koopmanflow/kflow/internal/num/invariant"
)

const (
	// traceSteps is how many times the stated reference is looked at.
	traceSteps = 20000
	// A settling time counts as fewestSteps to mostSteps.
	fewestSteps, mostSteps = 30, 1e6
	// stillReach is the share of its range over which a state is commanded if its
	// stated reference is the equilibrium.
	stillReach = 0.25
	// calmShare is the frequency, over the loop's slowest, of the references of a
	// state whose own does not move smoothly.
	calmShare = 0.4
	// widestBand bounds the highest frequency over the peak rate's, and
	// nyquistShare over the control rate.
	widestBand, nyquistShare = 4, 1.0
)

// A Command is what the source says of a tracked state's references.
type Command struct {
	// Range is in the plant's units, and Rate in those per second. The zero value
	// of either leaves it to the stated reference.
	Range law.Range
	Rate  float64
}

// A Setting is what a family is made from.
type Setting struct {
	Objective *law.Objective
	Centre    []float64
	// Box is the states' ranges, and Commands has an entry for each tracked state.
	Box      []law.Range
	Commands []Command
	// Steps is the length of the stated run.
	Steps int
	// A is the plant's Jacobian at the equilibrium, and Regulator its sampled LQR.
	A         *mat.Dense
	Regulator *modes.Design
	// Inputs is the inputs' ranges.
	Inputs []law.Range
	// Drift is nil unless the equilibrium is a steady motion.
	Drift []float64
	// Every start has the Conserved quantities, if there are any, of X0.
	Conserved *invariant.Set
	X0        []float64
}

// A Family is the references of about the stated size and speed, and the starts in the box.
type Family struct {
	Setting
	tracks []track
}

// A track is the references of one state, measured from the equilibrium.
type track struct {
	// reach holds them all. The stated one swings by amplitude about middle.
	reach             law.Range
	middle, amplitude float64
	// rate is the peak rate, and band the highest frequency in rad/s.
	rate, band float64
	// calm is whether the stated reference has no speed of its own.
	calm bool
	// parent is the track of the state whose rate this one is, or −1.
	parent int
}

// New returns the family.
func New(s Setting) *Family {
	f := &Family{Setting: s}
	if len(s.Objective.Tracked) == 0 {
		return f
	}
	sparse := *s.Objective
	steps := min(s.Steps, traceSteps)
	sparse.Dt *= float64(s.Steps) / float64(steps)
	_, jets := law.Trace(&sparse, s.Centre, steps)
	f.uncarry(jets, sparse.Dt)
	for j := range s.Objective.Tracked {
		f.tracks = append(f.tracks, f.measure(j, jets))
	}
	for j, parent := range f.Parents() {
		if parent >= 0 {
			f.tracks[j].band = f.tracks[parent].band
		}
	}
	return f
}

// measure returns track j, from the stated reference's jets and the command.
func (f *Family) measure(j int, jets *mat.Dense) track {
	o := f.Objective
	state := o.Tracked[j]
	values := mat.Col(nil, j, jets)
	span := law.Range{Low: floats.Min(values), High: floats.Max(values)}
	box := law.Range{Low: f.Box[state].Low - f.Centre[state], High: f.Box[state].High - f.Centre[state]}
	if slices.Contains(o.Wrapped, state) {
		half := law.Range{Low: -math.Pi, High: math.Pi}
		span = law.Range{Low: half.Clamp(span.Low), High: half.Clamp(span.High)}
	}
	farthest := max(-span.Low, span.High)
	if farthest < 1e-9*(box.High-box.Low) {
		farthest = stillReach * (box.High - box.Low) / 2
	}
	t := track{reach: law.Range{Low: box.Clamp(-farthest), High: box.Clamp(farthest)}, parent: f.parentOf(state)}
	if command := f.Commands[j].Range; command != (law.Range{}) {
		span = law.Range{Low: command.Low - f.Centre[state], High: command.High - f.Centre[state]}
		t.reach = law.Range{Low: min(span.Low, 0), High: max(span.High, 0)}
	}
	t.middle = t.reach.Clamp((span.Low + span.High) / 2)
	t.amplitude = min(span.High-span.Low, t.reach.High-t.reach.Low) / 2
	t.rate = f.Commands[j].Rate
	acceleration := 0.0
	if t.rate == 0 {
		t.rate = peak(mat.Col(nil, len(o.Tracked)+j, jets))
		acceleration = peak(mat.Col(nil, 2*len(o.Tracked)+j, jets))
	}
	if t.amplitude < 1e-6*farthest {
		t.amplitude = (t.reach.High - t.reach.Low) / 2
	}
	if t.rate < 1e-9*t.amplitude*f.slowest() {
		t.calm = true
		t.rate = t.amplitude * calmShare * f.slowest()
	}
	frequency := t.rate / t.amplitude
	t.band = min(max(frequency, min(acceleration/t.rate, widestBand*frequency)), nyquistShare/o.Dt)
	t.rate = min(t.rate, t.band*t.amplitude)
	return t
}

// peak returns the largest finite magnitude.
func peak(values []float64) float64 {
	var largest float64
	for _, v := range values {
		if size := math.Abs(v); size > largest && !math.IsInf(size, 0) {
			largest = size
		}
	}
	return largest
}

// slowest returns the least natural frequency of the loop, in rad/s.
func (f *Family) slowest() float64 {
	least := 1 / f.Objective.Dt
	for _, p := range f.Regulator.Poles {
		least = min(least, cmplx.Abs(cmplx.Log(p))/f.Objective.Dt)
	}
	return least
}

// parentOf returns the track of a state whose rate is the given one, or −1.
func (f *Family) parentOf(state int) int {
	for j, i := range f.Objective.Tracked {
		var others float64
		for k, slope := range f.A.RawRowView(i) {
			if k != state {
				others += math.Abs(slope) * (f.Box[k].High - f.Box[k].Low)
			}
		}
		if i != state && math.Abs(f.A.At(i, state)-1) < 0.02 && others < 0.02*(f.Box[state].High-f.Box[state].Low) {
			return j
		}
	}
	return -1
}

// Parents returns, for each track, the one whose rate it follows, or −1.
func (f *Family) Parents() []int {
	parents := slices.Repeat([]int{-1}, len(f.tracks))
	for j, t := range f.tracks {
		if !t.calm {
			parents[j] = t.parent
		}
	}
	return parents
}

// Scale returns the size of each entry of the references' jet.
func (f *Family) Scale() []float64 {
	n := len(f.tracks)
	scale := make([]float64, (law.ReferenceOrder+1)*n)
	for j, t := range f.tracks {
		scale[j] = max(-t.reach.Low, t.reach.High)
		for k := 1; k <= law.ReferenceOrder; k++ {
			scale[k*n+j] = t.rate * math.Pow(t.band, float64(k-1))
		}
	}
	f.widenForMotion(scale)
	return scale
}

// Settling returns the steps that the LQR takes to bring an error down to about 2%.
func (f *Family) Settling() int {
	return int(min(max(-4/math.Log(eigen.Radius(f.Regulator.Poles)), fewestSteps), mostSteps))
}

// Levels returns the values between which a shake moves each input: its limits,
// or else its range.
func (f *Family) Levels() []law.Range {
	levels := slices.Clone(f.Inputs)
	for j, limit := range f.Objective.Limits {
		if !math.IsInf(limit.Low, 0) {
			levels[j].Low = limit.Low
		}
		if !math.IsInf(limit.High, 0) {
			levels[j].High = limit.High
		}
	}
	return levels
}

// Constrained reports whether anything is limited, so that a run may take much
// longer than the LQR does.
func (f *Family) Constrained() bool {
	o := f.Objective
	return law.Bounded(slices.Concat(o.Limits, o.RateLimits, o.StateLimits)...)
}

// Band returns the highest frequency of any reference, in rad/s, or 0 if there is none.
func (f *Family) Band() float64 {
	var band float64
	for _, t := range f.tracks {
		band = max(band, t.band)
	}
	return band
}
