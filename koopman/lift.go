package koopman

import (
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/monomial"
	"github.com/koopmanflow/kflow/internal/sys/twin"
)

// A Range is a closed interval. Either end may be infinite.
type Range struct{ Low, High float64 }

// Clamp returns the point of r nearest to v.
func (r Range) Clamp(v float64) float64 { return min(max(v, r.Low), r.High) }

// A Lift maps a state x to z = [x − Centre; ψ(x)]. ψ is the monomials of y,
// by degree and then lexicographically (y0, y1, y0², y0·y1, y1², …), where
//
//	q = (clamp(x) − Centre) / Scale
//	p = Flow(q) − Flow(0)
//	y = squash(p) / Box
type Lift struct {
	// Centre is the equilibrium.
	Centre []float64
	Scale  []float64
	// Clamp, unless nil, is a box that holds Centre. Outside it ψ keeps its
	// value at the nearest point, since polynomials extrapolate wildly.
	Clamp []Range
	// Flow is nil for the identity.
	Flow *Flow
	// Squash makes squash(p) = p/√(1 + p²/2); otherwise it is p.
	Squash bool
	Box    []float64
	// Degree is the highest degree. At 0 there is no ψ, and only Centre is used.
	Degree int
}

// Features returns D, the length of ψ.
func (l *Lift) Features() int { return monomial.Count(len(l.Centre), l.Degree) }

// Len returns d + D, the length of z.
func (l *Lift) Len() int { return len(l.Centre) + l.Features() }

// At returns z at x, in new memory. Use an Evaluator for many points.
func (l *Lift) At(x []float64) []float64 { return l.Evaluator().At(x) }

// LiftedDynamics returns A_[p](a): the matrix of ψ̇ = A_[p]·ψ for the monomials
// ψ of degree 1 to p ≥ 1 of y, when ẏ = a·y. It is block diagonal by degree.
//
// Deprecated: only kflow itself needs it. Use Model.Linear.
func LiftedDynamics(a mat.Matrix, p int) *mat.Dense {
	d, _ := a.Dims()
	return monomial.New(d, p).Dynamics(a)
}

// An Evaluator computes a Lift and its derivatives without allocating.
type Evaluator law.Evaluator

// Evaluator returns a new evaluator of l.
func (l *Lift) Evaluator() *Evaluator { return (*Evaluator)(twin.As[law.Lift](l).Evaluator()) }

// At returns z at x. The next call overwrites the result.
func (e *Evaluator) At(x []float64) []float64 { return (*law.Evaluator)(e).At(x) }

// Linearise is At, and also prepares Gradient and Tangent for this x.
//
// Deprecated: only kflow itself needs it. Use Plant.Jacobian.
func (e *Evaluator) Linearise(x []float64) []float64 { return (*law.Evaluator)(e).Linearise(x) }

// Gradient sets dst to the gradient of w·z(x) at the x last given to
// Linearise. w may stop short of z's length at the end of a degree.
//
// Deprecated: only kflow itself needs it. Use Plant.Jacobian.
func (e *Evaluator) Gradient(dst, w []float64) { (*law.Evaluator)(e).Gradient(dst, w) }

// Tangent sets dst to the derivative of z along dx, at the x last given to Linearise.
//
// Deprecated: only kflow itself needs it. Use Plant.Jacobian.
func (e *Evaluator) Tangent(dst, dx []float64) { (*law.Evaluator)(e).Tangent(dst, dx) }
