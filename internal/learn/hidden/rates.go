package hidden

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/eigen"
	"github.com/koopmanflow/kflow/internal/num/expr"
)

// Rates returns what Plant evaluates, as a program of δx and δu.
func (m *Model) Rates() *expr.Program {
	var g expr.Graph
	n := len(m.Centre)
	var z []expr.Node
	for i := range n {
		z = append(z, g.Load(expr.State, i))
	}
	for j := range m.Input {
		z = append(z, g.Load(expr.Input, j))
	}
	add := func(sum expr.Node, scale float64, weights []float64, terms []expr.Node) expr.Node {
		for k, weight := range weights {
			sum = g.Binary(expr.Add, sum, g.Binary(expr.Mul, g.Const(scale*weight), terms[k]))
		}
		return sum
	}
	var change mat.Dense
	change.Sub(m.A, identity(n))
	rates := make([]expr.Node, n)
	for i := range rates {
		rates[i] = add(g.Const(0), 1/m.Period, change.RawRowView(i), z)
		rates[i] = add(rates[i], 1/m.Period, m.B.RawRowView(i), z[n:])
	}
	net := m.Net
	if net == nil {
		return g.Compile(rates)
	}
	var clamped, units []expr.Node
	for j, v := range z {
		clamped = append(clamped, g.Binary(expr.Min, g.Binary(expr.Max, v, g.Const(net.Low[j])), g.Const(net.High[j])))
	}
	for h, bias := range net.Bias {
		a := add(g.Const(bias), 1, net.V.RawRowView(h), clamped)
		root := g.Unary(expr.Sqrt, g.Binary(expr.Add, g.Const(1), g.Binary(expr.Mul, a, a)))
		units = append(units, g.Binary(expr.Div, a, root))
	}
	for i := range rates {
		bent := add(g.Const(net.Offset[i]/m.Period), 1/m.Period, net.W.RawRowView(i), units)
		rates[i] = g.Binary(expr.Add, rates[i], add(bent, 1/m.Period, net.G.RawRowView(i), clamped))
	}
	return g.Compile(rates)
}

// slopes returns those of Plant at the equilibrium.
func (m *Model) slopes() (a, b *mat.Dense) {
	n := len(m.Centre)
	a, b = mat.NewDense(n, n, nil), mat.NewDense(n, len(m.Input), nil)
	m.Plant().Jacobian(a.RawMatrix().Data, b.RawMatrix().Data, m.Centre, m.Input)
	return a, b
}

// At returns the model for a controller whose period is dt: itself if that is a
// whole number of its steps, and otherwise its form in continuous time.
func (m *Model) At(dt float64) *Model {
	const rounding = 1e-9
	steps := dt / m.Period
	if math.Abs(steps-math.Round(steps)) <= rounding*steps {
		return m
	}
	return m.InContinuousTime()
}

// InContinuousTime returns the model whose rates, under held inputs, give the
// steps of m. It has the same rest points, and is exact for a linear plant
// whose modes are slow enough for the samples to show.
//
// With F = A − I, the rate is log(A)·F⁻¹ = ∫₀¹ (I + t·F)⁻¹ dt times the mean rate of a step.
func (m *Model) InContinuousTime() *Model {
	if m.Continuous {
		return m
	}
	n := len(m.Centre)
	change, _ := m.slopes()
	change.Scale(m.Period, change)
	times := make([]float64, logarithmPoints(change))
	weights := make([]float64, len(times))
	quad.Legendre{}.FixedLocations(times, weights, 0, 1)
	factor := mat.NewDense(n, n, nil)
	for k, t := range times {
		var term mat.Dense
		term.Scale(t, change)
		term.Add(&term, identity(n))
		// The only error is a poor condition, which the outputs' units alone can cause.
		_ = term.Inverse(&term)
		term.Scale(weights[k], &term)
		factor.Add(factor, &term)
	}
	scaled := func(a mat.Matrix) *mat.Dense {
		var product mat.Dense
		product.Mul(factor, a)
		return &product
	}
	out := *m
	out.Continuous = true
	change.Sub(m.A, identity(n))
	out.A = scaled(change)
	out.A.Add(out.A, identity(n))
	out.B = scaled(m.B)
	if m.Net != nil {
		net := *m.Net
		net.Offset = scaled(mat.NewVecDense(n, net.Offset)).RawMatrix().Data
		net.G = scaled(net.G)
		net.W = scaled(net.W)
		out.Net = &net
	}
	return &out
}

// logarithmPoints returns how many points the integral may have. A mode that
// changes sign at every step has no logarithm, and one point, which is Tustin's
// rule, keeps it stable.
func logarithmPoints(change *mat.Dense) int {
	// A mode counts if it keeps leastKept of its size in a step, and turns by mostTurn radians.
	const usual, leastKept, mostTurn = 6, 0.02, 2.5
	for _, value := range eigen.Values(change) {
		if size, turn := cmplx.Polar(1 + value); size > leastKept && math.Abs(turn) > mostTurn {
			return 1
		}
	}
	return usual
}
