// Package design turns a lifted linear model and an objective into a sampled
// controller, by LQR.
package design

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/delay"
	"github.com/koopmanflow/kflow/internal/num/monomial"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/lqr"
)

// maxMemory bounds the past outputs that a controller may remember.
const maxMemory = 100

// A Plant is what is common to all designs for one plant.
type Plant struct {
	Input []float64
	// Delay is in seconds.
	Delay float64
}

// Anchored designs on z = [x − xe; ψ], with ψ as a disturbance that decays by
// A_[p](Latent). That takes one Riccati equation of the plant's size, and one
// Sylvester equation for each degree.
func Anchored(m *koopman.Model, anchor koopman.Anchor, o koopman.Objective) (*koopman.Controller, error) {
	d := len(m.States)
	p := problem{Plant: Plant{m.Input, m.Dynamics.Delay}, lift: m.Lift, model: stateSpace(anchor.A, m.Dynamics.B)}
	if m.Lift.Degree > 0 && anchor.G != nil {
		lifted, basis := koopman.LiftedDynamics(m.Latent, m.Lift.Degree), monomial.New(d, m.Lift.Degree)
		for degree := 1; degree <= m.Lift.Degree; degree++ {
			from, to := basis.Block(degree)
			p.disturbances = append(p.disturbances, disturbance{lifted.Slice(from, to, from, to), anchor.G.Slice(0, d, from, to)})
		}
	}
	return p.solve(o)
}

// Linear designs on ẋ = a·(x − xe) + b·(u − ue), with no features.
func Linear(plant Plant, centre []float64, a, b *mat.Dense, o koopman.Objective) (*koopman.Controller, error) {
	p := problem{Plant: plant, lift: &koopman.Lift{Centre: centre}, model: stateSpace(a, b)}
	return p.solve(o)
}

// Lifted designs on a linear model of ψ alone, as the paper does. The gain on
// x − xe is zero.
func Lifted(plant Plant, lift *koopman.Lift, model koopman.Linear, o koopman.Objective) (*koopman.Controller, error) {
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
	lift         *koopman.Lift
	model        koopman.Linear
	disturbances []disturbance
	first        int
}

func (p *problem) solve(o koopman.Objective) (*koopman.Controller, error) {
	c := &koopman.Controller{Objective: o, Lift: p.lift, Input: p.Input}
	if c.Memory, _ = delay.Split(p.Delay, o.Dt); c.Memory*len(p.Input) > maxMemory {
		return nil, fmt.Errorf("the input delay of %g s is %d control steps, over the limit of %d; make control's dt longer",
			p.Delay, c.Memory, maxMemory/len(p.Input))
	}
	s, err := p.sample(o)
	if err != nil {
		return nil, err
	}
	if o.Horizon == 0 {
		tracking, err := lqr.Track(s.a, s.b, s.q, o.R, s.signals...)
		if err != nil {
			return nil, err
		}
		gain := tracking.K
		for _, kw := range tracking.Kw {
			var wider mat.Dense
			wider.Augment(gain, kw)
			gain = &wider
		}
		c.Gain = p.arrange(gain, c)
		return c, nil
	}
	gains, err := lqr.TrackHorizon(s.a, s.b, s.q, o.R, s.terminal, o.Horizon, s.signals...)
	if err != nil {
		return nil, err
	}
	for k := range gains {
		gains[k] = p.arrange(gains[k], c)
	}
	c.Gain, c.Tail = gains[0], tail(gains)
	return c, nil
}

// arrange reorders a gain on [state; s; p; disturbances; xr] to the
// controller's [z; xr; s; p].
func (p *problem) arrange(gain *mat.Dense, c *koopman.Controller) *mat.Dense {
	m, cols := gain.Dims()
	n, _ := p.model.A.Dims()
	own, nr := len(c.Objective.Integrals)+c.Memory*m, len(c.Objective.Reference.X0)
	out := mat.NewDense(m, p.lift.Len()+nr+own, nil)
	for i := range m {
		from, to := gain.RawRowView(i), out.RawRowView(i)
		copy(to[p.first:], from[:n])
		copy(to[p.first+n:], from[n+own:cols-nr])
		copy(to[p.lift.Len():], from[cols-nr:])
		copy(to[p.lift.Len()+nr:], from[n:n+own])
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
