package kflow

import (
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/export"
	"github.com/koopmanflow/kflow/internal/pipeline"
	"github.com/koopmanflow/kflow/internal/pipeline/output"
	"github.com/koopmanflow/kflow/internal/pipeline/setup"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/report"
	"github.com/koopmanflow/kflow/sim"
)

// A Result is a model, the controller designed on it, and the evidence. The
// embedded Report has them all, with the tables and plots.
type Result struct {
	report.Report

	stages *pipeline.Result
	opts   Options
}

var errNoController = errors.New("the result has no controller; get one from a run whose source has a cost block")

// newResult returns nil for nil.
func newResult(stages *pipeline.Result, opts Options) *Result {
	if stages == nil {
		return nil
	}
	return &Result{Report: output.Report(stages), stages: stages, opts: opts}
}

// Redesign returns the Result for the weights q and w, which are the cost's Q
// and R, without training again. A nil weight stays as it is, and so do the
// period, the run, and the weights of integrals. With hidden states, q may be of
// the outputs alone. Its errors are those of Run.
func (r *Result) Redesign(ctx context.Context, q, w mat.Matrix) (*Result, error) {
	if r.stages == nil || r.stages.Plan.Objective.Q == nil {
		return nil, errNoController
	}
	oldQ, oldR := r.stages.Plan.Weights()
	newQ, qErr := replaceWeight("Q", oldQ, r.onStates(q))
	newR, rErr := replaceWeight("R", oldR, w)
	if err := errors.Join(qErr, rErr); err != nil {
		return nil, err
	}
	stages, err := pipeline.Redesign(ctx, r.stages, newQ, newR, r.opts.internal())
	return newResult(stages, r.opts), err
}

// onStates widens a weight on the outputs to the hidden states that follow them.
func (r *Result) onStates(q mat.Matrix) mat.Matrix {
	if dense, isDense := q.(*mat.Dense); q == nil || (isDense && dense == nil) {
		return q
	}
	n, outputs := len(r.Model.States), r.stages.Learned.Leading()
	if rows, cols := q.Dims(); rows != outputs || cols != outputs {
		return q
	}
	return setup.Padded(mat.DenseCopyOf(q), n, n)
}

func replaceWeight(name string, old *mat.Dense, weight mat.Matrix) (*mat.Dense, error) {
	if dense, isDense := weight.(*mat.Dense); weight == nil || (isDense && dense == nil) {
		return old, nil
	}
	n, _ := old.Dims()
	if rows, cols := weight.Dims(); rows != n || cols != n {
		return nil, fmt.Errorf("%s is %d×%d, but this plant needs it %d×%d", name, rows, cols, n, n)
	}
	return mat.DenseCopyOf(weight), nil
}

// Simulate runs the controller from x0 for a duration in seconds. The plant is
// that of the comparison: the equations if there are any, or else the learned model.
// With hidden states, x0 may be the outputs alone, and the plant then starts at rest.
func (r *Result) Simulate(ctx context.Context, x0 []float64, duration float64) (*sim.Run, error) {
	if r.Controller == nil {
		return nil, errNoController
	}
	t := r.stages.Task()
	if len(x0) == r.stages.Learned.Leading() {
		x0 = setup.Resting(t, x0)
	}
	if sum := floats.Sum(x0); len(x0) != len(r.Model.States) || math.IsNaN(sum) || math.IsInf(sum, 0) {
		return nil, fmt.Errorf("x0 is %v, but must have a finite entry for each of the %d states", x0, len(r.Model.States))
	}
	steps, err := setup.Steps(duration, t.Objective.Dt)
	if err != nil {
		return nil, err
	}
	t.X0 = x0
	t.Steps = steps
	return t.Run(ctx, r.Controller)
}

// File returns the content of model.json.
func (r *Result) File() *koopman.File {
	f := &koopman.File{Model: r.Model, Controller: r.Controller}
	if r.stages != nil && r.stages.Designed != nil && r.Controller == r.stages.Designed.Controller() {
		f.Rows = r.stages.Designed.Rows()
	}
	return f
}

// Export returns the controller as Go source. For C, give File to export.C.
func (r *Result) Export(opts export.Options) ([]byte, error) {
	if r.Controller == nil {
		return nil, errNoController
	}
	return export.Go(r.File(), opts)
}

// Write puts controller/controller.go, model.json, report.html and report.json
// in dir. It replaces no file until it has them all. It then removes the files
// that WriteCSV put there for another design, unless they have been edited.
func (r *Result) Write(dir string) error {
	if r.Controller == nil {
		return errNoController
	}
	return output.Write(dir, &r.Report, r.File())
}

// WriteCSV puts each controller's run in dir/runs, and the matrices of the model
// and the controller in dir/matrices. It removes those of an earlier design as
// Write does.
func (r *Result) WriteCSV(dir string) error { return output.WriteCSV(dir, &r.Report) }

// Publish lets later cells of the same notebook Load the result by this name.
// Publishing a nil Result withdraws the name.
func (r *Result) Publish(name string) error {
	if r == nil {
		return pipeline.Publish(name, nil, "")
	}
	return pipeline.Publish(name, r.stages, r.opts.Backend)
}
