package kflow

import (
	"cmp"
	"context"

	"github.com/koopmanflow/kflow/internal/pipeline"
	"github.com/koopmanflow/kflow/internal/pipeline/output"
	"github.com/koopmanflow/kflow/report"
)

// Sweep designs a controller for each of several weights, without training again.
// vary is a text such as "R=0.001..1" or "Q=1..100". The matrix keeps its shape, and
// its largest diagonal entry takes so many values, evenly spaced in the logarithm.
// 0 points means 5. A design that fails is a point that says why, not an error.
func (r *Result) Sweep(ctx context.Context, vary string, points int) (*report.Sweep, error) {
	if r.stages == nil || r.stages.Plan.Objective.Q == nil {
		return nil, errNoController
	}
	variation, err := pipeline.ParseVariation(vary, cmp.Or(points, pipeline.DefaultPoints))
	if err != nil {
		return nil, err
	}
	designs, err := pipeline.Sweep(ctx, r.stages, variation, r.opts.internal())
	if err != nil {
		return nil, err
	}
	return output.Sweep(variation.Weight, designs), nil
}
