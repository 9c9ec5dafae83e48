package law

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law/code"
	"github.com/koopmanflow/kflow/internal/num/small"
)

// Follow is what a law needs to follow a reference that is given at run time.
type Follow struct {
	// Gain is Kj, the gain on the jet.
	Gain *mat.Dense
	// Scale is the size of each entry of the jet that the law was designed for.
	Scale []float64
	// Rest gives the state at which the plant rests under a constant reference:
	// xe + Rest·(the jet's values).
	Rest *mat.Dense
}

// Command's smoothing.
const (
	// commandQuickness is its bandwidth over the designed reference's frequency,
	// which keeps its lag near a twentieth of that reference's period.
	commandQuickness = 6
	// commandStepShare bounds its bandwidth times Dt, for stability.
	commandStepShare = 0.2
	// commandBraking is the share of the greatest acceleration that it plans to
	// brake with, which leaves room to catch up.
	commandBraking = 0.7
)

// referenceBlock gives the reference and its jet, and moves them on.
type referenceBlock struct {
	passive
	c      *Controller
	layout Layout
	// step is exp(A·Dt), target is C, and jet is J, all row-major.
	step, target, jet []float64
	next              []float64
}

func newReferenceBlock(c *Controller) block {
	o := &c.Objective
	return &referenceBlock{
		c:      c,
		layout: LayoutOf(c),
		step:   code.RowMajor(o.Reference.Step(o.Dt)),
		target: code.RowMajor(o.Reference.C),
		jet:    generatorJet(o),
		next:   make([]float64, len(o.Reference.X0)),
	}
}

// generatorJet returns J: the tracked rows of C, then of C·A, C·A², and so on.
func generatorJet(o *Objective) []float64 {
	if o.Reference.A == nil {
		return nil
	}
	var jet []float64
	output := o.Reference.C
	for range ReferenceOrder + 1 {
		for _, i := range o.Tracked {
			jet = append(jet, output.RawRowView(i)...)
		}
		var next mat.Dense
		next.Mul(output, o.Reference.A)
		output = &next
	}
	return jet
}

func (b *referenceBlock) output(v *Signals) {
	copy(v.r, v.target)
	copy(v.outside, v.given)
	copy(v.Jet, v.given)
	if len(v.xr) > 0 {
		small.AddMulVec(v.r, b.target, v.xr)
		small.AddMulVec(v.Jet, b.jet, v.xr)
	}
}

func (b *referenceBlock) advance(v *Signals) {
	switch {
	case v.mode == followed:
		clear(v.given[b.layout.Tracked:])
	case v.mode == commanded:
		b.approach(v)
	case len(v.xr) > 0:
		clear(b.next)
		small.AddMulVec(b.next, b.step, v.xr)
		copy(v.xr, b.next)
	}
}

// approach moves a commanded reference toward its goal, no faster and with no
// more acceleration than the law was designed for.
func (b *referenceBlock) approach(v *Signals) {
	n := b.layout.Tracked
	dt := b.c.Objective.Dt
	scale := b.c.Follow.Scale
	for j := range v.goal {
		bandwidth := commandBandwidth(b.c, j)
		topRate := scale[n+j]
		topAcceleration := scale[2*n+j]
		gap := v.goal[j] - v.given[j]
		braking := math.Sqrt(2 * commandBraking * topAcceleration * math.Abs(gap))
		speed := min(topRate, braking)
		wanted := Range{-speed, speed}.Clamp(bandwidth / 2 * gap)
		acceleration := Range{-topAcceleration, topAcceleration}.Clamp(2 * bandwidth * (wanted - v.given[n+j]))
		v.given[2*n+j] = acceleration
		v.given[n+j] += dt * acceleration
		v.given[j] += dt * v.given[n+j]
	}
	aim(b.c, v)
}

func commandBandwidth(c *Controller, j int) float64 {
	scale := c.Follow.Scale
	frequency := scale[len(c.Objective.Tracked)+j] / scale[j]
	return min(commandQuickness*frequency, commandStepShare/c.Objective.Dt)
}

// aim sets the target's tracked states from the given jet.
func aim(c *Controller, v *Signals) {
	for j, i := range c.Objective.Tracked {
		v.target[i] = c.Lift.Centre[i] + v.given[j]
	}
}

// release ends whatever reference the loop had, and enters a mode at the equilibrium.
func (l *Loop) release(m mode) {
	v := l.v
	v.mode = m
	copy(v.target, l.c.Lift.Centre)
	for _, vector := range [...][]float64{v.xr, v.given, v.rest, v.steady, v.shift, v.bias} {
		clear(vector)
	}
}

// SetReference follows the designed reference from the generator state xr.
// It ignores an xr that is not finite.
func (l *Loop) SetReference(xr []float64) {
	if !Finite(xr) {
		return
	}
	l.release(designed)
	copy(l.v.xr, xr)
	if l.script != nil {
		l.script.read(l.v, l.v.step)
	}
}

