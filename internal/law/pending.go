package law

import "gonum.org/v1/gonum/floats"

// pendingBlock is the delay line of past outputs.
type pendingBlock struct {
	passive
	input []float64
	span  Span
}

func newPendingBlock(c *Controller) block {
	if c.Memory == 0 {
		return nil
	}
	return &pendingBlock{input: c.Input, span: LayoutOf(c).Pending}
}

func (b *pendingBlock) output(*Signals) {}

func (b *pendingBlock) advance(v *Signals) { Remember(b.span.In(v.State), v.U, b.input) }

// Remember puts u − ue at the front of the past outputs, and drops the oldest.
func Remember(past, u, ue []float64) {
	if len(past) > 0 {
		copy(past[len(ue):], past)
		floats.SubTo(past[:len(ue)], u, ue)
	}
}

func (b *pendingBlock) source(*Source) any { return nil }
