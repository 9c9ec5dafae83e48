// Package pipeline runs kflow's stages in order: data, train, design. Each
// stage's result is cached under a hash of all that it depends on.
package pipeline

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/control/family"
	"github.com/koopmanflow/kflow/internal/pipeline/setup"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
)

// Options is those of package kflow.
type Options struct {
	Backend, Cache string
	NoCache        bool
	Progress       func(Progress)
	// Version identifies the code that results depend on.
	Version string
}

// Progress is package kflow's.
type Progress struct {
	Stage          string
	Message        string
	Step, Steps    int
	Train, Heldout float64
}

// A Plan is what to design for, and the run to compare on.
type Plan struct {
	Objective koopman.Objective
	Folded    Folded
	// Commands has an entry for each tracked state.
	Commands []family.Command
	X0       []float64
	Steps    int
	Refine   bool
	// Budget is the most multiply-adds in the exported step, or 0 for no limit.
	Budget int
	// Starts is the size of the Monte-Carlo check.
	Starts int
	Seed   uint64
}

// A Result is what the stages gave.
type Result struct {
	// Spec is nil for a result from a model file.
	Spec    *dsl.Spec
	Learned *Learned
	Plan    Plan
	// Designed is nil before a design.
	Designed *Designed
	// Notes is those that belong to no stage's result.
	Notes   []string
	Seconds map[string]float64
	Cached  []string
}

// Gather returns the data that Learn trains on.
func Gather(ctx context.Context, spec *dsl.Spec, opts Options) (*Data, error) {
	j, err := newJob(spec, opts)
	if err != nil {
		return nil, err
	}
	return j.gather(ctx)
}

// Learn returns a result with the model, and no controller.
func Learn(ctx context.Context, spec *dsl.Spec, opts Options) (*Result, error) {
	j, err := newJob(spec, opts)
	if err != nil {
		return nil, err
	}
	l, err := j.learn(ctx)
	if err != nil {
		return nil, err
	}
	return j.finish(&Result{Spec: spec, Learned: l}), nil
}

// Run does every stage. After a failure that follows the learning, the result
// has what was found until then.
func Run(ctx context.Context, spec *dsl.Spec, opts Options) (*Result, error) {
	j, err := newJob(spec, opts)
	if err != nil {
		return nil, err
	}
	// With equations, a hopeless design fails before any training.
	r := &Result{Spec: spec}
	system := &spec.System
	if system.Equations != nil {
		if err := r.complete(ctx, setup.Plant(system, system.Params), *spec, setup.Variables(system.States)); err != nil {
			return nil, err
		}
		if err := revealEquations(system, &r.Plan.Objective); err != nil {
			return nil, err
		}
	}
	if r.Learned, err = j.learn(ctx); err != nil {
		return nil, err
	}
	if system.Equations == nil {
		if err := r.completeOnModel(ctx); err != nil {
			return j.finish(r), err
		}
	}
	return j.design(ctx, r)
}

// complete sets the plan that a source asks for on a plant.
func (r *Result) complete(ctx context.Context, task *sim.Task, spec dsl.Spec, states []koopman.Variable) error {
	notes, err := setup.Complete(ctx, task, &spec, states)
	r.Notes = append(r.Notes, notes...)
	r.Plan = Plan{
		Objective: task.Objective,
		Folded:    foldedOf(spec.Cost, len(states)),
		Commands:  setup.Commands(&spec),
		X0:        task.X0,
		Steps:     task.Steps,
		Refine:    spec.Control.Refine,
		Budget:    spec.Control.Budget,
		Starts:    spec.Simulate.Starts,
		Seed:      uint64(spec.Model.Seed),
	}
	return err
}

// Redesign designs again on a result's model, with the weights Q and R. Any
// penalties stay as they are.
func Redesign(ctx context.Context, r *Result, q, w *mat.Dense, opts Options) (*Result, error) {
	next := &Result{Spec: r.Spec, Learned: r.Learned, Plan: r.Plan, Designed: r.Designed}
	if next.Plan.Steps == 0 {
		next.chooseRun()
	}
	next.Plan.setWeights(q, w)
	next.Notes = append(next.Notes, fmt.Sprintf("designed again with Q = %.6g and R = %.6g",
		mat.Formatted(q, mat.FormatMATLAB()), mat.Formatted(w, mat.FormatMATLAB())))
	return startJob(r.Spec, opts).design(ctx, next)
}

// Task returns the planned run on the simulated plant: the equations with the
// params of the simulate block, or else the learned model.
func (r *Result) Task() *sim.Task {
	if r.Spec == nil {
		return r.taskWith(nil)
	}
	return r.taskWith(r.Spec.Simulate.Params)
}

func (r *Result) hasEquations() bool { return r.Spec != nil && r.Spec.System.Equations != nil }

func (r *Result) modelTask() *sim.Task { return r.taskOn(r.Learned.Model) }

// taskOn returns the planned run on the learned model, or on its smooth part.
func (r *Result) taskOn(model *koopman.Model) *sim.Task {
	t := sim.ModelTask(model, r.Plan.Objective, r.Plan.X0, r.Plan.Steps)
	if m := r.Learned.StateSpace; m != nil {
		t.Plant = func() sim.Plant { return m.Calm() }
	}
	return t
}

func (r *Result) taskWith(params []dsl.Param) *sim.Task {
	if !r.hasEquations() {
		return r.modelTask()
	}
	t := setup.Plant(&r.Spec.System, params)
	t.Objective = r.Plan.Objective
	t.X0 = r.Plan.X0
	t.Steps = r.Plan.Steps
	return t
}
