package train

import (
	"fmt"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/monomial"
)

const (
	// ridgePenalty is the ridge of every fit of G. At a high degree, a larger one
	// outweighs the error, and the flow learns to shrink G instead.
	ridgePenalty = 1e-9
	// maxTrained is the most features that training fits to each batch.
	maxTrained = 130
)

// Weights are the weights of the terms of a loss.
type Weights struct{ Prediction, Equivalence float64 }

// Anchored is the problem of the anchored form. With y = squash(Flow(x) −
// Flow(0)) and ψ the monomials of y scaled to the unit box, its loss is
//
//	Prediction·min_G (‖target − G·ψ‖² + ridge·‖G‖²) + Equivalence·‖field − (∂y/∂x)⁻¹·A̲·y‖²
//
// with each squared error averaged over the batch and over its coordinates.
type Anchored struct {
	Problem
	Flow   *Flow
	Latent Latent

	weights Weights
	degree  int             // of the final model
	basis   *monomial.Basis // in training
}

// NewAnchored returns the problem for data whose columns are x, field and target.
func NewAnchored(data *Data, a Architecture, latent *mat.Dense, degree int, w Weights) *Anchored {
	layout := &Layout{}
	p := &Anchored{
		Flow: NewFlow(layout, a, random(data.seed, weightStream)), Latent: NewLatent(layout, latent),
		weights: w, degree: degree,
		basis: monomial.New(a.States, trainingDegree(a.States, degree, min(data.Batch, data.Distinct))),
	}
	p.Problem = Problem{
		Layout: layout, Data: data, Loss: p.loss, Project: p.Latent.Project,
		Identity: fmt.Sprint("anchored", a, p.basis.Degree, w),
	}
	return p
}

// trainingDegree returns the degree to train on. With many features G would fit
// the batch and not the plant, and solving for it would take most of the time.
// Up to that limit, the nearer the final degree, the better the flow.
func trainingDegree(states, degree, batch int) int {
	for degree > 2 && monomial.Count(states, degree) > min(batch/4, maxTrained) {
		degree--
	}
	if degree == 2 && monomial.Count(states, degree) > batch/2 {
		return 1
	}
	return degree
}

func (a *Anchored) loss(p Params, batch *graph.Node) *graph.Node {
	d := a.Flow.States
	x, field, target := Rows(batch, 0, d), Rows(batch, d, 2*d), Rows(batch, 2*d, a.Data.width)
	pass := a.Flow.Forward(p, x)
	y, stretch := pass.Coordinates()

	unit := graph.Div(y, UnitBox(y))
	psi, g := Monomials(a.basis, unit), Ridge(a.basis, unit, target, ridgePenalty)
	penalty := graph.MulScalar(graph.ReduceAllSum(graph.Square(g)), ridgePenalty)
	prediction := graph.Add(SquaredNorms(graph.Sub(target, MatMul(g, psi))), penalty)

	velocity := pass.InverseTangent(graph.Mul(MatMul(p.At(a.Latent.Block), y), stretch))
	equivalence := SquaredNorms(graph.Sub(field, velocity))
	return graph.Add(
		graph.MulScalar(prediction, a.weights.Prediction/float64(a.Data.width-2*d)),
		graph.MulScalar(equivalence, a.weights.Equivalence/float64(d)))
}
