package surrogate

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/sparse"
)

// experimentOn has two states and an input, each in [−1.5, 1.5], and the given second rate.
func experimentOn(rate func(x, v, u float64) float64) Experiment {
	return Experiment{
		Sample: func(dx, x, u []float64) {
			dx[0] = x[1]
			dx[1] = rate(x[0], x[1], u[0])
		},
		States: 2,
		Box:    slices.Repeat([]law.Range{{Low: -1.5, High: 1.5}}, 3),
		Centre: make([]float64, 3),
	}
}

func fitted(t *testing.T, e Experiment) *sparse.Field {
	t.Helper()
	m, err := Fit(t.Context(), e)
	if err != nil {
		t.Fatal(err)
	}
	return m.Field
}

func rubbing(x, v, u float64) float64 { return -9*math.Sin(x) - 0.3*v - 0.8*math.Tanh(8*v) + u }

func TestFitHoldsOnNewPoints(t *testing.T) {
	for name, rate := range map[string]func(x, v, u float64) float64{
		"friction":        rubbing,
		"drag":            func(x, v, u float64) float64 { return -x - v*math.Abs(v) + u },
		"nonlinear input": func(x, _, u float64) float64 { return math.Tanh(u)/(2+x*x) - x },
		"products":        func(x, v, u float64) float64 { return v*math.Sin(3*x) + u*math.Cos(x) },
	} {
		field := fitted(t, experimentOn(rate)).Evaluator()
		rng := rand.New(rand.NewPCG(5, 5))
		dx := make([]float64, 2)
		var wrong, size float64
		for range 500 {
			x, v, u := 3*rng.Float64()-1.5, 3*rng.Float64()-1.5, 3*rng.Float64()-1.5
			field.Derive(dx, []float64{x, v}, []float64{u})
			wrong = math.Hypot(wrong, dx[1]-rate(x, v, u))
			size = math.Hypot(size, rate(x, v, u))
		}
		if wrong > 2e-3*size {
			t.Errorf("%s: the error is %.2g", name, wrong/size)
		}
	}
}

func TestTrustEndsWhereTheFieldFails(t *testing.T) {
	field := fitted(t, experimentOn(rubbing))
	if _, high := field.Axes[0].Reach(); high > 5 {
		t.Errorf("a polynomial for sin x is trusted to %g", high)
	}
	if low, high := field.Axes[1].Reach(); low > -15 || high < 15 {
		t.Errorf("the speed is trusted only from %g to %g", low, high)
	}
	// A stiff loop's input is far beyond its range too, so no term may join the two.
	dx := make([]float64, 2)
	field.Evaluator().Derive(dx, []float64{1, -12}, []float64{200})
	if want := rubbing(1, -12, 200); math.Abs(dx[1]-want) > 1 {
		t.Errorf("far out the rate is %g, want %g", dx[1], want)
	}
}

func TestJacobianAndProgramAgreeWithTheField(t *testing.T) {
	field := fitted(t, experimentOn(func(x, v, u float64) float64 { return rubbing(x, v, u) + u*math.Cos(x) }))
	evaluator, program := field.Evaluator(), field.Program(2)
	rate := func(p []float64) float64 {
		dx := make([]float64, 2)
		evaluator.Derive(dx, p[:2], p[2:])
		return dx[1]
	}
	rng := rand.New(rand.NewPCG(6, 6))
	a, b := make([]float64, 4), make([]float64, 2)
	for range 200 {
		p := []float64{2 * rng.NormFloat64(), 4 * rng.NormFloat64(), rng.NormFloat64()}
		if got := program.Evaluate(p[:2], p[2:])[1]; math.Abs(got-rate(p)) > 1e-7*(1+math.Abs(got)) {
			t.Fatalf("at %g the program gives %g, and the field %g", p, got, rate(p))
		}
		evaluator.Jacobian(a, b, p[:2], p[2:])
		for v, got := range []float64{a[2], a[3], b[1]} {
			const h = 1e-6
			above, below := slices.Clone(p), slices.Clone(p)
			above[v] += h
			below[v] -= h
			if want := (rate(above) - rate(below)) / (2 * h); math.Abs(got-want) > 1e-4*(1+math.Abs(want)) {
				t.Fatalf("at %g the slope by variable %d is %g, and the difference %g", p, v, got, want)
			}
		}
	}
}

func TestUndefinedPlantIsRefused(t *testing.T) {
	if _, err := Fit(t.Context(), experimentOn(func(x, _, _ float64) float64 { return math.Sqrt(0.001 - x*x) })); err == nil {
		t.Error("a plant that is almost nowhere finite was fitted")
	}
}
