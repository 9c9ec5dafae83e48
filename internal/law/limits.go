package law

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

const (
	// absurdWidths is how many widths of its range a reading may lie outside it.
	// No plant gets that far, so beyond it the sensor has failed.
	absurdWidths = 1e6
	// A limit on a rate is shrunk by these shares, so that rounding cannot pass it.
	rateMargin, rateMargin32 = 1e-10, 2e-5
)

// limitsBlock sums the law's terms, replaces them by the safe output after a
// fault, and applies the limits on the input and its rate.
type limitsBlock struct {
	stateless
	c      *Controller
	layout Layout
	// plausible is the readings that are believed, and change is how far an
	// input may move in a step. Either may be nil.
	plausible, change []Range
}

func newLimitsBlock(c *Controller) block {
	return &limitsBlock{
		c:         c,
		layout:    LayoutOf(c),
		plausible: widened(c.Region, absurdWidths),
		change:    Changes(&c.Objective, rateMargin),
	}
}

// widened returns the ranges, with so many of their widths added on each side.
func widened(ranges []Range, widths float64) []Range {
	var out []Range
	for _, r := range ranges {
		margin := widths * (r.High - r.Low)
		if margin == 0 {
			margin = math.Inf(1)
		}
		out = append(out, Range{r.Low - margin, r.High + margin})
	}
	return out
}

// Changes returns how far each input may move in a step, less the given share,
// or nil if no rate is limited.
func Changes(o *Objective, margin float64) []Range {
	if !Bounded(o.RateLimits...) {
		return nil
	}
	var changes []Range
	for _, r := range o.RateLimits {
		changes = append(changes, Range{r.Low * o.Dt * (1 - margin), r.High * o.Dt * (1 - margin)})
	}
	return changes
}

func (b *limitsBlock) output(v *Signals) {
	for i, ue := range b.c.Input {
		v.Wanted[i] = ue + (v.Linear[i] + v.Extra[i] + v.bias[i] + v.rejection[i] + v.relayed[i])
	}
	v.Faulted = v.lost || !b.believes(v.State[:b.layout.States]) || !Finite(v.Wanted)
	if v.Faulted {
		copy(v.Wanted, b.c.Input)
	}
	copy(v.U, v.Wanted)
	for i, change := range b.change {
		last := b.c.Input[i] + b.layout.Pending.In(v.State)[i]
		v.U[i] = Range{last + change.Low, last + change.High}.Clamp(v.U[i])
	}
	for i, limit := range b.c.Objective.Limits {
		v.U[i] = limit.Clamp(v.U[i])
	}
}

func (b *limitsBlock) believes(x []float64) bool {
	for i, r := range b.plausible {
		if x[i] < r.Low || x[i] > r.High {
			return false
		}
	}
	return Finite(x)
}

func (b *limitsBlock) slope(_, dv *Signals) { floats.AddTo(dv.Wanted, dv.Linear, dv.Extra) }

func (b *limitsBlock) source(s *Source) any {
	o := &b.c.Objective
	limits := make([]Range, len(o.Limits))
	for i, r := range o.Limits {
		s.fail(s.CheckRange("an input's limit", r.Low, r.High))
		limits[i] = r
		if s.Float32 {
			limits[i] = roundInwards(r)
		}
	}
	s.addRanges("Input", "is each input's lower limit, or minus infinity.", "is each input's upper limit, or infinity.", limits, s.inputAxis())
	if b.plausible != nil {
		s.addRanges("reading", "is the least reading that is believed.", "is the greatest.", s.representable(b.plausible), s.stateAxis())
	}
	changes := b.change
	if s.Float32 {
		changes = Changes(o, rateMargin32)
	}
	if changes != nil {
		s.addRanges("change", "is the most that each input may fall in a step.", "is the most that it may rise.", changes, s.inputAxis())
	}
	if Bounded(o.Limits...) || changes != nil {
		s.use("clamp")
	}
	return struct{ Guarded, Limited, RateLimited bool }{b.plausible != nil, Bounded(o.Limits...), changes != nil}
}

// roundInwards returns the widest range of float32 values within r, so that no
// output passes a limit. If r holds none, it returns the nearest.
func roundInwards(r Range) Range {
	low := float32(r.Low)
	if float64(low) < r.Low {
		low = math.Nextafter32(low, math.MaxFloat32)
	}
	high := float32(r.High)
	if float64(high) > r.High {
		high = math.Nextafter32(high, -math.MaxFloat32)
	}
	if low > high {
		return r
	}
	return Range{Low: float64(low), High: float64(high)}
}
