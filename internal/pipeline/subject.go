package pipeline

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/control/modes"
	"github.com/koopmanflow/kflow/internal/evidence"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/learn"
	"github.com/koopmanflow/kflow/internal/learn/surrogate"
	"github.com/koopmanflow/kflow/internal/num/invariant"
	"github.com/koopmanflow/kflow/internal/num/rough"
	"github.com/koopmanflow/kflow/internal/num/sparse"
	"github.com/koopmanflow/kflow/internal/pipeline/setup"
	"github.com/koopmanflow/kflow/sim"
)

// A subject is a plant with equations, as something to take samples of.
type subject struct {
	spec  *dsl.Spec
	task  *sim.Task
	found *rough.Finding
}

func newSubject(spec *dsl.Spec) *subject {
	task := setup.Plant(&spec.System, spec.System.Params)
	return &subject{spec: spec, task: task, found: rough.Find(setup.System(task))}
}

// experiment samples the plant without its dry friction and dead zones.
func (s *subject) experiment() surrogate.Experiment {
	system := &s.spec.System
	e := surrogate.Experiment{
		Sample: s.found.Smooth(s.task.Plant()).Derive,
		States: len(system.X),
		Centre: slices.Concat(system.X, system.U),
		Seed:   uint64(s.spec.Model.Seed),
	}
	for i, v := range slices.Concat(system.States, system.Inputs) {
		e.Box = append(e.Box, setup.Around(law.Range(*v.Range), e.Centre[i]))
	}
	return e
}

// tamed returns samples of the plant as the lifted models take it: with neither
// roughness nor a steady motion, which are no functions of z. Samples that share
// a conserved quantity leave the slopes across it unknown, so those are nudged.
func (s *subject) tamed(data *sim.Dataset) *sim.Dataset {
	const nudge = 0.1
	drift := s.spec.System.Drift
	conserves := invariant.Find(setup.System(s.task)) != nil
	if s.found.None() && drift == nil && !conserves {
		return data
	}
	out := *data
	out.X = mat.DenseCopyOf(data.X)
	out.U = mat.DenseCopyOf(data.U)
	out.Xdot = mat.DenseCopyOf(data.Xdot)
	smooth := s.found.Smooth(s.task.Plant())
	rng := rand.New(rand.NewPCG(uint64(s.spec.Model.Seed), 16))
	for k := range data.Len() {
		x, u, dx := out.X.RawRowView(k), out.U.RawRowView(k), out.Xdot.RawRowView(k)
		for i := 0; i < len(x) && conserves; i++ {
			x[i] += nudge * s.task.Scale[i] * rng.NormFloat64()
		}
		s.found.Close(u, data.U.RawRowView(k), s.task.Input)
		smooth.Derive(dx, x, u)
		if !law.Finite(dx) {
			copy(x, data.X.RawRowView(k))
			smooth.Derive(dx, x, u)
		}
		if drift != nil {
			floats.Sub(dx, drift)
		}
	}
	return &out
}

// complete gives a learned model its surrogate, and what the samples were cleared of.
func (s *subject) complete(l *Learned, planning *surrogate.Model) {
	m := l.Model
	m.Period = s.spec.System.Period
	m.Drift = s.spec.System.Drift
	m.Roughness = s.found.Roughness
	m.Surrogate = planning.Field
	for i, speed := range m.Drift {
		if speed != 0 {
			// No rate depends on a state that drifts, so the model holds wherever that goes.
			m.Surrogate.Axes[i].Trusted = [2]float64{-math.MaxFloat32, math.MaxFloat32}
		}
	}
	if row, relative := planning.Worst(); relative > surrogate.Poor {
		l.Warnings = append(l.Warnings, fmt.Sprintf("even at its largest, the model of %s' is %.1f%% off inside the ranges, which may limit the controller; "+
			"narrow the ranges, or smooth the equation's corners", m.States[row].Name, 100*relative))
	}
	a, b := setup.Jacobians(s.task)
	if !l.Exact && modes.Fragile(a, b, s.task.Scale) {
		surrogate.PinSlopes(m.Surrogate, s.experiment())
	}
	l.Notes = append(l.Notes, s.roughNotes()...)
}

func (s *subject) roughNotes() []string {
	system := &s.spec.System
	var notes []string
	for _, contact := range s.found.Contacts {
		var speed []string
		for i, weight := range contact.Normal {
			if weight != 0 {
				speed = append(speed, fmt.Sprintf("%+.4g·%s", weight, system.States[i].Name))
			}
		}
		text := strings.TrimPrefix(strings.NewReplacer("+1·", "+ ", "-1·", "- ").Replace(strings.Join(speed, " ")), "+ ")
		notes = append(notes, fmt.Sprintf("the rates jump where %s passes its equilibrium, as with dry friction; the design adds a push against that", text))
	}
	for j, zone := range s.found.DeadZones {
		if zone != (rough.DeadZone{}) {
			notes = append(notes, fmt.Sprintf("%s does nothing from %.4g to %.4g; the design jumps that dead zone, and Taylor LQR takes the slope beyond it",
				system.Inputs[j].Name, system.U[j]+zone.Low, system.U[j]+zone.High))
		}
	}
	return notes
}

// quality measures the models on the plant, as seen from its steady motion if it has one.
func (s *subject) quality(ctx context.Context, l *Learned) *learn.Quality {
	truth, model := *s.task, *l.Model
	if model.Drift != nil {
		truth.Plant = func() sim.Plant { return carried{s.task.Plant(), model.Drift} }
		field := *model.Surrogate
		field.Rows = slices.Clone(field.Rows)
		for i, speed := range model.Drift {
			field.Rows[i] = append(slices.Clip(field.Rows[i]), sparse.Term{Coefficient: -speed})
		}
		model.Surrogate = &field
	}
	a, b := setup.Jacobians(s.task)
	return evidence.Quality(ctx, &truth, a, b, &model, l.Baseline)
}

// A carried plant is seen from a frame that moves at a steady rate.
type carried struct {
	sim.Plant
	rate []float64
}

func (p carried) Derive(dx, x, u []float64) {
	p.Plant.Derive(dx, x, u)
	floats.Sub(dx[:len(p.rate)], p.rate)
}
