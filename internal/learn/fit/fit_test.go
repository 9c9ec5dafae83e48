package fit

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/num/eigen"
	"github.com/koopmanflow/kflow/internal/num/monomial"
	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
)

// mechanical samples x' = v, v' = force(x, v, u) in the unit box, as pairs of
// samples between which only the input changes.
func mechanical(degree int, force func(x, v, u float64) float64) *Problem {
	const n = 3000
	rng := rand.New(rand.NewPCG(1, 2))
	data := &sim.Dataset{X: mat.NewDense(n, 2, nil), U: mat.NewDense(n, 1, nil), Xdot: mat.NewDense(n, 2, nil)}
	var x, v float64
	for k := range n {
		if k%2 == 0 {
			x, v, data.Starts = 2*rng.Float64()-1, 2*rng.Float64()-1, append(data.Starts, k)
		}
		u := 2*rng.Float64() - 1
		data.X.SetRow(k, []float64{x, v})
		data.U.Set(k, 0, u)
		data.Xdot.SetRow(k, []float64{v, force(x, v, u)})
	}
	unit := koopman.Range{Low: -1, High: 1}
	return &Problem{
		States: []koopman.Variable{{Name: "x", Range: unit}, {Name: "v", Range: unit}}, Inputs: []koopman.Variable{{Name: "u", Range: unit}},
		X: []float64{0, 0}, U: []float64{0}, Data: data, Exact: true, Degree: degree,
	}
}

func learn(t *testing.T, p *Problem) *koopman.Model {
	t.Helper()
	m, err := Model(t.Context(), p, nil)
	if err == nil {
		err = (&koopman.File{Model: m}).Check()
	}
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func rateOf(m *koopman.Model, x, v, u float64) float64 {
	dx := make([]float64, 2)
	m.Plant().Derive(dx, []float64{x, v}, []float64{u})
	return dx[1]
}

func TestRecoversAnUnstablePlant(t *testing.T) {
	force := func(x, v, u float64) float64 { return 3*math.Sin(2*x) - v*v*v + 2*u }
	m := learn(t, mechanical(9, force))
	if m.Dynamics.H != nil || !mat.EqualApprox(m.Dynamics.B, mat.NewDense(2, 1, []float64{0, 2}), 1e-6) {
		t.Errorf("B = %v, H = %v", m.Dynamics.B, m.Dynamics.H)
	}
	if got, want := rateOf(m, 0.6, -0.7, 0.3), force(0.6, -0.7, 0.3); math.Abs(got-want) > 5e-3 {
		t.Errorf("v' = %g, want %g", got, want)
	}
	if jacobian := mat.NewDense(2, 2, []float64{0, 1, 6, 0}); !mat.EqualApprox(m.Anchors[1].A, jacobian, 0.05) {
		t.Errorf("the second anchor is %v, want the Jacobian", m.Anchors[1].A)
	}
	if worst := eigen.Abscissa(eigen.Values(m.Latent)); worst >= 0 {
		t.Errorf("the latent dynamics have an eigenvalue at %g", worst)
	}
}

func TestWeakInputIsFoundFromJumps(t *testing.T) {
	m := learn(t, mechanical(3, func(x, v, u float64) float64 { return -50*math.Tanh(9*v) - x + 0.05*u }))
	if b := m.Dynamics.B.At(1, 0); math.Abs(b/0.05-1) > 1e-6 {
		t.Errorf("B = %g, want 0.05", b)
	}
}

func TestStateDependentInput(t *testing.T) {
	m := learn(t, mechanical(7, func(x, v, u float64) float64 { return -x - v + (2+math.Sin(1.5*x))*u }))
	for _, x := range []float64{-0.9, 0, 0.9} {
		if got, want := rateOf(m, x, 0.2, 1)-rateOf(m, x, 0.2, 0), 2+math.Sin(1.5*x); math.Abs(got/want-1) > 0.01 {
			t.Errorf("b(%g) = %g, want %g", x, got, want)
		}
	}
}

func TestUnitsDoNotMatter(t *testing.T) {
	force := func(x, v, u float64) float64 { return -x*x*x - v*math.Abs(v) - x + u }
	plain := learn(t, mechanical(4, force))
	testenv.Check(t, func(rt *rapid.T) {
		unit := func(name string) float64 { return math.Pow(10, rapid.Float64Range(-5, 5).Draw(rt, name)) }
		length, speed, time, push, shift := unit("x"), unit("v"), unit("t"), unit("u"), rapid.Float64Range(-100, 100).Draw(rt, "shift")
		p := mechanical(4, force)
		for k := range p.Data.Len() {
			p.Data.X.SetRow(k, []float64{length * (p.Data.X.At(k, 0) + shift), speed * p.Data.X.At(k, 1)})
			floats.Mul(p.Data.Xdot.RawRowView(k), []float64{length / time, speed / time})
		}
		p.Data.U.Scale(push, p.Data.U)
		p.X[0] = length * shift
		p.States[0].Range = koopman.Range{Low: length * (shift - 1), High: length * (shift + 1)}
		p.States[1].Range = koopman.Range{Low: -speed, High: speed}
		m := learn(t, p)
		got := rateOf(m, length*(shift+0.5), speed*-0.8, push*0.3) * time / speed
		if want := rateOf(plain, 0.5, -0.8, 0.3); math.Abs(got-want) > 1e-3 {
			rt.Fatalf("v' = %g in other units, and %g in the first", got, want)
		}
	})
}

func TestHopelessData(t *testing.T) {
	for want, spoil := range map[string]func(*Problem){
		"the input u is constant":   func(p *Problem) { p.Data.U.Zero() },
		"the state x does not vary": func(p *Problem) { p.Data.X.Zero() },
		"samples lie within":        func(p *Problem) { p.States[0].Range = koopman.Range{Low: -1e-3, High: 1e-3} },
	} {
		p := mechanical(3, func(x, _, u float64) float64 { return u - x })
		spoil(p)
		if _, err := Model(t.Context(), p, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// Without an input, the monomials of a linear plant follow A_[p] exactly.
func TestGEDMDcIsExactForALinearPlant(t *testing.T) {
	b, err := GEDMDc(mechanical(3, func(x, v, _ float64) float64 { return -2*x - 3*v }))
	if err != nil {
		t.Fatal(err)
	}
	ratio := b.Lift.Scale[1] / b.Lift.Scale[0]
	want := koopman.LiftedDynamics(mat.NewDense(2, 2, []float64{0, ratio, -2 / ratio, -3}), 3)
	if got := b.Models[0]; !mat.EqualApprox(got.A, want, 1e-5) || mat.Norm(got.B, 2) > 1e-6 {
		t.Errorf("A =\n%.4f\nwant\n%.4f", mat.Formatted(got.A), mat.Formatted(want))
	}
}

func TestEquivalenceOfALinearPlant(t *testing.T) {
	p := mechanical(3, func(x, v, u float64) float64 { return -2*x - 3*v + u })
	m := learn(t, p)
	squashed := Equivalence(p, m)
	m.Lift.Squash = false
	m.Dynamics.G.Zero()
	if linear := Equivalence(p, m); linear > 1e-6 || squashed < 0.01 {
		t.Errorf("the residual is %g in linear coordinates, and %g in squashed ones", linear, squashed)
	}
}

func TestDefaultDegreeKeepsTheLiftSmall(t *testing.T) {
	for d := 1; d <= 32; d++ {
		if degree := DefaultDegree(d); degree < 2 || monomial.Count(d, degree) > 600 {
			t.Errorf("%d states get degree %d, which is %d features", d, degree, monomial.Count(d, degree))
		}
	}
}
