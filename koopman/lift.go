package koopman

import (
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/monomial"
)

type (
	// A Lift maps a state x to z = [x − Centre; ψ(x)]. ψ is the monomials of y up
	// to Degree, by degree and then lexicographically (y0, y1, y0², y0·y1, …), where
	//
	//	q = (clamp(x) − Centre) / Scale
	//	p = Flow(q) − Flow(0)
	//	y = squash(p) / Box
	//
	// Clamp and Flow may be nil. With Squash, squash(p) = p/√(1 + p²/2). The
	// method At returns z, Len its length, and Features that of ψ.
	Lift = law.Lift

	// An Evaluator computes a Lift without allocating: z by At, and its
	// derivatives by Linearise and then Gradient or Tangent. Lift.Evaluator makes one.
	Evaluator = law.Evaluator

	// A Flow is an invertible map: its Layers, applied in order by Forward and
	// undone by Inverse. Bound limits each layer's log-scale.
	Flow = law.Flow

	// A Coupling is an affine coupling layer: q[Change] = q[Change]·exp(s) + t,
	// where its Nets give s and t from q[Keep].
	Coupling = law.Coupling

	// A Net is a chain of affine maps, with the activation after all but the last.
	Net = law.Net

	// A Dense is the affine map W·a + B. W is row-major, with len(B) rows.
	Dense = law.Dense

	// An Activation is the nonlinearity of a net's hidden layers.
	Activation = law.Activation
)

// The activations.
const (
	Tanh = law.Tanh
	ELU  = law.ELU  // a for a > 0, else eᵃ − 1
	ISRU = law.ISRU // a/√(1 + a²): the shape of tanh at a third of its cost
)

// LiftedDynamics returns A_[p](a): the matrix of ψ̇ = A_[p]·ψ for the monomials
// ψ of degree 1 to p ≥ 1 of y, when ẏ = a·y. It is block diagonal by degree.
func LiftedDynamics(a mat.Matrix, p int) *mat.Dense {
	d, _ := a.Dims()
	return monomial.New(d, p).Dynamics(a)
}
