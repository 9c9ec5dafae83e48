package law

import (
	"math"

	"github.com/koopmanflow/kflow/internal/law/code"
	"github.com/koopmanflow/kflow/internal/num/small"
)

// A Correction is a small ISRU net that adds what the other terms cannot hold.
// With v the sum of those terms over InputScale, its input is
//
//	x − xe, the jet, the tracked states' errors, the last output if its rate is limited, asinh(v)
//
// divided by Scale. Its output is h and then the rows of G, and it adds
// InputScale·(h + G·v). h is zero at the equilibrium.
type Correction struct {
	Net               Net
	Scale, InputScale []float64
}

// NetInputs returns the length of the input of a controller's correction.
func NetInputs(c *Controller) int {
	l := LayoutOf(c)
	return l.States + l.Jet + l.Tracked + lastOutputs(c) + l.Inputs
}

func lastOutputs(c *Controller) int {
	if Bounded(c.Objective.RateLimits...) {
		return len(c.Input)
	}
	return 0
}

type correctionBlock struct {
	stateless
	c      *Controller
	layout Layout
	net    netState
	// base is v, and change is a change of it.
	input, base, change []float64
}

func newCorrectionBlock(c *Controller) block {
	if c.Correction == nil {
		return nil
	}
	n := NetInputs(c)
	return &correctionBlock{
		c:      c,
		layout: LayoutOf(c),
		net:    newNetState(ISRU, max(n, widest(c.Correction.Net)), 1),
		input:  make([]float64, n),
		base:   make([]float64, len(c.Input)),
		change: make([]float64, len(c.Input)),
	}
}

// gather sets all but the last part of the net's input from v, in which it is
// linear, and sets base. It returns that last part.
func (b *correctionBlock) gather(input, base []float64, v *Signals) []float64 {
	input = append(input[:0], v.Z[:b.layout.States]...)
	input = append(input, v.Jet...)
	for j, i := range b.c.Objective.Tracked {
		input = append(input, v.Z[i]-v.Jet[j])
	}
	input = append(input, b.layout.Pending.In(v.State)[:lastOutputs(b.c)]...)
	for i, scale := range b.c.Correction.InputScale {
		base[i] = (v.Linear[i] + v.Extra[i]) / scale
	}
	return input[len(input):][:len(base)]
}

func (b *correctionBlock) output(v *Signals) {
	if b.c.Preview.pauses(v) {
		return
	}
	c := b.c.Correction
	squashed := b.gather(b.input, b.base, v)
	for i, base := range b.base {
		squashed[i] = math.Asinh(base)
	}
	v.NetInput = b.input
	for j, scale := range c.Scale {
		b.net.cur[j] = b.input[j] / scale
	}
	b.net.run(c.Net, len(b.input), 0)
	out := b.net.cur
	m := len(b.base)
	for i, scale := range c.InputScale {
		v.Extra[i] += scale * (out[i] + small.Dot(b.base, out[m+i*m:]))
	}
}

func (b *correctionBlock) slope(v, dv *Signals) {
	if b.c.Preview.pauses(v) {
		return
	}
	c := b.c.Correction
	tangent := b.net.cur[b.net.width:]
	squashed := b.gather(tangent, b.change, dv)
	for i, base := range b.base {
		squashed[i] = b.change[i] / math.Sqrt(1+base*base)
	}
	for j, scale := range c.Scale {
		b.net.cur[j] = b.input[j] / scale
		tangent[j] /= scale
	}
	b.net.run(c.Net, len(b.input), 1)
	out := b.net.cur
	tangent = out[b.net.width:]
	m := len(b.base)
	for i, scale := range c.InputScale {
		dv.Extra[i] += scale * (tangent[i] + small.Dot(b.base, tangent[m+i*m:]) + small.Dot(b.change, out[m+i*m:]))
	}
}

func (b *correctionBlock) source(s *Source) any {
	c := b.c.Correction
	s.fail(s.CheckScale("the correction's scale", c.Scale...))
	s.fail(s.CheckScale("the correction's input scale", c.InputScale...))
	s.Add("netScale", "is the unit of each input of the correction's net.", c.Scale, code.Axis{Len: len(c.Scale)})
	s.Add("inputScale", "is the unit of each of the plant's inputs in that net.", c.InputScale, s.inputAxis())
	maps := s.addNet("correction", "net", "scaled", len(c.Scale), c.Net, ISRU)
	return struct {
		Len, Errors, Last, Base int
		Maps                    []affine
		Out                     string
		Pauses                  *previewRows
	}{
		Len:    len(c.Scale),
		Errors: s.States + s.Jet,
		Last:   s.States + s.Jet + s.Tracked,
		Base:   len(c.Scale) - s.Inputs,
		Maps:   maps,
		Out:    maps[len(maps)-1].Out,
		Pauses: b.c.Preview.addPauses(s),
	}
}
