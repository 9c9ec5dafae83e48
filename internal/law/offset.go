package law

import "gonum.org/v1/gonum/floats"

// offsetBlock adds a constant. Where the equilibrium is a steady motion, ue
// already gives the speed that the gains on the reference ask for.
type offsetBlock struct {
	stateless
	passive
	offset []float64
}

func newOffsetBlock(c *Controller) block {
	if c.Offset == nil {
		return nil
	}
	return &offsetBlock{offset: c.Offset}
}

func (b *offsetBlock) output(v *Signals) { floats.Add(v.Linear, b.offset) }

func (b *offsetBlock) source(s *Source) any {
	s.Add("motionOffset", "allows for the steady motion that ue keeps up.", b.offset, s.inputAxis())
	return nil
}

func (*offsetBlock) multiplyAdds(l Layout) int { return l.Inputs }
