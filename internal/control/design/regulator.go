package design

import (
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/control/modes"
	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/ode"
	"github.com/koopmanflow/kflow/internal/num/small"
	"github.com/koopmanflow/kflow/lqr"
)

// Regulator returns the LQR of a planner's loop at the equilibrium, on the loop's state.
func Regulator(p *plan.Planner) (*modes.Design, error) {
	o, l := p.Objective, p.Layout
	q, r, n := law.Quadratic(o, p.System.Centre, p.System.Input)
	problem := modes.Problem{Time: lqr.DiscreteTime, Q: mat.NewDense(l.Len, l.Len, nil), R: r, Scale: p.System.Scale}
	problem.A, problem.B = p.Linearised(p.System.Centre, p.System.Input)
	problem.Q.Copy(q)
	for j, integral := range o.Integrals {
		problem.Q.Set(l.Integrals.From+j, l.Integrals.From+j, integral.Weight)
	}
	if n != nil {
		problem.N = mat.NewDense(l.Len, l.Inputs, nil)
		problem.N.Copy(n)
	}
	return modes.Solve(problem)
}

// Jacobians returns a system's plant linearised at the equilibrium.
func Jacobians(s ode.System) (a, b *mat.Dense) {
	d, m := len(s.Centre), len(s.Input)
	a = mat.NewDense(d, d, nil)
	b = mat.NewDense(d, m, nil)
	ode.Moving(s.Plant()).Jacobian(a.RawMatrix().Data, b.RawMatrix().Data, s.Centre, s.Input)
	return a, b
}

// OnLinear returns a planner like p, for the plant ẋ = a·(x − xe) + b·(u − ue).
func OnLinear(p *plan.Planner, a, b *mat.Dense) *plan.Planner {
	plant := linearPlant{a: mat.DenseCopyOf(a).RawMatrix().Data, b: mat.DenseCopyOf(b).RawMatrix().Data}
	plant.atRest = make([]float64, len(p.System.Centre))
	small.AddMulVec(plant.atRest, plant.a, p.System.Centre)
	small.AddMulVec(plant.atRest, plant.b, p.System.Input)
	// A steady motion goes on as in p's plant.
	drift := make([]float64, len(plant.atRest))
	p.System.Plant().Derive(drift, p.System.Centre, p.System.Input)
	small.AddScaled(plant.atRest, -1, drift)
	system := p.System
	system.Plant = func() ode.Plant { return plant }
	return plan.New(plan.Problem{System: system, Objective: p.Objective})
}

// A linearPlant is ẋ = a·x + b·u − atRest.
type linearPlant struct{ a, b, atRest []float64 }

func (p linearPlant) Dims() (states, inputs int) { return len(p.atRest), len(p.b) / len(p.atRest) }

func (p linearPlant) Derive(dx, x, u []float64) {
	d, m := p.Dims()
	for i, offset := range p.atRest {
		dx[i] = small.Dot(x[:d], p.a[i*d:]) + small.Dot(u[:m], p.b[i*m:]) - offset
	}
}

func (p linearPlant) Jacobian(a, b, _, _ []float64) {
	copy(a, p.a)
	copy(b, p.b)
}
