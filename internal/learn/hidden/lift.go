package hidden

import (
	"context"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law"
	lifting "github.com/koopmanflow/kflow/internal/learn/fit"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
)

// usualDegree bounds the lift's degree unless one is stated: a net of a few
// units has no finer detail.
const usualDegree = 5

// Problem returns the fitted states as samples to learn a lift from. degree is 0 if none is stated.
//
// Each state of the trajectories gets the inputs of another moment, so that
// feedback in the logs cannot hide their effect. The disturbances are at rest.
func (m *Model) Problem(name string, trajectories *sim.Dataset, degree int) *lifting.Problem {
	n, controls, rows := len(m.Centre), m.controls(), trajectories.Len()
	if degree == 0 {
		degree = 1
		if m.Net != nil {
			degree = min(usualDegree, lifting.DefaultDegree(n))
		}
	}
	set := &sim.Dataset{
		Dt: trajectories.Dt, Starts: trajectories.Starts, X: trajectories.X,
		U: mat.NewDense(rows, controls, nil), Xdot: mat.NewDense(rows, n, nil),
	}
	plant, u := m.Plant(), slices.Clone(m.Input)
	for k, other := range rand.New(rand.NewPCG(1, 3)).Perm(rows) {
		copy(u[:controls], trajectories.U.RawRowView(other))
		set.U.SetRow(k, u[:controls])
		plant.Derive(set.Xdot.RawRowView(k), set.X.RawRowView(k), u)
	}
	return &lifting.Problem{Name: name, States: m.States, Inputs: m.controlled(), X: m.Centre, U: m.Input[:controls], Data: set, Degree: degree}
}

func (m *Model) controls() int { return len(m.Input) - m.Disturbances }

// controlled returns the inputs that are not disturbances, with their delays.
func (m *Model) controlled() []koopman.Variable {
	inputs := slices.Clone(m.Inputs[:m.controls()])
	for j := range inputs {
		inputs[j].Delay = float64(m.Delays[j]) * m.Period
	}
	return inputs
}

// tangent returns the model linearised at its equilibrium, with no features.
func (m *Model) tangent(name string) *koopman.Model {
	a, b := m.slopes()
	n, controls := len(m.Centre), m.controls()
	anchor := koopman.Anchor{A: a}
	return &koopman.Model{
		Name:     name,
		States:   m.States,
		Inputs:   m.controlled(),
		Lift:     &koopman.Lift{Centre: m.Centre},
		Input:    m.Input[:controls],
		Dynamics: koopman.Dynamics{Anchor: anchor, B: mat.DenseCopyOf(b.Slice(0, n, 0, controls))},
		Anchors:  []koopman.Anchor{anchor},
	}
}

// Lifted returns the model on a lift of monomials, which is learned from p. A
// linear model needs none.
func (m *Model) Lifted(ctx context.Context, p *lifting.Problem) (*koopman.Model, error) {
	if m.Net == nil {
		return m.tangent(p.Name), nil
	}
	lifted, err := lifting.Model(ctx, p, nil)
	if err != nil {
		return nil, badData("%w", err)
	}
	return lifted, nil
}

// Equip gives a model of the same states what m knows beyond it: the exact rates,
// the period, the disturbances and, if sensed is set, the outputs and their noise.
func (m *Model) Equip(to *koopman.Model, sensed bool) {
	to.Period = m.step()
	to.Sensing = law.Sensing{Rates: m.Rates()}
	for j := m.controls(); j < len(m.Input); j++ {
		to.Sensing.Disturbances = append(to.Sensing.Disturbances, signal(m.Inputs[j], m.Input[j]))
	}
	if !sensed {
		return
	}
	for i, v := range m.States[:m.Outputs] {
		to.Sensing.Outputs = append(to.Sensing.Outputs, law.Output{Signal: signal(v, m.Centre[i]), State: i, Noise: m.SensorNoise[i]})
	}
	to.Sensing.ProcessNoise = &mat.Dense{}
	to.Sensing.ProcessNoise.Scale(1/m.Period, m.ProcessNoise)
}

func signal(v koopman.Variable, centre float64) law.Signal {
	return law.Signal{Name: v.Name, Centre: centre, Range: law.Range(v.Range)}
}
