package lm

import (
	"context"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// ridge keeps the equations solvable when the residuals ignore an unknown.
const ridge = 1e-12

// Normal is the Gauss–Newton equations H·step = G. For residuals r with the
// Jacobian J, H is JᵀJ and G is −Jᵀr.
type Normal struct {
	H *mat.SymDense
	G []float64
}

// Step returns the step when the diagonal of H is multiplied by 1 + damping,
// which does not depend on the unknowns' units. It is zero if H is not
// positive semidefinite.
func (eq Normal) Step(damping float64) []float64 { return eq.StepIn(len(eq.G), damping) }

// StepIn is Step in the first n unknowns. The others do not move.
func (eq Normal) StepIn(n int, damping float64) []float64 {
	step := make([]float64, len(eq.G))
	if n == 0 {
		return step
	}
	h := mat.NewSymDense(n, nil)
	h.CopySym(eq.H)
	for p := range n {
		h.SetSym(p, p, h.At(p, p)*(1+damping)+ridge)
	}
	var chol mat.Cholesky
	if chol.Factorize(h) {
		// A poor condition gives a poor step, which the search then rejects.
		_ = chol.SolveVecTo(mat.NewVecDense(n, step[:n]), mat.NewVecDense(n, eq.G[:n]))
	}
	return step
}

// Residuals is a problem whose loss is the sum of the squares of a vector.
type Residuals struct {
	// At returns the residuals at x. They may be NaN where x is not allowed.
	At func(x []float64) []float64
	// Jacobian returns their derivatives, with a row for each residual.
	Jacobian func(x []float64) *mat.Dense
}

// Fit minimises the sum of squares from start, which it does not change.
func Fit(ctx context.Context, r Residuals, start []float64, s Settings) []float64 {
	return Minimise(ctx, Problem[[]float64]{Linearise: r.linearise}, start, s)
}

func (r Residuals) linearise(x []float64) Local[[]float64] {
	residual := r.At(x)
	if len(x) == 0 || len(residual) == 0 {
		return Local[[]float64]{}
	}
	eq := Normal{H: &mat.SymDense{}, G: make([]float64, len(x))}
	loss := floats.Dot(residual, residual)
	jacobian := r.Jacobian(x)
	eq.H.SymOuterK(1, jacobian.T())
	for i, v := range residual {
		floats.AddScaled(eq.G, -v, jacobian.RawRowView(i))
	}
	try := func(damping float64, _ bool) ([]float64, float64, bool) {
		next := eq.Step(damping)
		floats.Add(next, x)
		left := r.At(next)
		return next, floats.Dot(left, left), true
	}
	return Local[[]float64]{Loss: loss, Try: try}
}
