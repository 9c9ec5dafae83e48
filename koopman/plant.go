package koopman

import (
	"gonum.org/v1/gonum/floats"

	"github.com/koopmanflow/kflow/internal/law"
)

// A Plant evaluates a model's Dynamics without allocating. It knows nothing
// of the delay: the u that it is given is the one that acts now.
type Plant struct {
	model *Model
	lift  *Evaluator
	gains int // features in B(x)
	work  []float64
}

// Plant returns a new evaluator of m's dynamics.
func (m *Model) Plant() *Plant {
	p := &Plant{model: m, lift: m.Lift.Evaluator(), work: make([]float64, m.Lift.Len())}
	if m.Dynamics.H != nil {
		_, cols := m.Dynamics.H.Dims()
		p.gains = cols / len(m.Input)
	}
	return p
}

// Dims returns the numbers of states and inputs.
func (p *Plant) Dims() (states, inputs int) { return len(p.model.Lift.Centre), len(p.model.Input) }

// Derive sets dx to ẋ at (x, u).
func (p *Plant) Derive(dx, x, u []float64) {
	p.lift.At(x)
	p.evaluate(dx, nil, nil, u)
}

// Jacobian sets a to ∂ẋ/∂x and b to ∂ẋ/∂u at (x, u), both row-major.
func (p *Plant) Jacobian(a, b, x, u []float64) {
	p.lift.Linearise(x)
	p.evaluate(nil, a, b, u)
}

// Lift returns the evaluator that holds the plant's current state. A caller
// that needs z as well as ẋ lifts x with it once, and then calls Current.
//
// Deprecated: use Derive and Jacobian.
func (p *Plant) Lift() *Evaluator { return p.lift }

// Current is Derive and Jacobian at the state that Lift last saw. Any of dx,
// a and b may be nil; a needs that state to have gone through Linearise.
//
// Deprecated: use Derive and Jacobian.
func (p *Plant) Current(dx, a, b, u []float64) { p.evaluate(dx, a, b, u) }

func (p *Plant) evaluate(dx, a, b, u []float64) {
	dyn := &p.model.Dynamics
	ue := p.model.Input
	d, m := p.Dims()
	z := law.Lifted((*law.Evaluator)(p.lift))
	x, psi := z[:d], z[d:]
	for i := range d {
		// weights is this row's coefficients of ψ, the input's share included.
		weights := p.work[d:]
		if dyn.G != nil {
			copy(weights, dyn.G.RawRowView(i))
		}
		sum := floats.Dot(dyn.A.RawRowView(i), x)
		for j, gain := range dyn.B.RawRowView(i) {
			sum += gain * (u[j] - ue[j])
			if p.gains > 0 {
				h := dyn.H.RawRowView(i)[j*p.gains:][:p.gains]
				floats.AddScaled(weights[:p.gains], u[j]-ue[j], h)
				gain += floats.Dot(h, psi[:p.gains])
			}
			if b != nil {
				b[i*m+j] = gain
			}
		}
		if dx != nil {
			dx[i] = sum + floats.Dot(weights, psi)
		}
		if a != nil {
			copy(p.work, dyn.A.RawRowView(i))
			p.lift.Gradient(a[i*d:], p.work)
		}
	}
}
