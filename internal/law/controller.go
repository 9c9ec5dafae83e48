package law

import "gonum.org/v1/gonum/mat"

// ReferenceOrder is how many derivatives of the reference a law uses.
const ReferenceOrder = 4

// A Controller is the numbers of a sampled control law.
type Controller struct {
	Objective Objective
	Lift      *Lift
	// Input is ue.
	Input []float64
	// Memory is the number of past outputs that the law keeps: those on their
	// way to a delayed plant, or else the last one if its rate is limited.
	Memory int
	// Gain is [K Kr Ki Ku].
	Gain *mat.Dense
	// Tail is what a finite horizon adds to Gain in its last steps: step k adds
	// Tail[k − (Horizon − len(Tail))]. After the horizon, Gain acts alone.
	Tail []*mat.Dense
	// Steady gives the input that holds a state at rest, ue + Steady·z(x).
	// Loop.Hold needs it.
	Steady *mat.Dense
	Parts
}

// Parts is the numbers of a law's other blocks. The zero value is none.
type Parts struct {
	// Region is the states' ranges, by which an absurd reading is known. It may be nil.
	Region []Range
	// Follow is nil if the objective tracks no state.
	Follow *Follow
	// The parts that refinement adds. Each may be nil.
	Feedforward *Feedforward
	Correction  *Correction
	Preview     *Preview
	// Fade is the box of [x − xe; jet] in which all but the linear part acts in full.
	Fade []Range
	// Observer is nil if every state is measured, and Rejection if no disturbance is.
	Observer  *Observer
	Rejection *Rejection
	// Offset is nil unless the equilibrium is a steady motion.
	Offset []float64
	// Relays is nil for a plant without dry friction or dead zones.
	Relays *Relays
}

// Gains returns the blocks of Gain, which share its memory.
func (c *Controller) Gains() (k, kr, ki, ku *mat.Dense) {
	layout := LayoutOf(c)
	var blocks [4]*mat.Dense
	from := 0
	for i, n := range [4]int{layout.Lifted, layout.Generator, layout.Integrals.Len, layout.Pending.Len} {
		if n > 0 {
			blocks[i] = c.Gain.Slice(0, layout.Inputs, from, from+n).(*mat.Dense)
		}
		from += n
	}
	return blocks[0], blocks[1], blocks[2], blocks[3]
}

// A Span is a part of a vector.
type Span struct{ From, Len int }

// In returns the span's part of v.
func (s Span) In(v []float64) []float64 { return v[s.From : s.From+s.Len] }

// A Layout is the sizes of a law's vectors, and the order of its loop's state.
type Layout struct {
	States, Inputs int
	// Outputs is the length of a reading, and Disturbances that of d.
	Outputs, Disturbances int
	Relays                int
	// The lengths of z, xr and the jet. Entry k·Tracked + j of a jet is the k-th
	// derivative of tracked state j's distance from the equilibrium.
	Lifted, Generator, Tracked, Jet int
	// Integrals and Pending are s and p in the loop's state, which has length Len.
	Integrals, Pending Span
	Len                int
}

// NewLayout returns the layout of a loop that has no lift and keeps memory past outputs.
func NewLayout(states, inputs, memory int, o *Objective) Layout {
	l := Layout{
		States:    states,
		Inputs:    inputs,
		Outputs:   states,
		Lifted:    states,
		Generator: len(o.Reference.X0),
		Tracked:   len(o.Tracked),
		Jet:       (ReferenceOrder + 1) * len(o.Tracked),
		Integrals: Span{From: states, Len: len(o.Integrals)},
		Pending:   Span{From: states + len(o.Integrals), Len: memory * inputs},
	}
	l.Len = l.Pending.From + l.Pending.Len
	return l
}

// LayoutOf returns the layout of a controller's loop.
func LayoutOf(c *Controller) Layout {
	l := NewLayout(len(c.Lift.Centre), len(c.Input), c.Memory, &c.Objective)
	l.Lifted = c.Lift.Len()
	l.Relays = relayCount(c)
	if c.Observer != nil {
		l.Outputs = len(c.Observer.Outputs)
	}
	if c.Rejection != nil {
		l.Disturbances = len(c.Rejection.Disturbances)
	}
	return l
}

// GainWidth returns the number of columns of [K Kr Ki Ku].
func (l Layout) GainWidth() int { return l.Lifted + l.Generator + l.Integrals.Len + l.Pending.Len }

// MemoryFor returns how many past outputs a law needs, if delayed of them are
// on their way to the plant.
func MemoryFor(delayed int, o *Objective) int {
	if Bounded(o.RateLimits...) {
		return max(delayed, 1)
	}
	return delayed
}
