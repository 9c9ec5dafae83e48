package setup

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
)

// OnStates restates a source that speaks of outputs for a model whose first
// states they are. The hidden states have no weight, reference or limit.
func OnStates(spec dsl.Spec, m *koopman.Model) dsl.Spec {
	outputs, n := len(spec.System.States), len(m.States)
	if n == outputs {
		return spec
	}
	spec.System.States = slices.Clone(spec.System.States)
	for _, v := range m.States[outputs:] {
		spec.System.States = append(spec.System.States, dsl.Variable{Name: v.Name, Internal: true})
	}
	cost := *spec.Cost
	cost.Q = Padded(cost.Q, n, n)
	cost.N = Padded(cost.N, n, len(m.Inputs))
	spec.Cost = &cost
	spec.Control.Terminal = Padded(spec.Control.Terminal, n, n)
	if limits := spec.Control.StateLimits; limits != nil {
		free := dsl.Range{Low: math.Inf(-1), High: math.Inf(1)}
		spec.Control.StateLimits = slices.Concat(limits, slices.Repeat([]dsl.Range{free}, n-outputs))
	}
	spec.Reference.C = Padded(spec.Reference.C, n, len(spec.Reference.X0))
	spec.Reference.Tracked = slices.Concat(spec.Reference.Tracked, make([]bool, n-outputs))
	if spec.Simulate.X0 != nil {
		spec.Simulate.X0 = slices.Concat(spec.Simulate.X0, m.Lift.Centre[outputs:])
	}
	return spec
}

// Padded returns a matrix widened with zeros, or nil for nil.
func Padded(m *mat.Dense, rows, cols int) *mat.Dense {
	if m == nil {
		return nil
	}
	out := mat.NewDense(rows, cols, nil)
	out.Copy(m)
	return out
}

// Resting returns the state that begins with the given outputs, and is as nearly
// at rest as some input can hold the linearised plant there.
func Resting(t *sim.Task, outputs []float64) []float64 {
	// ridge keeps the state near the data where no input can hold those outputs.
	const ridge = 1e-3
	p, n, m := len(outputs), len(t.Centre), len(t.Input)
	x := slices.Concat(outputs, t.Centre[p:])
	if p == n {
		return x
	}
	var slopes mat.Dense
	slopes.Augment(Jacobians(t))
	scale := slices.Concat(t.Scale, t.InputScale)
	slopes.Apply(func(i, j int, v float64) float64 { return v * scale[j] / scale[i] }, &slopes)
	free := n + m - p
	left, right := mat.NewDense(n+free, free, nil), mat.NewVecDense(n+free, nil)
	left.Copy(slopes.Slice(0, n, p, n+m))
	for j := range free {
		left.Set(n+j, j, ridge*mat.Norm(slopes.ColView(p+j), 2))
	}
	for i := range n {
		for j, y := range outputs {
			right.SetVec(i, right.AtVec(i)-slopes.At(i, j)*(y-t.Centre[j])/scale[j])
		}
	}
	var solution mat.VecDense
	if solution.SolveVec(left, right) != nil {
		return x
	}
	for i := p; i < n; i++ {
		x[i] += solution.AtVec(i-p) * scale[i]
	}
	return x
}
