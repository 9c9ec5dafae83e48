package law

import (
	"github.com/koopmanflow/kflow/internal/law/code"
	"github.com/koopmanflow/kflow/internal/num/small"
)

// horizonBlock adds what a finite horizon changes in its last steps. Its gains
// know only the designed reference, so it acts on that and about a held
// set-point, and not on a reference that is given at run time.
type horizonBlock struct {
	stateless
	c      *Controller
	layout Layout
}

func newHorizonBlock(c *Controller) block {
	if len(c.Tail) == 0 {
		return nil
	}
	return &horizonBlock{c: c, layout: LayoutOf(c)}
}

func (b *horizonBlock) first() int { return b.c.Objective.Horizon - len(b.c.Tail) }

// add applies the gain of v's step to w, which is v or a change of it.
func (b *horizonBlock) add(v, w *Signals) {
	k := v.step - b.first()
	scripted := v.mode == designed && b.c.Objective.Reference.Script != nil
	if k < 0 || k >= len(b.c.Tail) || v.mode > held || scripted {
		return
	}
	l := b.layout
	for i := range l.Inputs {
		row := b.c.Tail[k].RawRowView(i)
		w.Linear[i] -= small.Dot(w.Z, row) - small.Dot(w.rest, row)
		w.Linear[i] -= small.Dot(w.xr, row[l.Lifted:])
		w.Linear[i] -= small.Dot(w.State[l.States:], row[l.Lifted+l.Generator:])
		for j, gain := range row[len(row)-l.Pending.Len:] {
			w.Linear[i] += gain * w.steady[j%l.Inputs]
		}
	}
}

func (b *horizonBlock) output(v *Signals) { b.add(v, v) }

func (b *horizonBlock) slope(v, dv *Signals) { b.add(v, dv) }

func (b *horizonBlock) source(s *Source) any {
	s.Add("tailGain", "is what the horizon's last steps add to [K Kr Ki Ku].", code.RowMajor(b.c.Tail...),
		code.Axis{Len: len(b.c.Tail)}, s.inputAxis(), code.Axis{Len: b.layout.GainWidth()})
	s.use("step")
	return struct{ First int }{b.first()}
}
