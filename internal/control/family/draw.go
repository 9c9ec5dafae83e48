package family

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/law"
)

// The shares of the kinds of reference. The rest are two tones for each state.
const (
	// statedShare is of the stated generator, at another size, sign and phase.
	statedShare = 0.25
	// heldShare is of constants, and calmHeldShare the same where the stated
	// reference only holds or steps. From another start, a constant is a step.
	heldShare, calmHeldShare = 0.15, 0.6
	// linkedShare is of the tones in which a tracked rate is its position's.
	linkedShare = 0.85
	// fastShare is of the tones that are smaller and up to fastBand times as fast.
	fastShare, fastBand = 0.2, 1.5
)

// A Spread is how far references go, in units of the declared size and speed.
type Spread struct {
	Least, Most float64
	// Commanded is the share of references that Loop.Command makes. Their future is
	// not in their jet, so no law can match a plan for them closely.
	Commanded float64
}

var (
	// Training goes a little beyond what was declared, so that the edge is learned well.
	Training = Spread{Least: 0.05, Most: 1.15, Commanded: 0.08}
	// Examining is Training without what no law can match.
	Examining = Spread{Least: Training.Least, Most: Training.Most}
	// Testing stays within it.
	Testing = Spread{Least: 0.25, Most: 1}
)

// size draws an amplitude, more often a large one.
func (s Spread) size(rng *rand.Rand) float64 {
	return s.Least + (s.Most-s.Least)*math.Pow(rng.Float64(), 0.7)
}

// aboutRest is Reference without any steady motion.
func (f *Family) aboutRest(rng *rand.Rand, spread Spread, dt float64, steps int) plan.Course {
	if len(f.tracks) == 0 {
		return f.resting(steps)
	}
	if rng.Float64() < spread.Commanded {
		return f.commanded(rng, spread, dt, steps)
	}
	held := heldShare
	if !slices.ContainsFunc(f.tracks, func(t track) bool { return !t.calm }) {
		held = calmHeldShare
	}
	if f.Drift != nil {
		// The steady motion itself costs nothing to follow, so it tells no law from another.
		held = 0
	}
	kind := rng.Float64()
	if kind > 1-statedShare && f.Objective.Reference.A != nil && f.Drift == nil {
		return f.restated(rng, spread, dt, steps)
	}
	waves := make([]wave, len(f.tracks))
	for j, t := range f.tracks {
		waves[j] = t.draw(rng, spread, kind < held)
	}
	if rng.Float64() < linkedShare {
		f.link(waves)
	}
	course := f.resting(steps)
	for k := range steps {
		jet := course.Jets.RawRowView(k)
		for j, w := range waves {
			w.add(jet[j:], len(waves), float64(k)*dt)
			course.R.RawRowView(k)[f.Objective.Tracked[j]] += jet[j]
		}
	}
	return course
}

// resting returns the course that holds the equilibrium.
func (f *Family) resting(steps int) plan.Course {
	course := plan.Course{R: mat.NewDense(steps, len(f.Centre), nil)}
	for k := range steps {
		course.R.SetRow(k, f.Centre)
	}
	if len(f.tracks) > 0 {
		course.Jets = mat.NewDense(steps, (law.ReferenceOrder+1)*len(f.tracks), nil)
	}
	return course
}

// restated returns the stated reference at another size, from a later time.
func (f *Family) restated(rng *rand.Rand, spread Spread, dt float64, steps int) plan.Course {
	o := *f.Objective
	later := max(0, float64(f.Steps)*o.Dt-float64(steps)*dt) * rng.Float64()
	var start mat.VecDense
	start.MulVec(o.Reference.Step(later), mat.NewVecDense(len(o.Reference.X0), o.Reference.X0))
	o.Reference.X0 = start.RawVector().Data
	o.Dt = dt
	_, jets := law.Trace(&o, f.Centre, steps)

	size := spread.size(rng)
	if rng.IntN(3) == 0 {
		size = -size
	}
	for j, t := range f.tracks {
		reach := law.Range{Low: spread.Most * t.reach.Low, High: spread.Most * t.reach.High}
		for k := 0; k < steps && !slices.Contains(o.Wrapped, o.Tracked[j]); k++ {
			if value := size * jets.At(k, j); reach.Clamp(value) != value {
				size *= reach.Clamp(value) / value
			}
		}
	}
	jets.Scale(size, jets)
	return f.along(jets)
}

