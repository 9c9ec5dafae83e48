package pipeline

import (
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/law/code"
	"github.com/koopmanflow/kflow/internal/pipeline/setup"
)

// Folded is the part of an objective's Q and R that comes from penalties, row by
// row. Both are nil if there is none.
type Folded struct{ Q, R []float64 }

func foldedOf(cost *dsl.Cost, states int) Folded {
	return Folded{code.RowMajor(setup.Padded(cost.FoldedQ, states, states)), code.RowMajor(cost.FoldedR)}
}

// Weights returns Q and R as the source states them, which is what Redesign replaces.
func (p *Plan) Weights() (q, r *mat.Dense) {
	return withPart(p.Objective.Q, -1, p.Folded.Q), withPart(p.Objective.R, -1, p.Folded.R)
}

func (p *Plan) setWeights(q, r *mat.Dense) {
	p.Objective.Q = withPart(q, 1, p.Folded.Q)
	p.Objective.R = withPart(r, 1, p.Folded.R)
}

// withPart returns a square weight plus sign times a part, which may be nil.
func withPart(weight *mat.Dense, sign float64, part []float64) *mat.Dense {
	if part == nil {
		return weight
	}
	n, _ := weight.Dims()
	var sum mat.Dense
	sum.Apply(func(i, j int, v float64) float64 { return v + sign*part[i*n+j] }, weight)
	return &sum
}
