package koopman_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/internal/test/testmodel"
	"github.com/koopmanflow/kflow/koopman"
)

// drawFile returns a model of any shape, and a source of numbers to try it on.
func drawFile(t *rapid.T) (*koopman.File, *rand.Rand) {
	seed := rapid.Uint64().Draw(t, "seed")
	return testmodel.Random(seed), rand.New(rand.NewPCG(seed, 0))
}

func normalVector(r *rand.Rand, n int) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = r.NormFloat64()
	}
	return v
}

func requireClose(t rapid.TB, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if !floats.EqualApprox(got, want, tolerance) {
		t.Fatalf("%s is %v, want %v", what, got, want)
	}
}

func TestFlowInverts(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		seed := rapid.Uint64().Draw(t, "seed")
		shape := testmodel.RandomShape(seed)
		shape.States, shape.Layers = shape.States+1, shape.Layers+1
		flow := testmodel.New(seed, shape).Model.Lift.Flow
		q := rapid.SliceOfN(rapid.Float64Range(-5, 5), shape.States, shape.States).Draw(t, "q")
		if floats.EqualApprox(flow.Forward(q), q, 1e-6) {
			t.Fatal("the flow does nothing")
		}
		requireClose(t, "the inverse of the image", flow.Inverse(flow.Forward(q)), q, 1e-10)
		requireClose(t, "the image of the inverse", flow.Forward(flow.Inverse(q)), q, 1e-10)
	})
}

func TestCouplingMatchesItsFormula(t *testing.T) {
	for activation, f := range map[koopman.Activation]func(float64) float64{
		koopman.Tanh: math.Tanh,
		koopman.ISRU: func(a float64) float64 { return a / math.Hypot(1, a) },
		koopman.ELU:  func(a float64) float64 { return max(a, 0) + math.Expm1(min(a, 0)) },
	} {
		hidden := koopman.Dense{W: []float64{2, -1}, B: []float64{0.5, 0}}
		oneNet := []koopman.Net{{hidden, {W: []float64{0.3, 0.4, -1, 2}, B: []float64{0.1, 0.2}}}}
		twoNets := []koopman.Net{
			{hidden, {W: []float64{0.3, 0.4}, B: []float64{0.1}}},
			{hidden, {W: []float64{-1, 2}, B: []float64{0.2}}},
		}
		for _, nets := range [][]koopman.Net{oneNet, twoNets} {
			flow := koopman.Flow{Activation: activation, Bound: 1.5, Layers: []koopman.Coupling{{Keep: []int{1}, Change: []int{0}, Nets: nets}}}
			for _, kept := range []float64{-1000, -0.7, 0, 0.3, 1000} {
				h0, h1 := f(2*kept+0.5), f(-kept)
				want := 3*math.Exp(1.5*math.Tanh(0.3*h0+0.4*h1+0.1)) - h0 + 2*h1 + 0.2
				requireClose(t, string(activation), flow.Forward([]float64{3, kept}), []float64{want, kept}, 1e-14)
			}
		}
	}
}
