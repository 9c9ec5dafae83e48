package observe

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/control/design"
	"github.com/koopmanflow/kflow/internal/num/ode"
)

// mismatch is the share by which a tuning plant's forces and inputs' gains may
// differ from the model's. Few real machines are known better.
const mismatch = 0.05

// mismatched returns the system with other gains on its inputs, and on each rate
// that is not simply another state.
func mismatched(system ode.System, rng *rand.Rand) ode.System {
	a, b := design.Jacobians(system)
	factors := func(n int) []float64 {
		out := make([]float64, n)
		for i := range out {
			out[i] = 1 + mismatch*(2*rng.Float64()-1)
		}
		return out
	}
	rows, gains := factors(len(system.Centre)), factors(len(system.Input))
	for i := range rows {
		// In discrete time a rate holds a whole step, and scaling it may undo the step's damping.
		if system.Period > 0 || kinematic(a, b, i) {
			rows[i] = 1
		}
	}
	model := system.Plant
	rest := system.Input
	system.Plant = func() ode.Plant {
		return &otherPlant{Plant: model(), rest: rest, rows: rows, gains: gains, acting: make([]float64, len(rest))}
	}
	return system
}

// kinematic reports whether the rate of state i is just another state, as a
// position's is. No model is wrong about that.
func kinematic(a, b *mat.Dense, i int) bool {
	const tolerance = 0.01
	size := mat.Norm(a.RowView(i), 1) + mat.Norm(b.RowView(i), 1)
	for j, slope := range a.RawRowView(i) {
		if j != i && math.Abs(slope-1) < tolerance && size < 1+2*tolerance {
			return true
		}
	}
	return false
}

// An otherPlant is ẋ = rows∘f(x, rest + gains∘(u − rest)).
type otherPlant struct {
	ode.Plant
	rest, rows, gains, acting []float64
}

func (p *otherPlant) act(u []float64) []float64 {
	for j, rest := range p.rest {
		p.acting[j] = rest + p.gains[j]*(u[j]-rest)
	}
	return p.acting
}

func (p *otherPlant) Derive(dx, x, u []float64) {
	p.Plant.Derive(dx, x, p.act(u))
	for i, factor := range p.rows {
		dx[i] *= factor
	}
}

func (p *otherPlant) Jacobian(a, b, x, u []float64) {
	p.Plant.Jacobian(a, b, x, p.act(u))
	d, m := p.Dims()
	for i, factor := range p.rows {
		for j := range d {
			a[i*d+j] *= factor
		}
		for j, gain := range p.gains {
			b[i*m+j] *= factor * gain
		}
	}
}
