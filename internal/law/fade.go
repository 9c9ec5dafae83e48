package law

import (
	"gonum.org/v1/gonum/floats"

	"github.com/koopmanflow/kflow/internal/law/code"
)

// fadeWidth is the share of the box's width over which the fade falls from 1 to
// 0. A sudden fall would be a large gain of its own.
const fadeWidth = 0.15

// fadeBlock takes all but the linear part out of the law where the state or the
// reference is beyond what the law was trained on.
type fadeBlock struct {
	stateless
	box    []Range
	states int
	// The last output multiplied extra by share, which falls with entry worst
	// of [x − xe; jet] at the given rate.
	extra       []float64
	share, rate float64
	worst       int
}

func newFadeBlock(c *Controller) block {
	if c.Fade == nil {
		return nil
	}
	return &fadeBlock{box: c.Fade, states: len(c.Lift.Centre), extra: make([]float64, len(c.Input))}
}

func (b *fadeBlock) output(v *Signals) {
	b.share = 1
	b.rate = 0
	for i, value := range v.Z[:b.states] {
		b.consider(i, value)
	}
	for j, value := range v.Jet {
		b.consider(b.states+j, value)
	}
	if b.share < 0 {
		b.share = 0
		b.rate = 0
	}
	copy(b.extra, v.Extra)
	floats.Scale(b.share, v.Extra)
}

// consider lowers the share to what one entry allows.
func (b *fadeBlock) consider(i int, value float64) {
	r := b.box[i]
	if value >= r.Low && value <= r.High {
		return
	}
	rate := fadeRate(r)
	if value > r.High {
		rate = -rate
	}
	share := 1 + rate*(value-r.Clamp(value))
	if share < b.share {
		b.share = share
		b.rate = rate
		b.worst = i
	}
}

func fadeRate(r Range) float64 { return 1 / (fadeWidth * (r.High - r.Low)) }

func (b *fadeBlock) slope(_, dv *Signals) {
	floats.Scale(b.share, dv.Extra)
	if b.worst < b.states {
		floats.AddScaled(dv.Extra, b.rate*dv.Z[b.worst], b.extra)
	}
}

func (b *fadeBlock) source(s *Source) any {
	var low, high, rates []float64
	for _, r := range b.box {
		low = append(low, r.Low)
		high = append(high, r.High)
		rates = append(rates, fadeRate(r))
	}
	axis := code.Axis{Len: len(b.box)}
	s.Add("fadeMin", "is the least x - xe, then the least jet, at which the whole law acts.", low, axis)
	s.Add("fadeMax", "is the greatest.", high, axis)
	s.Add("fadeRate", "is how fast all but the linear part fades beyond them.", rates, axis)
	return nil
}
