package law

import (
	"github.com/koopmanflow/kflow/internal/law/code"
	"github.com/koopmanflow/kflow/internal/num/small"
)

// gainsBlock applies [K Kr Ki Ku] and Kj.
type gainsBlock struct {
	stateless
	c      *Controller
	layout Layout
}

func newGainsBlock(c *Controller) block { return &gainsBlock{c: c, layout: LayoutOf(c)} }

func (b *gainsBlock) output(v *Signals) {
	l := b.layout
	for i := range l.Inputs {
		row := b.c.Gain.RawRowView(i)
		v.Extra[i] -= small.Dot(v.Z[l.States:], row[l.States:])
		v.Linear[i] -= small.Dot(v.Z[:l.States], row)
		v.Linear[i] -= small.Dot(v.xr, row[l.Lifted:])
		v.Linear[i] -= small.Dot(v.State[l.States:], row[l.Lifted+l.Generator:])
		if b.c.Follow != nil {
			v.Linear[i] -= small.Dot(v.outside, b.c.Follow.Gain.RawRowView(i))
		}
	}
}

// slope is output, because the block is linear.
func (b *gainsBlock) slope(_, dv *Signals) { b.output(dv) }

func (b *gainsBlock) source(s *Source) any {
	k, kr, ki, ku := b.c.Gains()
	inputs := s.inputAxis()
	s.Add("K", "is the gain on the lifted state z.", code.RowMajor(k), inputs, s.liftedAxis())
	s.Add("Kr", "is the gain on the reference generator's state xr.", code.RowMajor(kr), inputs, s.generatorAxis())
	s.Add("Ki", "is the gain on the integrals s of the tracking errors.", code.RowMajor(ki), inputs, code.Axis{Name: "Integrals", Len: b.layout.Integrals.Len})
	s.Add("Ku", "is the gain on the past outputs p, newest first.", code.RowMajor(ku), inputs, code.Axis{Name: "Pending", Len: b.layout.Pending.Len})
	if b.c.Follow != nil {
		s.Add("jetGain", "is the gain on the jet of a reference that xr does not give.", code.RowMajor(b.c.Follow.Gain), inputs, s.jetAxis())
	}
	return nil
}
