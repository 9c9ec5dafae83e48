// Package design turns a lifted linear model and an objective into a sampled
// controller, by LQR.
package design

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/control/modes"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/delay"
	"github.com/koopmanflow/kflow/internal/num/monomial"
	"github.com/koopmanflow/kflow/internal/sys/twin"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/lqr"
)

// MaxMemory bounds the past outputs that a controller may remember.
const MaxMemory = 100

// A Plant is what is common to all designs for one plant.
type Plant struct {
	Input []float64
	// Delays is each input's, in seconds, or nil. Period is 0 in continuous time.
	Delays []float64
	Period float64
	// Drift is nil unless the equilibrium is a steady motion.
	Drift []float64
	// Region is the states' ranges.
	Region []law.Range
	// JetScale is the size of each entry of the jet of the references to follow.
	JetScale []float64
	// Parents has, for each track, that of the state whose rate it is, or −1. The
	// two have the same band. It may be nil.
	Parents []int
}

// PlantOf returns a model's Plant.
func PlantOf(m *koopman.Model, jetScale []float64) Plant {
	p := Plant{Input: m.Input, Period: m.Period, Drift: m.Drift, JetScale: jetScale}
	for _, v := range m.Inputs {
		p.Delays = append(p.Delays, m.Dynamics.Delay+v.Delay)
	}
	for _, v := range m.States {
		p.Region = append(p.Region, law.Range(v.Range))
	}
	for i, speed := range m.Drift {
		if speed != 0 {
			// In time such a state takes any value, so no reading of it is absurd.
			p.Region[i] = law.Range{Low: math.Inf(-1), High: math.Inf(1)}
		}
	}
	return p
}

// Anchored designs on z = [x − xe; ψ], with ψ as a disturbance that decays by
// A_[p](Latent). That takes one Riccati equation of the plant's size, and one
// Sylvester equation for each degree.
func Anchored(plant Plant, m *koopman.Model, anchor koopman.Anchor, o law.Objective) (*law.Controller, error) {
	d := len(m.States)
	p := problem{Plant: plant, lift: twin.As[law.Lift](m.Lift), model: stateSpace(anchor.A, m.Dynamics.B)}
	if m.Lift.Degree > 0 && anchor.G != nil {
		lifted := koopman.LiftedDynamics(m.Latent, m.Lift.Degree)
		basis := monomial.New(d, m.Lift.Degree)
		for degree := 1; degree <= m.Lift.Degree; degree++ {
			from, to := basis.Block(degree)
			p.disturbances = append(p.disturbances, disturbance{lifted.Slice(from, to, from, to), anchor.G.Slice(0, d, from, to)})
		}
	}
	return p.solve(o)
}

// Linear designs on ẋ = a·(x − xe) + b·(u − ue), with no features.
func Linear(plant Plant, centre []float64, a, b *mat.Dense, o law.Objective) (*law.Controller, error) {
	p := problem{Plant: plant, lift: &law.Lift{Centre: centre}, model: stateSpace(a, b)}
	return p.solve(o)
}

// Lifted designs on a linear model of ψ alone, as the paper does. The gain on
// x − xe is zero.
func Lifted(plant Plant, lift *law.Lift, model koopman.Linear, o law.Objective) (*law.Controller, error) {
	p := problem{Plant: plant, lift: lift, model: model, first: len(lift.Centre)}
	return p.solve(o)
}

func stateSpace(a, b *mat.Dense) koopman.Linear {
	d, _ := a.Dims()
	return koopman.Linear{A: a, B: b, C: identity(d)}
}

// A disturbance is features w with ẇ = a·w, which add g·w to the model's rates.
type disturbance struct{ a, g mat.Matrix }

// A problem is a continuous model whose state, then its disturbances, are the
// entries of z from first on.
type problem struct {
	Plant
	lift         *law.Lift
	model        koopman.Linear
	disturbances []disturbance
	first        int
}