// Follow sets the reference for the next step. r holds the values of the
// tracked states, then their first derivatives, and so on up to the fourth.
// Later steps hold the values. If r is not finite or not of that length, Follow
// changes nothing and returns false.
func (l *Loop) Follow(r []float64) bool {
	if len(r) != l.layout.Jet || !Finite(r) {
		return false
	}
	if len(r) == 0 {
		return true
	}
	l.release(followed)
	copy(l.v.given, r)
	for j, i := range l.c.Objective.Tracked {
		l.v.given[j] -= l.c.Lift.Centre[i]
	}
	aim(l.c, l.v)
	return true
}

// Command leads the reference smoothly from where it is to the given values of
// the tracked states. If they are not finite or not one for each, it changes
// nothing and returns false.
func (l *Loop) Command(values []float64) bool {
	if len(values) != l.layout.Tracked || !Finite(values) {
		return false
	}
	v := l.v
	if v.mode != commanded && len(values) > 0 {
		l.reference.output(v)
		l.release(commanded)
		copy(v.given, v.Jet[:2*l.layout.Tracked])
		aim(l.c, v)
	}
	for j, i := range l.c.Objective.Tracked {
		v.goal[j] = values[j] - l.c.Lift.Centre[i]
	}
	return true
}

// Reference returns r for the next Step. The next call overwrites the result.
func (l *Loop) Reference() []float64 {
	l.reference.output(l.v)
	return l.v.r
}

// JetOf returns the jet of the next step's reference. The loop's next use overwrites it.
func JetOf(l *Loop) []float64 {
	l.reference.output(l.v)
	return l.v.Jet
}

// FollowJet is Follow for a jet, whose values are measured from the equilibrium.
func FollowJet(l *Loop, jet []float64) {
	if len(jet) == 0 {
		return
	}
	l.release(followed)
	copy(l.v.given, jet)
	aim(l.c, l.v)
}

func (b *referenceBlock) source(s *Source) any {
	r := b.c.Objective.Reference
	s.Add("ReferenceStart", "is the reference generator's state xr at t = 0.", r.X0, s.generatorAxis())
	if r.A != nil {
		b.addGenerator(s)
	}
	if b.c.Follow != nil {
		n := b.layout.Tracked
		bandwidths := make([]float64, n)
		for j := range bandwidths {
			bandwidths[j] = commandBandwidth(b.c, j)
		}
		scale := b.c.Follow.Scale
		s.Add("commandRate", "is the fastest that a commanded reference moves.", scale[n:2*n], s.trackedAxis())
		s.Add("commandAcceleration", "is the fastest that it speeds up or slows down.", scale[2*n:3*n], s.trackedAxis())
		s.Add("commandBandwidth", "is how quickly it closes a small gap, in rad/s.", bandwidths, s.trackedAxis())
		s.use("clamp")
	}
	return struct {
		Braking float64
		// NeedsJet is whether any block but the gains reads the jet.
		NeedsJet bool
	}{2 * commandBraking, b.c.Follow != nil && (b.c.Feedforward != nil || b.c.Correction != nil || b.c.Fade != nil || wrapsTrack(&b.c.Objective))}
}

func (b *referenceBlock) addGenerator(s *Source) {
	n := s.generatorAxis()
	s.Add("referenceOutput", "gives the reference: r = xe + referenceOutput*xr.", b.target, s.stateAxis(), n)
	if b.c.Follow != nil {
		s.Add("referenceJet", "gives its jet from xr.", b.jet, s.jetAxis(), n)
	}
	if !s.Float32 {
		s.Add("referenceStep", "advances xr by one period.", b.step, n, n)
		return
	}
	change := append([]float64(nil), b.step...)
	for i := range n.Len {
		change[i*n.Len+i]--
	}
	s.Add("referenceChange", "gives the change of xr over one period.", change, n, n)
	s.Add("referenceChangeLow", "is the part of it that single precision rounds off.", code.RoundingErrors(change), n, n)
	s.Add("referenceStartLow", "is the part of xr(0) that single precision rounds off.", code.RoundingErrors(b.c.Objective.Reference.X0), n)
	s.use("exactSum")
}

// Trace returns an objective's designed reference at each of its first steps,
// and its jet, which is nil if no state is tracked.
func Trace(o *Objective, centre []float64, steps int) (r, jets *mat.Dense) {
	bare := &Controller{Objective: *o, Lift: &Lift{Centre: centre}}
	l := &Loop{c: bare, layout: LayoutOf(bare)}
	l.v = newSignals(l.layout)
	bare.Follow = &Follow{Scale: slices.Repeat([]float64{math.Inf(1)}, l.layout.Jet)}
	l.reference = newReferenceBlock(bare).(*referenceBlock)
	l.script, _ = newScriptBlock(bare).(*scriptBlock)
	l.Reset()

	r = mat.NewDense(steps, len(centre), nil)
	if l.layout.Jet > 0 {
		jets = mat.NewDense(steps, l.layout.Jet, nil)
	}
	for k := range steps {
		r.SetRow(k, l.Reference())
		if jets != nil {
			jets.SetRow(k, l.v.Jet)
		}
		l.reference.advance(l.v)
		if l.script != nil {
			l.script.read(l.v, k+1)
		}
	}
	return r, jets
}
