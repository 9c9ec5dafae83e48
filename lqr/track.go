package lqr

import (
	"fmt"

	"gonum.org/v1/gonum/mat"
)

// Signal is a known signal w that the input cannot affect, such as a reference
// or a predicted disturbance:
//
//	w[k+1] = A·w[k]
//	x[k+1] = a·x[k] + b·u[k] + E·w[k]
//
// It sets the target C·w, making the stage cost (x − Cw)ᵀQ(x − Cw) + uᵀRu. For
// a signal of p states, A is p×p, and E and C are n×p or nil for zero. The
// effects and targets of several signals add.
type Signal struct{ A, E, C mat.Matrix }

// Tracking is the control law u = −K·x − Σ Kw[i]·wᵢ.
type Tracking struct {
	// Solution is the regulator of the plant alone.
	Solution
	// Kw holds one gain for each signal, in the order given.
	Kw []*mat.Dense
}

// Track returns the steady-state law for a discrete plant with signals: the
// limit of [TrackHorizon]'s first gain as the horizon grows. It solves the
// Riccati equation of [Discrete] and one Sylvester equation for each signal.
//
// A signal need not decay, but the closed loop must forget faster than the
// signal grows: the product of their spectral radii must be below 1. The cost
// charges for all of u, so a target that takes effort to hold is not met exactly.
func Track(a, b, q, r mat.Matrix, signals ...Signal) (*Tracking, error) {
	p, err := readProblem(DiscreteTime, a, b, q, r, nil)
	if err != nil {
		return nil, err
	}
	var in reader
	checked := in.signals(signals, p.a.rows)
	if in.err != nil {
		return nil, in.err
	}
	d, err := p.solve()
	if err != nil {
		return nil, err
	}
	solution, err := d.solution()
	if err != nil {
		return nil, err
	}
	law := &Tracking{Solution: *solution, Kw: make([]*mat.Dense, len(checked))}
	for i, s := range checked {
		if law.Kw[i], err = d.feedforward(s); err != nil {
			return nil, fmt.Errorf("%w (signal %d)", err, i)
		}
	}
	return law, nil
}

// signal is a checked Signal.
type signal struct{ a, e, c matrix }

func (in *reader) signals(signals []Signal, n int) []signal {
	const why = "one row for each state of the plant and one column for each state of the signal"
	out := make([]signal, len(signals))
	for i, s := range signals {
		name := fmt.Sprintf("signal %d's ", i)
		a := in.square(name+"A", s.A)
		out[i] = signal{a, in.optional(name+"E", s.E, n, a.rows, why), in.optional(name+"C", s.C, n, a.rows, why)}
	}
	return out
}

// feedforward returns the gain on s in the caller's units. With F the closed
// loop, the cost to go has the term 2·xᵀSw, where
//
//	S = Fᵀ(PE + S·Aw) − QC,  Kw = (R + BᵀPB)⁻¹Bᵀ(PE + S·Aw).
func (d *design) feedforward(s signal) (*mat.Dense, error) {
	form, err := newSchur(s.a)
	if err != nil {
		return nil, err
	}
	if loop, growth := d.loop.radius(), form.radius(); !(loop*growth < 1) {
		return nil, fmt.Errorf("lqr: no steady-state tracking law exists: the signal grows by %.6g a step and the closed loop decays only by %.6g, and their product must be below 1; raise Q, slow the signal's growth or use a finite horizon", growth, loop)
	}
	back, same := reciprocals(d.units.state), ones(s.a.rows)
	closed, aw := d.closedLoop(d.gain), widen(s.a)
	pe := mulWide(d.x, exact(s.e.rescale(back, same)))
	constant := mulWide(closed.t(), pe).addWide(-1, mulWide(exact(d.q), exact(s.c.rescale(back, same))))
	coupling, err := linearEquation{DiscreteTime, closed, aw, constant, d.loop, form}.solve()
	if err != nil {
		return nil, err
	}
	gain, ok := solveWide(d.curvature, mulWide(exact(d.b.t()), pe.addWide(1, mulWide(coupling, aw))))
	if !ok || !gain.hi.rescale(d.units.input, same).finite() {
		return nil, errRange
	}
	return gain.hi.dense(), nil
}