// commanded returns what Loop.Command makes of one new goal after another.
func (f *Family) commanded(rng *rand.Rand, spread Spread, dt float64, steps int) plan.Course {
	o := *f.Objective
	o.Dt = dt
	next := 0
	return f.along(law.Commanded(&o, f.Centre, f.Scale(), steps, func(k int, goal []float64) {
		if k < next {
			return
		}
		var longest float64
		for j, t := range f.tracks {
			if f.Parents()[j] < 0 {
				old := goal[j]
				goal[j] = spread.Most * Start(rng, []law.Range{t.reach})[0]
				longest = max(longest, math.Abs(goal[j]-old)/t.rate+1/t.band)
			}
		}
		// The first goal is only where the reference starts.
		if k > 0 {
			next = k + int((0.5+rng.Float64())*longest/dt)
		}
	}))
}

// along returns the course that has the given jets.
func (f *Family) along(jets *mat.Dense) plan.Course {
	course := f.resting(jets.RawMatrix().Rows)
	course.Jets.Copy(jets)
	for k := range course.Steps() {
		for j, i := range f.Objective.Tracked {
			course.R.RawRowView(k)[i] += jets.At(k, j)
		}
	}
	return course
}

// A wave is an offset and two sinusoids.
type wave struct {
	offset float64
	tones  [2]tone
}

type tone struct{ amplitude, frequency, phase float64 }

// add adds the wave's value and derivatives at time t to a jet, stride apart.
func (w wave) add(jet []float64, stride int, t float64) {
	jet[0] += w.offset
	for _, tone := range w.tones {
		value, rate := math.Sincos(tone.frequency*t + tone.phase)
		size := tone.amplitude
		for k := range law.ReferenceOrder + 1 {
			jet[k*stride] += size * value
			value, rate = rate, -value
			size *= tone.frequency
		}
	}
}

func (t track) draw(rng *rand.Rand, spread Spread, held bool) wave {
	var w wave
	band := t.band * spread.Most
	if spread.Most > 1 && rng.Float64() < fastShare {
		band = t.band * fastBand
	}
	total := t.amplitude * spread.size(rng)
	split := rng.Float64()
	var rate float64
	for i, share := range [2]float64{split, 1 - split} {
		w.tones[i] = tone{total * share, band * math.Sqrt(rng.Float64()), 2 * math.Pi * rng.Float64()}
		rate += w.tones[i].amplitude * w.tones[i].frequency
	}
	shrink := min(1, spread.Most*t.rate/rate)
	if held {
		shrink = 0
	}
	for i := range w.tones {
		w.tones[i].amplitude *= shrink
	}
	swing := shrink * total
	room := law.Range{Low: spread.Most*t.reach.Low + swing, High: spread.Most*t.reach.High - swing}
	w.offset = room.Low + (room.High-room.Low)*rng.Float64()
	if !held && rng.IntN(2) == 0 {
		w.offset = room.Clamp(t.middle)
	}
	return w
}

// link makes each tracked rate follow its position, as any real command does.
func (f *Family) link(waves []wave) {
	for j, position := range f.Parents() {
		if position < 0 {
			continue
		}
		waves[j] = wave{}
		for i, parent := range waves[position].tones {
			waves[j].tones[i] = tone{parent.amplitude * parent.frequency, parent.frequency, parent.phase + math.Pi/2}
		}
	}
}

// StartBox returns the box, widened about its middle by the given factor, and
// cut to the limits on the states.
func (f *Family) StartBox(factor float64) []law.Range {
	box := make([]law.Range, len(f.Box))
	for i, r := range f.Box {
		margin := (factor - 1) * (r.High - r.Low) / 2
		box[i] = law.Range{Low: r.Low - margin, High: r.High + margin}
		if limits := f.Objective.StateLimits; limits != nil {
			box[i] = law.Range{Low: limits[i].Clamp(box[i].Low), High: limits[i].Clamp(box[i].High)}
		}
	}
	return box
}

// Start draws a state of a box.
func Start(rng *rand.Rand, box []law.Range) []float64 {
	x := make([]float64, len(box))
	for i, r := range box {
		x[i] = r.Low + (r.High-r.Low)*rng.Float64()
	}
	return x
}
