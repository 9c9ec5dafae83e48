package paper

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/learn/fit"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
)

// A plant gives ẋ of two states and one input, measured from its equilibrium.
type plant func(a, b, u float64) (da, db float64)

// units says how a user measures a plant: a value is offset + scale·(the plant's
// own), for a, b and u, and the plant's unit of time lasts for period.
type units struct {
	offset, scale [3]float64
	period        float64
}

var plain = units{scale: [3]float64{1, 1, 1}, period: 1}

// record returns runs from the same starts whatever the amplitude of the input.
func record(f plant, in units, amplitude float64) *sim.Dataset {
	const runs, length, dt, substeps = 80, 12, 0.05, 50
	rng := rand.New(rand.NewPCG(1, 2))
	var x, u, xdot []float64
	data := &sim.Dataset{Dt: dt * in.period}
	for run := range runs {
		data.Starts = append(data.Starts, run*length)
		a, b := 2*rng.Float64()-1, 2*rng.Float64()-1
		for range length {
			v := amplitude * (2*rng.Float64() - 1)
			da, db := f(a, b, v)
			x = append(x, in.offset[0]+in.scale[0]*a, in.offset[1]+in.scale[1]*b)
			u = append(u, in.offset[2]+in.scale[2]*v)
			xdot = append(xdot, in.scale[0]*da/in.period, in.scale[1]*db/in.period)
			for range substeps {
				const h = dt / substeps
				da, db = f(a, b, v)
				da, db = f(a+h/2*da, b+h/2*db, v)
				a += h * da
				b += h * db
			}
		}
	}
	data.X = mat.NewDense(len(u), 2, x)
	data.U = mat.NewDense(len(u), 1, u)
	data.Xdot = mat.NewDense(len(u), 2, xdot)
	return data
}

func problem(f plant, in units, degree int) Problem {
	var variables []koopman.Variable
	for i, name := range []string{"a", "b", "u"} {
		variables = append(variables, koopman.Variable{Name: name, Range: koopman.Range{Low: in.offset[i] - in.scale[i], High: in.offset[i] + in.scale[i]}})
	}
	return Problem{
		Problem: &fit.Problem{
			States: variables[:2], Inputs: variables[2:], X: in.offset[:2], U: in.offset[2:],
			Data: record(f, in, 1), Exact: true, Degree: degree,
		},
		Weights: DefaultWeights(),
	}
}

