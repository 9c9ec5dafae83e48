package koopman_test

import (
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/internal/test/testmodel"
	"github.com/koopmanflow/kflow/koopman"
)

func plantRate(p *koopman.Plant, x, u []float64) []float64 {
	dx := make([]float64, len(x))
	p.Derive(dx, x, u)
	return dx
}

func TestPlantMatchesItsFormula(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		f, r := drawFile(t)
		m, dyn := f.Model, f.Model.Dynamics
		x, v := testmodel.State(r, m.Lift, 1.6), normalVector(r, len(m.Input))
		z := m.Lift.At(x)
		psi := z[len(x):]
		want := timesVector(dyn.A, z[:len(x)])
		floats.Add(want, timesVector(dyn.B, v))
		if dyn.G != nil {
			floats.Add(want, timesVector(dyn.G, psi))
		}
		if dyn.H != nil {
			var products []float64
			for _, vj := range v {
				for _, feature := range psi[:dyn.H.RawMatrix().Cols/len(v)] {
					products = append(products, vj*feature)
				}
			}
			floats.Add(want, timesVector(dyn.H, products))
		}
		floats.Add(v, m.Input)
		requireClose(t, "ẋ", plantRate(m.Plant(), x, v), want, 1e-12)
		requireClose(t, "ẋ at the equilibrium", plantRate(m.Plant(), m.Lift.Centre, m.Input), make([]float64, len(x)), 0)
	})
}

func TestPlantJacobian(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		f, r := drawFile(t)
		p := f.Model.Plant()
		d, m := p.Dims()
		x, u := testmodel.State(r, f.Model.Lift, 1.6), normalVector(r, m)
		a, b := mat.NewDense(d, d, nil), mat.NewDense(d, m, nil)
		p.Jacobian(a.RawMatrix().Data, b.RawMatrix().Data, x, u)
		dx, du := normalVector(r, d), normalVector(r, m)
		byX := centralDifference(func(x []float64) []float64 { return plantRate(p, x, u) }, x, dx)
		byU := centralDifference(func(u []float64) []float64 { return plantRate(p, x, u) }, u, du)
		requireClose(t, "∂ẋ/∂x·dx", timesVector(a, dx), byX, 1e-6)
		requireClose(t, "∂ẋ/∂u·du", timesVector(b, du), byU, 1e-6)
	})
}

func TestLinearModelAgreesWithThePlant(t *testing.T) {
	m := testmodel.New(1, testmodel.Default(koopman.ISRU)).Model
	x, l := []float64{0.4, -0.3}, m.Linear()
	z := m.Lift.At(x)
	rate := timesVector(l.A, z)
	floats.Add(rate, timesVector(l.B, []float64{0.7}))
	requireClose(t, "C·ż", timesVector(l.C, rate), plantRate(m.Plant(), x, []float64{m.Input[0] + 0.7}), 1e-12)
	requireClose(t, "ẏ", rate[2:4], timesVector(m.Latent, z[2:4]), 1e-12)
}

func TestEvaluationDoesNotAllocate(t *testing.T) {
	shape := testmodel.Default(koopman.Tanh)
	shape.Bilinear, shape.Integrals, shape.Memory, shape.Limits = true, 1, 2, true
	f := testmodel.New(1, shape)
	p, loop := f.Model.Plant(), f.Controller.Start()
	x, u, a, b := []float64{0.1, 0.2}, make([]float64, 1), make([]float64, 4), make([]float64, 2)
	if n := testing.AllocsPerRun(10, func() {
		loop.Step(u, x)
		p.Derive(b, x, u)
		p.Jacobian(a, b, x, u)
	}); n != 0 {
		t.Errorf("%v allocations", n)
	}
}
