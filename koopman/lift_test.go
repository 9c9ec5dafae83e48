package koopman_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/internal/test/testmodel"
	"github.com/koopmanflow/kflow/koopman"
)

// centralDifference returns the derivative of f at x along dx.
func centralDifference(f func([]float64) []float64, x, dx []float64) []float64 {
	const h = 1e-6
	ahead := slices.Clone(f(floats.AddScaledTo(make([]float64, len(x)), x, h, dx)))
	floats.Sub(ahead, f(floats.AddScaledTo(make([]float64, len(x)), x, -h, dx)))
	floats.Scale(1/(2*h), ahead)
	return ahead
}

func timesVector(a mat.Matrix, v []float64) []float64 {
	var out mat.VecDense
	out.MulVec(a, mat.NewVecDense(len(v), v))
	return out.RawVector().Data
}

// Lifting and then evolving must equal evolving and then lifting.
func TestLiftedDynamicsIsExact(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		d, degree := rapid.IntRange(1, 3).Draw(t, "states"), rapid.IntRange(1, 5).Draw(t, "degree")
		a := mat.NewDense(d, d, rapid.SliceOfN(rapid.Float64Range(-0.7, 0.7), d*d, d*d).Draw(t, "a"))
		y := rapid.SliceOfN(rapid.Float64Range(-1, 1), d, d).Draw(t, "y")
		ones := slices.Repeat([]float64{1}, d)
		lift := koopman.Lift{Centre: make([]float64, d), Scale: ones, Box: ones, Degree: degree}
		var step, liftedStep mat.Dense
		step.Exp(a)
		liftedStep.Exp(koopman.LiftedDynamics(a, degree))
		requireClose(t, "ψ after a second", timesVector(&liftedStep, lift.At(y)[d:]), lift.At(timesVector(&step, y))[d:], 1e-10)
	})
}

func TestLiftMatchesItsFormula(t *testing.T) {
	lift := koopman.Lift{
		Centre: []float64{1, -2}, Scale: []float64{2, 4}, Box: []float64{0.5, 2}, Degree: 2, Squash: true,
		Clamp: []koopman.Range{{Low: -1, High: 3}, {Low: math.Inf(-1), High: 6}},
	}
	y0, y1 := 1/math.Sqrt(1.5)/0.5, -2/math.Sqrt(3)/2
	requireClose(t, "z", lift.At([]float64{7, -10}), []float64{6, -8, y0, y1, y0 * y0, y0 * y1, y1 * y1}, 1e-15)
}

func TestLiftVanishesAtTheEquilibrium(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		f, _ := drawFile(t)
		lift := f.Model.Lift
		requireClose(t, "z(xe)", lift.At(lift.Centre), make([]float64, lift.Len()), 0)
	})
}

func TestLiftDerivatives(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		f, r := drawFile(t)
		lift := f.Model.Lift
		x, dx := testmodel.State(r, lift, 1.6), normalVector(r, len(lift.Centre))
		want := centralDifference(lift.At, x, dx)

		e, tangent := lift.Evaluator(), make([]float64, lift.Len())
		requireClose(t, "Linearise", e.Linearise(x), lift.At(x), 0)
		e.Tangent(tangent, dx)
		requireClose(t, "the tangent", tangent, want, 1e-6)

		shorter := *lift
		shorter.Degree = r.IntN(lift.Degree + 1)
		w, gradient := normalVector(r, shorter.Len()), make([]float64, len(x))
		e.Gradient(gradient, w)
		requireClose(t, "the gradient along dx", []float64{floats.Dot(gradient, dx)}, []float64{floats.Dot(w, want[:len(w)])}, 1e-6)
	})
}

func BenchmarkLift(b *testing.B) {
	e, x := testmodel.New(1, testmodel.Default(koopman.Tanh)).Model.Lift.Evaluator(), []float64{0.3, -0.2}
	for name, eval := range map[string]func([]float64) []float64{"At": e.At, "Linearise": e.Linearise} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				eval(x)
			}
		})
	}
}