func learn(t *testing.T, p Problem) *Result {
	t.Helper()
	r, err := Learn(t.Context(), p)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// markov returns C·Aᵏ·B for k from 0 to 2, which no choice of coordinates changes.
func markov(m *koopman.Linear) []float64 {
	var all []float64
	power := m.B
	for range 3 {
		all = append(all, mat.Col(nil, 0, product(m.C, power))...)
		power = product(m.A, power)
	}
	return all
}

func spring(stiffness float64) plant {
	return func(a, b, u float64) (float64, float64) { return b, -stiffness*a - b + 3*u }
}

func hardening(a, b, u float64) (float64, float64) { return b, -a - 2*a*a*a - b + u }

func mentions(remarks []string, text string) bool {
	return slices.ContainsFunc(remarks, func(remark string) bool { return strings.Contains(remark, text) })
}

func TestALinearPlantIsRecovered(t *testing.T) {
	for _, stiffness := range []float64{2, -2} {
		for _, paired := range []bool{false, true} {
			p := problem(spring(stiffness), plain, 3)
			if paired {
				p.Unforced = record(spring(stiffness), plain, 0)
			}
			r := learn(t, p)
			want := []float64{0, 3, 3, -3, -3, 3 - 3*stiffness}
			if got := markov(r.Model.Paper); !floats.EqualApprox(got, want, 0.01) {
				t.Errorf("stiffness %g, paired %v: C·Aᵏ·B is %.4g, want %g", stiffness, paired, got, want)
			}
			if len(r.Warnings) > 0 || mentions(r.Notes, "under a linear feedback") != (stiffness < 0) {
				t.Errorf("stiffness %g: warnings %q, notes %q", stiffness, r.Warnings, r.Notes)
			}
		}
	}
}

func TestTheStateIsReadBackFromTheFeatures(t *testing.T) {
	in := units{offset: [3]float64{50, 0, -3}, scale: [3]float64{10, 0.1, 2}, period: 1}
	m := learn(t, problem(spring(2), in, 2)).Model
	psi := m.Lift.At([]float64{57, -0.04})[2:]
	got := mat.Col(nil, 0, product(m.Paper.C, mat.NewVecDense(len(psi), psi)))
	if want := []float64{7, -0.04}; !floats.EqualApprox(got, want, 1e-5) {
		t.Errorf("C·ψ(x) = %g, want x − xe = %g", got, want)
	}
}

func TestUnitsDoNotMatter(t *testing.T) {
	in := units{offset: [3]float64{300, -1, 20}, scale: [3]float64{1000, 0.01, 5}, period: 60}
	want := markov(learn(t, problem(hardening, plain, 3)).Model.Paper)
	got := markov(learn(t, problem(hardening, in, 3)).Model.Paper)
	for i := range got {
		got[i] *= math.Pow(in.period, float64(1+i/2)) * in.scale[2] / in.scale[i%2]
	}
	if !floats.EqualApprox(got, want, 1e-5) {
		t.Errorf("in other units C·Aᵏ·B comes to %g, want %g", got, want)
	}
}

func TestTheTrainerGetsScaledDataAndItsErrorIsKept(t *testing.T) {
	p := problem(spring(2), units{offset: [3]float64{300, 0, 20}, scale: [3]float64{100, 0.01, 5}, period: 60}, 2)
	stopped := errors.New("stopped")
	p.Train = func(_ context.Context, e *Examples) (*koopman.Flow, *mat.Dense, error) {
		for name, m := range map[string]*mat.Dense{"X": e.X, "U": e.U} {
			if largest := floats.Norm(m.RawMatrix().Data, math.Inf(1)); largest < 0.9 || largest > 1.2 {
				t.Errorf("%s reaches %g, want about 1", name, largest)
			}
		}
		drift := difference(e.Xdot, product(e.U, e.Input.T()))
		if !mat.EqualApprox(drift, product(e.X, e.Latent.T()), 1e-4) {
			t.Error("the first guesses do not explain a linear plant")
		}
		if !mat.EqualApprox(e.Driven, mat.NewDiagDense(2, []float64{0, 1}), 1e-6) {
			t.Errorf("the driven directions are %v, want the second state's", e.Driven)
		}
		return nil, nil, stopped
	}
	if _, err := Learn(t.Context(), p); !errors.Is(err, stopped) {
		t.Errorf("got %v, want the trainer's error", err)
	}
}

func TestPairedRunsMustShareTheirStarts(t *testing.T) {
	p := problem(spring(2), plain, 2)
	p.Unforced = record(spring(2), units{scale: [3]float64{0.9, 0.9, 1}, period: 1}, 0)
	if _, err := Learn(t.Context(), p); err == nil || !strings.Contains(err.Error(), "from the same state") {
		t.Errorf("got %v", err)
	}
}

func TestTheAssumptionsOfLQRAreChecked(t *testing.T) {
	for _, c := range []struct {
		// The modes are −1 and pole, and only the second may be out of reach or hidden.
		pole, reach, seen float64
		want              string
	}{
		{1, 1, 1, "is observable"},
		{-2, 1, 0, "every mode that C hides decays"},
		{1, 0, 1, "cannot be controlled"},
		{1, 1, 0, "cannot be controlled"},
	} {
		r := &Result{Model: &koopman.Model{Paper: &koopman.Linear{
			A: mat.NewDense(2, 2, []float64{-1, 0, 0, c.pole}),
			B: mat.NewDense(2, 1, []float64{1, c.reach}),
			C: mat.NewDense(1, 2, []float64{1, c.seen}),
		}}}
		err := r.check()
		if got := fmt.Sprint(err, r.Notes); !strings.Contains(got, c.want) {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}

func TestAnInputWhoseEffectVariesEarnsAWarning(t *testing.T) {
	varying := func(a, b, u float64) (float64, float64) { return b, -a - b + (2+a)*u }
	if r := learn(t, problem(varying, plain, 3)); !mentions(r.Warnings, "B is constant") {
		t.Errorf("the warnings are %q", r.Warnings)
	}
}
