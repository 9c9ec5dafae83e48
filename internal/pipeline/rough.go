package pipeline

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/control/design"
	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/control/relay"
	"github.com/koopmanflow/kflow/internal/evidence"
	"github.com/koopmanflow/kflow/internal/evidence/figures"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/rough"
	"github.com/koopmanflow/kflow/internal/pipeline/setup"
	"github.com/koopmanflow/kflow/internal/sys/twin"
	"github.com/koopmanflow/kflow/koopman"
)

// smoothModel returns the model that the laws are designed on, and its planner.
// It has no dry friction or dead zone, and only the room that their relays leave.
func (r *Result) smoothModel() (*koopman.Model, *plan.Planner) {
	model := *r.Learned.Model
	model.Roughness = rough.Roughness{}
	task := r.taskOn(&model)
	if plant := r.roughPlant(); !plant.None() {
		o := twin.As[law.Objective](&task.Objective)
		o.Limits = plant.Room(o.Limits, model.Input)
	}
	return &model, task.Planner()
}

func (r *Result) roughPlant() relay.Plant {
	task := r.modelTask()
	a, b := setup.Jacobians(task)
	return relay.Plant{A: a, B: b, Scale: task.Scale, InputScale: task.InputScale, Roughness: r.Learned.Model.Roughness}
}

// addRelays gives every controller the real limits back, and all but the baselines their relays.
func (d *designer) addRelays(ctx context.Context, entrants []evidence.Entrant) error {
	plant := d.result.roughPlant()
	if plant.None() {
		return nil
	}
	defer d.time("design")()
	problem := d.task.Planner.Problem
	problem.Objective = twin.As[law.Objective](&d.result.Plan.Objective)
	task := &relay.Task{Plant: plant, Planner: plan.New(problem), Family: d.task.Family, Seed: d.task.Seed}
	var relays *law.Relays
	for _, e := range entrants {
		if e.Controller == nil {
			continue
		}
		e.Controller.Objective.Limits = problem.Objective.Limits
		if e.Name == figures.Taylor || e.Name == figures.GEDMDc {
			continue
		}
		if relays == nil {
			// Near the equilibrium, where the relays' settings matter, every rung is the linear law.
			linear, err := design.Linear(d.task.Plant(), problem.System.Centre, plant.A, plant.B, *problem.Objective)
			if err != nil {
				return err
			}
			linear.Observer = e.Controller.Observer
			if relays, err = relay.Tune(ctx, task, linear); err != nil {
				return err
			}
		}
		e.Controller.Relays = relays
	}
	return nil
}

// anchorStill makes the lifted model's linear part the surrogate's. A fit over the
// whole box sets moving the modes that the design must leave alone.
func anchorStill(model *koopman.Model, planner *plan.Planner) {
	if model.Surrogate == nil {
		return
	}
	a, b := design.Jacobians(planner.System)
	distances := make([]float64, len(model.Anchors))
	for i, anchor := range model.Anchors {
		var gap mat.Dense
		gap.Sub(anchor.A, a)
		distances[i] = gap.Norm(2)
	}
	model.Anchors = slices.Clone(model.Anchors[floats.MinIdx(distances):][:1])
	model.Anchors[0].A = a
	model.Dynamics.B = b
}
