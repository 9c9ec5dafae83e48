package train

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/monomial"
	"github.com/koopmanflow/kflow/koopman"
)

// maxVerified is the most features that Verify fits, to bound its time.
const maxVerified = 500

// Verify returns the held-out loss of the model that the parameters would give:
// evaluated by package koopman, at the final degree, with G fitted to training
// rows alone. Training sees only an estimate of that. It is +Inf on failure.
func (a *Anchored) Verify(params []float32) float64 {
	d := a.Flow.States
	lift := &koopman.Lift{
		Centre: make([]float64, d), Scale: ones(d), Box: ones(d),
		Flow: a.Flow.Export(params), Squash: true, Degree: 1,
	}
	heldout := a.Data.heldout[:min(len(a.Data.heldout), heldoutRows)]
	loss := a.weights.Prediction*a.predictionError(lift, heldout) +
		a.weights.Equivalence*a.equivalenceError(lift, a.Latent.Matrix(params), heldout[:min(len(heldout), heldoutRows/4)])
	if !finite(loss) {
		return math.Inf(1)
	}
	return loss
}

func (a *Anchored) predictionError(lift *koopman.Lift, heldout []int32) float64 {
	d, degree := a.Flow.States, a.degree
	for degree > a.basis.Degree && monomial.Count(d, degree) > maxVerified {
		degree--
	}
	basis := monomial.New(d, degree)
	n := min(len(a.Data.train), max(2048, 8*basis.Len()))
	rows := slices.Concat(a.Data.train[:n], heldout)
	psi, target := mat.NewDense(len(rows), basis.Len(), nil), mat.NewDense(len(rows), a.Data.width-2*d, nil)
	y, box, eval := make([][]float64, len(rows)), make([]float64, d), lift.Evaluator()
	for i, r := range rows {
		example := convert[float64](a.Data.row(r))
		y[i] = append(y[i], eval.At(example[:d])[d:]...)
		target.SetRow(i, example[2*d:])
		for j, v := range y[i] {
			box[j] = max(box[j], math.Abs(v), 1e-12)
		}
	}
	for i := range y {
		floats.Div(y[i], box)
		basis.Eval(psi.RawRowView(i), y[i])
	}
	return heldoutError(psi, target, n)
}

// heldoutError fits target ≈ psi·Gᵀ on the first n rows, and returns the mean
// squared error on the others.
func heldoutError(psi, target *mat.Dense, n int) float64 {
	rows, features := psi.Dims()
	_, outputs := target.Dims()
	fitted := psi.Slice(0, n, 0, features)
	var gram mat.SymDense
	gram.SymOuterK(1, mat.DenseCopyOf(fitted.T()))
	for i := range features {
		gram.SetSym(i, i, gram.At(i, i)+ridgePenalty*float64(n))
	}
	var chol mat.Cholesky
	var moment, g, residual mat.Dense
	moment.Mul(fitted.T(), target.Slice(0, n, 0, outputs))
	if !chol.Factorize(&gram) || chol.SolveTo(&g, &moment) != nil {
		return math.Inf(1)
	}
	residual.Mul(psi.Slice(n, rows, 0, features), &g)
	residual.Sub(&residual, target.Slice(n, rows, 0, outputs))
	values := residual.RawMatrix().Data
	return floats.Dot(values, values) / float64(len(values))
}

func (a *Anchored) equivalenceError(lift *koopman.Lift, latent *mat.Dense, rows []int32) float64 {
	d, eval := a.Flow.States, lift.Evaluator()
	jacobian, unit := mat.NewDense(d, d, nil), make([]float64, 2*d)
	var sum float64
	var latentVelocity, velocity mat.VecDense
	for _, r := range rows {
		example := convert[float64](a.Data.row(r))
		latentVelocity.MulVec(latent, mat.NewVecDense(d, eval.Linearise(example[:d])[d:]))
		for i := range d {
			clear(unit)
			unit[d+i] = 1
			eval.Gradient(jacobian.RawRowView(i), unit)
		}
		if velocity.SolveVec(jacobian, &latentVelocity) != nil {
			return math.Inf(1)
		}
		distance := floats.Distance(velocity.RawVector().Data, example[d:2*d], 2)
		sum += distance * distance
	}
	return sum / float64(len(rows)*d)
}

func ones(n int) []float64 {
	v := make([]float64, n)
	floats.AddConst(1, v)
	return v
}
