package kflow

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/export"
	"github.com/koopmanflow/kflow/internal/evidence"
	"github.com/koopmanflow/kflow/internal/pipeline/setup"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/report"
	"github.com/koopmanflow/kflow/sim"
)

// A Result is a model, the controller designed on it, and the evidence. The
// embedded Report has them all, with the tables and plots.
type Result struct {
	report.Report

	// spec is nil for a Result from a model file.
	spec    *dsl.Spec
	opts    Options
	learned *learned
	plan    plan
	// designed is nil before a design.
	designed *designed
}

var errNoController = errors.New("the result has no controller; get one from a run whose source has a cost block")

func newResult(spec *dsl.Spec, l *learned) *Result {
	r := &Result{spec: spec, learned: l, Report: report.Report{
		Backend: l.Backend, Warnings: slices.Clone(l.Warnings), Notes: slices.Clone(l.Notes),
		Data: l.Data, Logs: l.Logs, Model: l.Model, Loss: l.Loss, Quality: l.Quality,
	}}
	if spec != nil {
		r.Source = spec.Source()
	}
	return r
}

func (r *Result) adopt(d *designed) {
	r.designed = d
	r.Controller, r.Exported, r.Outcomes, r.Starts = d.Controller, d.Exported, d.Outcomes, d.Starts
	r.Warnings = append(r.Warnings, d.Warnings...)
	if r.Controller == nil {
		return
	}
	// Through the cache, the controller's lift has become a copy of the model's.
	r.Controller.Lift = r.Model.Lift
	if len(r.Outcomes) > 0 {
		r.Warnings = append(r.Warnings, evidence.Doubts(&r.Report)...)
	}
}

// task returns the planned run: on the equations, with the params of the
// simulate block if asked, or else on the learned model.
func (r *Result) task(simulated bool) *sim.Task {
	if r.spec == nil || r.spec.System.Equations == nil {
		return sim.ModelTask(r.Model, r.plan.Objective, r.plan.X0, r.plan.Steps)
	}
	params := r.spec.System.Params
	if simulated {
		params = r.spec.Simulate.Params
	}
	t := setup.Plant(&r.spec.System, params)
	t.Objective, t.X0, t.Steps = r.plan.Objective, r.plan.X0, r.plan.Steps
	return t
}

// Redesign returns the Result for the weights q and w, which are the cost's Q
// and R, without training again. A nil weight stays as it is, and so do the
// period, the run, and the weights of integrals. Its errors are those of Run.
func (r *Result) Redesign(ctx context.Context, q, w mat.Matrix) (*Result, error) {
	if r.designed == nil {
		return nil, errNoController
	}
	next := newResult(r.spec, r.learned)
	next.plan = r.plan
	o := &next.plan.Objective
	if err := errors.Join(replaceWeight("Q", &o.Q, q), replaceWeight("R", &o.R, w)); err != nil {
		return nil, err
	}
	next.Notes = append(next.Notes, fmt.Sprintf("designed again with Q = %.6g and R = %.6g",
		mat.Formatted(o.Q, mat.FormatMATLAB()), mat.Formatted(o.R, mat.FormatMATLAB())))
	return startJob(r.spec, r.opts).design(ctx, next)
}

func replaceWeight(name string, old **mat.Dense, weight mat.Matrix) error {
	if dense, isDense := weight.(*mat.Dense); weight == nil || (isDense && dense == nil) {
		return nil
	}
	n, _ := (*old).Dims()
	if rows, cols := weight.Dims(); rows != n || cols != n {
		return fmt.Errorf("%s is %d×%d, but this plant needs it %d×%d", name, rows, cols, n, n)
	}
	*old = mat.DenseCopyOf(weight)
	return nil
}

// Simulate runs the controller from x0 for a duration in seconds. The plant is
// that of the comparison: the equations if there are any, or else the learned model.
func (r *Result) Simulate(ctx context.Context, x0 []float64, duration float64) (*sim.Run, error) {
	if r.Controller == nil {
		return nil, errNoController
	}
	if sum := floats.Sum(x0); len(x0) != len(r.Model.States) || math.IsNaN(sum) || math.IsInf(sum, 0) {
		return nil, fmt.Errorf("x0 is %v, but must have a finite entry for each of the %d states", x0, len(r.Model.States))
	}
	t := r.task(true)
	steps, err := setup.Steps(duration, t.Objective.Dt)
	if err != nil {
		return nil, err
	}
	t.X0, t.Steps = x0, steps
	return t.Run(ctx, r.Controller)
}

// File returns the content of model.json.
func (r *Result) File() *koopman.File { return &koopman.File{Model: r.Model, Controller: r.Controller} }

// Export returns the controller as Go source. For C, give File to export.C.
func (r *Result) Export(opts export.Options) ([]byte, error) {
	if r.Controller == nil {
		return nil, errNoController
	}
	return export.Go(r.File(), opts)
}
