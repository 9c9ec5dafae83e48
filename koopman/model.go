package koopman

import (
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/rough"
	"github.com/koopmanflow/kflow/internal/num/sparse"
)

// A Variable is a state or an input.
type Variable struct {
	Name string
	// Range is the part of the variable's axis that the model was trained on.
	Range Range
	// DerivativeOf names the state whose time derivative this one is, if any.
	DerivativeOf string
	// Delay is how much later than Dynamics.Delay an input acts, in seconds.
	Delay float64
}

// An Anchor splits the drift into a linear part and the features' share:
// a(x) ≈ A·(x − xe) + G·ψ(x).
type Anchor struct{ A, G *mat.Dense }

// Dynamics is the learned nonlinear plant
//
//	ẋ = A·(x − xe) + G·ψ(x) + B(x)·(u(t − Delay) − ue)
type Dynamics struct {
	Anchor
	// B is B(xe), d×m.
	B *mat.Dense
	// H is nil unless the input's effect depends on the state. Then it is
	// d×(m·n), and B(x)[i,j] = B[i,j] + Σ H[i, j·n+k]·ψ(x)[k] over the first n
	// features. n is the end of a degree.
	H *mat.Dense
	// Delay is in seconds.
	Delay float64
}

// A Linear is the model ż = A·z + B·(u − ue), x − xe = C·z.
type Linear struct{ A, B, C *mat.Dense }

// A Model is everything that was learned about a plant. It does not depend on
// the cost or the reference.
type Model struct {
	Name           string
	States, Inputs []Variable
	// Lift.Centre is the equilibrium, and Input the input that holds it.
	Lift  *Lift
	Input []float64
	// Latent is the Hurwitz matrix of the learned coordinates' dynamics, ẏ = Latent·y.
	Latent *mat.Dense
	// Dynamics is the plant in terms of the lift.
	Dynamics Dynamics
	// Surrogate, unless nil, is a closer and cheaper model of the same plant,
	// which refinement plans on. sim.ModelTask uses it.
	Surrogate *sparse.Field
	// Drift is ẋ at an equilibrium that is a steady motion, and otherwise nil. Only
	// Surrogate includes it.
	Drift []float64
	// Roughness is the dry friction and dead zones that the rest of the model leaves
	// out, and sim.ModelTask adds. Its content is no part of the stable interface.
	Roughness rough.Roughness
	// Sensing is the plant's outputs and disturbances, if it has any. Its content
	// is no part of the stable interface.
	Sensing law.Sensing
	// Period is 0 for a plant in continuous time. Otherwise every ẋ here stands
	// for the change of x in one step, over Period.
	Period float64
	// Anchors is the splits of the drift that the anchored form may design on.
	Anchors []Anchor
	// Paper is the linear model of ψ alone. It is nil for the anchored form.
	Paper *Linear
}

// Linear returns the lifted linear model, on z = [x − xe; ψ(x)]. The anchored
// form gives A = [A0 G; 0 A_[p]], B = [B̲; 0] and C = [I 0] for its first
// anchor. The paper form gives its model of ψ, with zeros for x − xe.
func (m *Model) Linear() Linear {
	if m.Paper != nil {
		return m.Paper.OnLift()
	}
	d, n := len(m.States), m.Lift.Len()
	l := Linear{mat.NewDense(n, n, nil), mat.NewDense(n, len(m.Inputs), nil), mat.NewDense(d, n, nil)}
	place(l.A, 0, 0, m.Anchors[0].A)
	if n > d {
		place(l.A, 0, d, m.Anchors[0].G)
		place(l.A, d, d, LiftedDynamics(m.Latent, m.Lift.Degree))
	}
	place(l.B, 0, 0, m.Dynamics.B)
	for i := range d {
		l.C.Set(i, i, 1)
	}
	return l
}

// OnLift returns a model of ψ as one of z = [x − xe; ψ] that ignores x − xe.
//
// Deprecated: only kflow itself needs it. Use Model.Linear.
func (l Linear) OnLift() Linear {
	d, features := l.C.Dims()
	_, m := l.B.Dims()
	n := d + features
	out := Linear{mat.NewDense(n, n, nil), mat.NewDense(n, m, nil), mat.NewDense(d, n, nil)}
	place(out.A, d, d, l.A)
	place(out.B, d, 0, l.B)
	place(out.C, 0, d, l.C)
	return out
}

// place copies src into dst with its first entry at (i, j).
func place(dst *mat.Dense, i, j int, src mat.Matrix) {
	r, c := src.Dims()
	dst.Slice(i, i+r, j, j+c).(*mat.Dense).Copy(src)
}
