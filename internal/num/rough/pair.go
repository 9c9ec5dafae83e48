package rough

import (
	"github.com/koopmanflow/kflow/internal/num/ode"
	"github.com/koopmanflow/kflow/internal/num/small"
)

// A pair is a real plant that is [ode.Smoothed].
type pair struct {
	ode.Plant
	smooth    ode.Plant
	roughness Roughness
	xe, ue    []float64
	// The rest is working memory.
	closed, jump, a, b, normal, push []float64
}

// beside returns the real plant, paired with the smooth one if they differ.
func (r Roughness) beside(actual, smooth ode.Plant, xe, ue []float64) ode.Plant {
	if r.None() {
		return actual
	}
	d, m := len(xe), len(ue)
	vector := func(n int) []float64 { return make([]float64, n) }
	return &pair{
		Plant: actual, smooth: smooth, roughness: r, xe: xe, ue: ue,
		closed: vector(m), jump: vector(d), a: vector(d * d), b: vector(d * m), normal: vector(m * m), push: vector(m),
	}
}

func (p *pair) Smooth() ode.Plant { return p.smooth }

func (p *pair) SmoothJacobian(a, b, x, u []float64) {
	p.roughness.Close(p.closed, u, p.ue)
	p.smooth.Jacobian(a, b, x, p.closed)
}

func (p *pair) Roughen(u, x []float64) {
	if p.roughness.Contacts != nil {
		p.cancelJumps(u, x)
	}
	for j, zone := range p.roughness.DeadZones {
		if u[j] > p.ue[j] {
			u[j] += zone.High
		} else if u[j] < p.ue[j] {
			u[j] += zone.Low
		}
	}
}

// cancelJumps adds to u what cancels the contacts' part of ẋ, by least squares.
func (p *pair) cancelJumps(u, x []float64) {
	// Two inputs may act alike.
	const redundancy = 1e-9
	d, m := len(p.xe), len(p.ue)
	clear(p.jump)
	clear(p.normal)
	clear(p.push)
	p.roughness.addJumps(p.jump, -1, x, p.xe)
	p.smooth.Jacobian(p.a, p.b, x, u)
	small.AddMulT(p.normal, p.b, p.b, d)
	small.AddMulTVec(p.push, p.b, p.jump)
	for j := range m {
		p.normal[j*m+j] *= 1 + redundancy
	}
	if small.SolvePositive(p.normal, p.push, m) {
		small.AddScaled(u, 1, p.push)
	}
}
