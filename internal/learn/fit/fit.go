// Package fit learns a koopman.Model from samples (x, u, ẋ) and an
// equilibrium. It does the linear regressions, and is handed the one step that
// needs a gradient: training the flow.
package fit

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/monomial"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
)

// A Problem is what the learner is given.
type Problem struct {
	Name string
	// A state's Range is where the model must be good. An input's is its scale.
	States, Inputs []koopman.Variable
	// X and U are the equilibrium and the input that holds it.
	X, U []float64
	Data *sim.Dataset
	// Exact says that Data.Xdot is free of noise and smoothing.
	Exact  bool
	Degree int
}

// FlowData is what a flow is trained on, a row for each sample.
type FlowData struct {
	// X is the states, shifted to the equilibrium and scaled into [−1, 1].
	X *mat.Dense
	// Target is the drift less its linear fit, each column scaled.
	Target *mat.Dense
	// Field is the drift of X, stabilised if need be, in a time unit that makes
	// its RMS 1. Latent is a Hurwitz linear model of it.
	Field, Latent *mat.Dense
}

// A Trainer returns a flow, and the Hurwitz dynamics of its squashed
// coordinates in the time unit of data.Field.
type Trainer func(ctx context.Context, data FlowData) (flow *koopman.Flow, latent *mat.Dense, err error)

// DefaultDegree returns a degree that keeps the number of features in the
// low hundreds, whatever the number of states.
func DefaultDegree(states int) int {
	degree := 10
	if states == 1 {
		return 16
	}
	for degree > 2 && monomial.Count(states, degree) > max(210, min(40*states, 460)) {
		degree--
	}
	return degree
}

// Model learns the anchored model. With a nil trainer, or a single state, the
// features are monomials without a flow.
func Model(ctx context.Context, p *Problem, train Trainer) (*koopman.Model, error) {
	s, err := choose(p)
	if err != nil {
		return nil, err
	}
	lift := s.lift(nil)
	m, err := s.model(lift)
	if err != nil {
		return nil, err
	}
	data, rate, err := s.flowData(m)
	if err != nil {
		return nil, err
	}
	latent := data.Latent
	if train != nil && len(p.X) > 1 {
		var flow *koopman.Flow
		if flow, latent, err = train(ctx, data); err != nil {
			return nil, err
		}
		if m, err = s.model(s.lift(flow)); err != nil {
			return nil, err
		}
	}
	m.Latent = mat.NewDense(len(p.X), len(p.X), nil)
	m.Latent.Apply(func(i, j int, v float64) float64 { return rate * v * m.Lift.Box[j] / m.Lift.Box[i] }, latent)
	return m, ctx.Err()
}

// OnLift learns the model's dynamics on a lift that is already trained. It
// leaves Latent to the caller.
func OnLift(p *Problem, lift *koopman.Lift) (*koopman.Model, error) {
	s, err := choose(p)
	if err != nil {
		return nil, err
	}
	return s.model(lift)
}

// model fits the dynamics and the anchors on a lift.
func (s *samples) model(lift *koopman.Lift) (*koopman.Model, error) {
	m := &koopman.Model{Name: s.Name, Inputs: s.Inputs, Lift: lift, Input: s.U}
	for i, v := range s.States {
		v.Range = s.region[i]
		m.States = append(m.States, v)
	}
	t := s.tabulate(lift)
	drifts, err := t.inputEffect(&m.Dynamics)
	if err == nil {
		err = t.anchors(m, drifts)
	}
	if err == nil && s.Exact && m.Dynamics.H == nil && s.sharpenInput(m) {
		err = t.anchors(m, t.drifts(m.Dynamics.B))
	}
	if err != nil {
		return nil, fmt.Errorf("fitting the model: %w; give more data, with every state and input varying on its own", err)
	}
	return m, nil
}

// Reanchor sets m.Anchors from m.Dynamics, over the states of p's data. It is
// for dynamics that were improved after Model returned them.
func Reanchor(p *Problem, m *koopman.Model) error {
	s, err := choose(p)
	if err != nil {
		return err
	}
	own := *p
	data := sim.Dataset{X: s.gather(p.Data.X), U: s.gather(p.Data.U), Xdot: s.gather(p.Data.Xdot)}
	own.Data, s.Problem = &data, &own
	plant := m.Plant()
	for i := range s.rows {
		s.rows[i] = i
		plant.Derive(data.Xdot.RawRowView(i), data.X.RawRowView(i), m.Input)
	}
	t := s.tabulate(m.Lift)
	fitted := *m
	if err := t.anchors(&fitted, t.drifts(mat.NewDense(len(p.X), len(p.U), nil))); err != nil {
		return err
	}
	m.Anchors = fitted.Anchors
	m.Anchors = append(m.Anchors, m.Dynamics.Anchor)
	return nil
}
