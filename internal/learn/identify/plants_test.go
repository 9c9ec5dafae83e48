package identify

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/koopman"
)

// A rig records a known plant as a log with the columns episode, t, x1…, u1….
type rig struct {
	rate func(x, u []float64) []float64
	// start returns an episode's first state.
	start func(random *rand.Rand) []float64
	// Each input is drawn from levels, and held for up to hold rows.
	levels []koopman.Range
	hold   int
	// law, unless nil, turns the drawn inputs and the measured state into those applied.
	law            func(y, drawn []float64) []float64
	episodes, rows int
	dt             float64
	// delay is in tenths of a row.
	delay int
	noise []float64
	// rateUnit, unless 0, adds the columns x1'… in that multiple of their unit.
	rateUnit float64
	seed     uint64
}

func (r rig) csv() string {
	random := rand.New(rand.NewPCG(r.seed, 7))
	var text strings.Builder
	text.WriteString("episode,t")
	for i := range r.noise {
		fmt.Fprintf(&text, ",x%d", i+1)
	}
	for j := range r.levels {
		fmt.Fprintf(&text, ",u%d", j+1)
	}
	for i := 0; i < len(r.noise) && r.rateUnit != 0; i++ {
		fmt.Fprintf(&text, ",x%d'", i+1)
	}
	for episode := range r.episodes {
		x, drawn, left := r.start(random), make([]float64, len(r.levels)), make([]int, len(r.levels))
		var inputs [][]float64
		for k := range r.rows {
			y := slices.Clone(x)
			for i, sigma := range r.noise {
				y[i] += sigma * random.NormFloat64()
			}
			for j, level := range r.levels {
				if left[j]--; left[j] < 0 {
					drawn[j], left[j] = level.Low+(level.High-level.Low)*random.Float64(), random.IntN(r.hold)
				}
			}
			u := slices.Clone(drawn)
			if r.law != nil {
				u = r.law(y, u)
			}
			inputs = append(inputs, u)
			values := slices.Concat(y, u)
			if r.rateUnit != 0 {
				values = append(values, floats.ScaleTo(make([]float64, len(x)), r.rateUnit, r.rate(x, u))...)
			}
			fmt.Fprintf(&text, "\n%d,%.9g", episode, float64(k)*r.dt)
			for _, v := range values {
				fmt.Fprintf(&text, ",%.10g", v)
			}
			for n := range 10 {
				x = r.step(x, inputs[max(0, 10*k+n-r.delay)/10], r.dt/10)
			}
		}
	}
	return text.String() + "\n"
}

// step is the midpoint rule, so that the tests share no integrator with the fit.
func (r rig) step(x, u []float64, h float64) []float64 {
	half := floats.AddScaledTo(make([]float64, len(x)), x, h/2, r.rate(x, u))
	return floats.AddScaledTo(half, x, h, r.rate(half, u))
}

// source writes a log, and returns the Spec of the given declarations and data settings.
func source(tb testing.TB, log, system, data string) *dsl.Spec {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), "log.csv")
	if err := os.WriteFile(path, []byte(log), 0o600); err != nil {
		tb.Fatal(err)
	}
	return parse(tb, system, fmt.Sprintf("file = %q\n%s", filepath.ToSlash(path), data))
}

func parse(tb testing.TB, system, data string) *dsl.Spec {
	tb.Helper()
	text := fmt.Sprintf("system plant {\n%s\n}\ndata {\n%s\n}\ncost {\nQ = 1\nR = 1\n}\n", system, data)
	spec, err := dsl.Parse("plant.kf", []byte(text))
	if err != nil {
		tb.Fatal(err)
	}
	return spec
}

func learned(tb testing.TB, spec *dsl.Spec) (*Data, *Result) {
	tb.Helper()
	data, err := Load(tb.Context(), spec)
	if err != nil {
		tb.Fatal(err)
	}
	result, err := Learn(tb.Context(), spec, data, nil)
	if err != nil {
		tb.Fatal(err)
	}
	return data, result
}

// within starts anywhere in a box about zero.
func within(radii ...float64) func(*rand.Rand) []float64 {
	return func(random *rand.Rand) []float64 {
		x := make([]float64, len(radii))
		for i, r := range radii {
			x[i] = r * (2*random.Float64() - 1)
		}
		return x
	}
}

const twoStates = "state x1, x2\ninput u1"

func underwater() rig {
	return rig{
		rate: func(x, u []float64) []float64 { return []float64{x[1], -x[0] - x[1] - x[1]*math.Abs(x[1]) + u[0]} },
		start: func(random *rand.Rand) []float64 {
			x := within(2.5, 2.5)(random)
			i := random.IntN(2)
			x[i] = math.Copysign(2.5, x[i])
			return x
		},
		levels: []koopman.Range{{Low: -1, High: 1}}, hold: 4, episodes: 50, rows: 200, dt: 0.025, noise: []float64{0.05, 0.05},
	}
}

// pendulum hangs at x1 = 0, and is driven hard enough to swing past 1 rad.
func pendulum() rig {
	return rig{
		rate:  func(x, u []float64) []float64 { return []float64{x[1], -9*math.Sin(x[0]) - x[1] + 2*u[0]} },
		start: within(0.5, 1), levels: []koopman.Range{{Low: -3, High: 3}}, hold: 16,
		episodes: 1, rows: 3000, dt: 0.05, noise: []float64{0.01, 0.03},
	}
}

// tanks is two in series, with levels in millimetres and a pump in per cent.
// At 50% it rests at 400 and 625.
func tanks() rig {
	return rig{
		rate: func(x, u []float64) []float64 {
			return []float64{0.2*u[0] - 0.5*math.Sqrt(x[0]), 0.5*math.Sqrt(x[0]) - 0.4*math.Sqrt(x[1])}
		},
		start:  func(*rand.Rand) []float64 { return []float64{300, 500} },
		levels: []koopman.Range{{Low: 20, High: 80}}, hold: 60, episodes: 1, rows: 3000, dt: 4, noise: []float64{4, 4},
	}
}

// balance is an inverted pendulum, recorded under feedback with a signal added.
func balance() rig {
	return rig{
		rate:  func(x, u []float64) []float64 { return []float64{x[1], 9*math.Sin(x[0]) - 0.5*x[1] + 2*u[0]} },
		law:   func(y, drawn []float64) []float64 { return []float64{drawn[0] - 10*y[0] - 2*y[1]} },
		start: within(0.5, 1), levels: []koopman.Range{{Low: -8, High: 8}}, hold: 60,
		episodes: 1, rows: 4000, dt: 0.02, noise: []float64{0.005, 0.02},
	}
}

// rateError returns the largest error of each state's rate at the given points,
// each a state and then an input.
func rateError(m *koopman.Model, r rig, points ...[]float64) []float64 {
	d := len(m.States)
	worst, dx := make([]float64, d), make([]float64, d)
	for _, p := range points {
		m.Plant().Derive(dx, p[:d], p[d:])
		for i, want := range r.rate(p[:d], p[d:]) {
			worst[i] = max(worst[i], math.Abs(dx[i]-want))
		}
	}
	return worst
}