func (p *problem) solve(o law.Objective) (*law.Controller, error) {
	c := &law.Controller{Objective: o, Lift: p.lift, Input: p.Input}
	c.Region = p.Region
	for _, lag := range p.Delays {
		steps, _ := delay.Split(lag, o.Dt)
		if steps*len(p.Input) > MaxMemory {
			return nil, fmt.Errorf("the input delay of %g s is %d control steps, over the limit of %d; make control's dt longer",
				lag, steps, MaxMemory/len(p.Input))
		}
		c.Memory = max(c.Memory, steps)
	}
	c.Memory = law.MemoryFor(c.Memory, &o)
	s, err := p.sample(o, c.Memory)
	if err != nil {
		return nil, err
	}
	gains, err := s.gains(o)
	if err != nil {
		return nil, err
	}
	if p.Drift != nil {
		c.Offset = takeOffset(gains)
	}
	if len(o.Tracked) > 0 {
		c.Follow = p.follow(gains[0], len(o.Tracked))
	}
	for k := range gains {
		gains[k] = p.arrange(gains[k], c)
	}
	c.Gain = gains[0]
	c.Tail = tail(gains)
	return c, nil
}

// takeOffset removes each gain's last column, which acts on the constant of a
// steady motion. It returns what the first adds to u, or nil for nothing.
func takeOffset(gains []*mat.Dense) []float64 {
	m, cols := gains[0].Dims()
	offset := mat.Col(nil, cols-1, gains[0])
	floats.Scale(-1, offset)
	for k, gain := range gains {
		gains[k] = mat.DenseCopyOf(gain.Slice(0, m, 0, cols-1))
	}
	if floats.Norm(offset, 1) == 0 {
		return nil
	}
	return offset
}

// gains returns the gain on the state and then on each signal: that of each
// step of a finite horizon, or else the steady one.
func (s *sampled) gains(o law.Objective) ([]*mat.Dense, error) {
	gains, err := s.indirectGains(o)
	from, _ := s.a.Dims()
	for _, w := range s.signals {
		order, _ := w.A.Dims()
		for k := 0; k < len(gains) && w.direct != nil; k++ {
			own := gains[k].Slice(0, w.direct.RawMatrix().Rows, from, from+order).(*mat.Dense)
			own.Sub(own, w.direct)
		}
		from += order
	}
	return gains, err
}

func (s *sampled) indirectGains(o law.Objective) ([]*mat.Dense, error) {
	problem := modes.Problem{Time: lqr.DiscreteTime, A: s.a, B: s.b, Q: s.q, R: s.r, N: s.cross}
	var signals []lqr.Signal
	for _, w := range s.signals {
		signals = append(signals, w.Signal)
	}
	if o.Horizon > 0 {
		return modes.Horizon(problem, s.terminal, o.Horizon, signals...)
	}
	tracking, err := modes.Solve(problem, signals...)
	if err != nil {
		return nil, err
	}
	gain := tracking.K
	for _, kw := range tracking.Kw {
		var wider mat.Dense
		wider.Augment(gain, kw)
		gain = &wider
	}
	return []*mat.Dense{gain}, nil
}

// arrange reorders a gain on [state; s; p; disturbances; xr; tones] to the
// controller's [z; xr; s; p].
func (p *problem) arrange(gain *mat.Dense, c *law.Controller) *mat.Dense {
	l := law.LayoutOf(c)
	n, _ := p.model.A.Dims()
	own := l.Len - l.States
	end := gain.RawMatrix().Cols - l.Tracked*toneStates
	out := mat.NewDense(l.Inputs, l.GainWidth(), nil)
	for i := range l.Inputs {
		from, to := gain.RawRowView(i), out.RawRowView(i)
		copy(to[p.first:], from[:n])
		copy(to[p.first+n:], from[n+own:end-l.Generator])
		copy(to[l.Lifted:], from[end-l.Generator:end])
		copy(to[l.Lifted+l.Generator:], from[n:n+own])
	}
	return out
}

// tail returns the later gains less the first, from where that begins to
// matter: a long horizon spends most of its steps at the steady gain.
func tail(gains []*mat.Dense) []*mat.Dense {
	first := gains[0].RawMatrix().Data
	size := make([]float64, len(first))
	for _, gain := range gains {
		for i, v := range gain.RawMatrix().Data {
			size[i] = max(size[i], math.Abs(v))
		}
	}
	var out []*mat.Dense
	for _, gain := range gains[1:] {
		gain.Sub(gain, gains[0])
		matters := len(out) > 0
		for i, v := range gain.RawMatrix().Data {
			matters = matters || math.Abs(v) > 1e-6*size[i]
		}
		if matters {
			out = append(out, gain)
		}
	}
	return out
}
