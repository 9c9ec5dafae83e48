package law

import "slices"

// integratedWidths is how many widths of its range a reading may lie outside it
// and still be integrated. One glitch then leaves no more than a loop soon undoes.
const integratedWidths = 20

// integralsBlock adds each step's errors to the integrals. Against windup, it
// leaves out one that would drive a limited input further into its limit.
type integralsBlock struct {
	passive
	c      *Controller
	layout Layout
	// trusted is the readings that are integrated, or nil for all.
	trusted []Range
	e       []float64
}

func newIntegralsBlock(c *Controller) block {
	if len(c.Objective.Integrals) == 0 {
		return nil
	}
	return &integralsBlock{
		c:       c,
		layout:  LayoutOf(c),
		trusted: widened(c.Region, integratedWidths),
		e:       make([]float64, len(c.Lift.Centre)),
	}
}

func (b *integralsBlock) output(*Signals) {}

func (b *integralsBlock) advance(v *Signals) {
	if v.Faulted {
		return
	}
	o := &b.c.Objective
	Error(b.e, v.sensed, v.r, o)
	integrals := b.layout.Integrals.In(v.State)
	for j, integral := range o.Integrals {
		change := o.Dt * b.e[integral.State]
		if b.trusts(integral.State, v.sensed[integral.State]) && !b.windsUp(v, j, change) {
			integrals[j] += change
		}
	}
}

func (b *integralsBlock) trusts(state int, reading float64) bool {
	if b.trusted == nil || slices.Contains(b.c.Objective.Wrapped, state) {
		return true
	}
	return b.trusted[state].Clamp(reading) == reading
}

func (b *integralsBlock) windsUp(v *Signals, j int, change float64) bool {
	column := b.layout.Lifted + b.layout.Generator + j
	for i, wanted := range v.Wanted {
		if (wanted-v.U[i])*b.c.Gain.At(i, column)*change < 0 {
			return true
		}
	}
	return false
}

func (b *integralsBlock) source(s *Source) any {
	type entry struct {
		State            int
		Wrapped, Guarded bool
		Trusted          Range
	}
	o := &b.c.Objective
	var entries []entry
	for _, integral := range o.Integrals {
		e := entry{State: integral.State, Wrapped: slices.Contains(o.Wrapped, integral.State)}
		if b.trusted != nil && !e.Wrapped {
			e.Guarded = true
			e.Trusted = s.representable(b.trusted)[e.State]
		}
		entries = append(entries, e)
	}
	if s.Float32 {
		s.use("exactSum")
	}
	return entries
}
