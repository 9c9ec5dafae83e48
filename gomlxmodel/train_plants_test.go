package gomlxmodel

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/koopman"
)

// dampedDrift is a plant whose damping depends on position and velocity.
func dampedDrift(x []float64) []float64 {
	p, v := x[0], x[1]
	return []float64{v, -5*p - 0.3*v - 5*(v*v*v+v*math.Abs(v)) - 10*v*math.Sin(5*p)*math.Cos(2*p)}
}

// chainDrift is a stable chain of any length with saturating links.
func chainDrift(x []float64) []float64 {
	dx := make([]float64, len(x))
	for i, v := range x {
		dx[i] = -v - v*math.Abs(v) + 0.5*math.Tanh(4*x[(i+1)%len(x)])
	}
	return dx
}

// sampleProblem samples a drift on the unit box. The target is what a linear
// fit leaves of it, and the latent guess is −I.
func sampleProblem(drift func([]float64) []float64, n, d, degree int, seed uint64) FlowProblem {
	rng := rand.New(rand.NewPCG(seed, 1))
	p := FlowProblem{
		X: mat.NewDense(n, d, nil), Field: mat.NewDense(n, d, nil), Target: mat.NewDense(n, d, nil),
		Latent: mat.NewDense(d, d, nil), Degree: degree,
	}
	for i := range n {
		for j := range d {
			p.X.Set(i, j, 2*rng.Float64()-1)
			p.Latent.Set(j, j, -1)
		}
		p.Field.SetRow(i, drift(p.X.RawRowView(i)))
	}
	p.Field.Scale(math.Sqrt(float64(n*d))/mat.Norm(p.Field, 2), p.Field)
	var linear mat.Dense
	if err := linear.Solve(p.X, p.Field); err != nil {
		panic(err)
	}
	p.Target.Mul(p.X, &linear)
	p.Target.Sub(p.Field, p.Target)
	p.Target.Scale(math.Sqrt(float64(n*d))/mat.Norm(p.Target, 2), p.Target)
	return p
}

// driftError fits G on the first half of p, and returns the relative RMS error
// on the second. flow is nil for the identity.
func driftError(t testing.TB, p FlowProblem, flow *koopman.Flow) float64 {
	t.Helper()
	n, d := p.X.Dims()
	unit := make([]float64, d)
	floats.AddConst(1, unit)
	lift := &koopman.Lift{Centre: make([]float64, d), Scale: unit, Box: unit, Flow: flow, Squash: true, Degree: p.Degree}
	features, eval := lift.Features(), lift.Evaluator()
	psi := mat.NewDense(n, features, nil)
	for i := range n {
		psi.SetRow(i, eval.At(p.X.RawRowView(i))[d:])
	}
	var g, residual mat.Dense
	if err := g.Solve(psi.Slice(0, n/2, 0, features), p.Target.Slice(0, n/2, 0, d)); err != nil {
		t.Fatal(err)
	}
	unseen := p.Target.Slice(n/2, n, 0, d)
	residual.Mul(psi.Slice(n/2, n, 0, features), &g)
	residual.Sub(&residual, unseen)
	return mat.Norm(&residual, 2) / mat.Norm(unseen, 2)
}

// trainingBackend opens a backend, or skips if this machine has none such.
func trainingBackend(t testing.TB, name string) *Backend {
	t.Helper()
	be, err := Open(t.Context(), name, nil)
	if err != nil {
		t.Skipf("no %s backend: %v", name, err)
	}
	return be
}
