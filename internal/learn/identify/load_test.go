package identify

import (
	"errors"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/data/logs"
	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/koopman"
)

// under returns the underwater plant with its inputs set by a law.
func under(inputs int, law func(y, drawn []float64) []float64) rig {
	r := underwater()
	r.episodes, r.law, r.levels = 20, law, slices.Repeat(r.levels, inputs)
	return r
}

func TestLogsThatCannotSupportAModel(t *testing.T) {
	short, deaf := pendulum(), underwater()
	short.rows = 30
	deaf.episodes, deaf.rate = 12, func(x, _ []float64) []float64 { return []float64{x[1], -x[0] - x[1]} }
	for _, c := range []struct {
		name               string
		rig                rig
		system, data, want string
	}{
		{"constant", under(1, func(_, _ []float64) []float64 { return []float64{0.5} }), twoStates, "", "input u1 is constant (0.5)"},
		{"short", short, twoStates, "", "too few rows"},
		{"feedback", under(1, func(y, _ []float64) []float64 { return []float64{1 - y[0] - 2*y[1]} }), twoStates, "", "only feedback"},
		{"cubic feedback", under(1, func(y, _ []float64) []float64 { return []float64{-0.3*y[0]*y[0]*y[0] - math.Sin(y[1])} }), twoStates, "", "only feedback"},
		{"saturated feedback", under(1, func(y, _ []float64) []float64 { return []float64{min(1, max(-1, -3*y[0]-3*y[1]))} }), twoStates, "", "only feedback"},
		{"relay", under(1, func(y, _ []float64) []float64 { return []float64{math.Copysign(1, -y[0]-y[1])} }), twoStates, "", "only feedback"},
		{"collinear", under(3, func(_, v []float64) []float64 { return []float64{v[0], v[1], 1 - 2*v[0]} }), twoStates + ", u2, u3", "", "u3 moves in step with u1 in"},
		{"no effect", deaf, twoStates, "", "no effect of u1"},
		{"range", pendulum(), "state x1 in [10, 20]\nstate x2\ninput u1", "", "outside its range"},
		{"delay", pendulum(), twoStates, "delay = 100", "over half of the longest run"},
		{"column", pendulum(), "state x1, speed\ninput u1", "", "speed"},
	} {
		t.Run(c.name, func(t *testing.T) {
			spec := source(t, c.rig.csv(), c.system, c.data)
			data, err := Load(t.Context(), spec)
			if err == nil {
				_, err = Learn(t.Context(), spec, data, nil)
			}
			if !errors.Is(err, ErrData) || !strings.Contains(err.Error(), c.want) {
				t.Errorf("error %v, want one about the data that says %q", err, c.want)
			}
			if reader := (*logs.Error)(nil); errors.As(err, &reader) != (c.name == "column") {
				t.Errorf("the reader's error in %v is %v", err, reader)
			}
		})
	}
}

func TestQuickPlantIsNotFeedback(t *testing.T) {
	r := rig{
		rate:  func(x, u []float64) []float64 { return []float64{u[0] - x[0]} },
		start: within(1), levels: []koopman.Range{{Low: -1, High: 1}}, hold: 1500, episodes: 1, rows: 12000, dt: 0.5, noise: []float64{0.002},
	}
	_, result := learned(t, source(t, r.csv(), "state x1\ninput u1", ""))
	near(t, "B", result.Model.Dynamics.B.At(0, 0), 1, 0.02)
}

func TestDerivativeColumns(t *testing.T) {
	r := pendulum()
	r.rows, r.rateUnit, r.noise = 1000, 1, []float64{0, 0}
	data, err := Load(t.Context(), source(t, r.csv(), twoStates, ""))
	if err != nil {
		t.Fatal(err)
	}
	mentions(t, data.Notes, "x2' is read from the logs")
	near(t, "x2'", data.Train.Xdot.At(0, 1), r.rate([]float64{data.train[0].y[0][0], data.train[0].y[1][0]}, data.Train.U.RawRowView(0))[1], 1e-8)

	r.noise = []float64{0.05, 0}
	data, result := learned(t, source(t, r.csv(), "state x1\nstate w = der(x1)\ninput u1", ""))
	quiet(t, data, result)
	near(t, "the RMSE of the measured der state", result.Fits[0].RMSE[1], 0, 0.03)

	r.rateUnit = 60
	data, result = learned(t, source(t, r.csv(), twoStates, ""))
	mentions(t, data.Warnings, "the column for x1' is ignored")
	near(t, "B", result.Model.Dynamics.B.At(1, 0), 2, 0.02)
}

// Whatever is in the logs, the outcome is a sound model or an error about the data.
func TestAnyLogGivesAModelOrAReason(t *testing.T) {
	systems := []string{
		twoStates, "state x1\ninput u1", "state x1\nstate w = der(x1)\ninput u1",
		"state x1\nstate w = der(x1)\nstate a = der(w)\ninput u1", twoStates + "\nequilibrium x1 = 40, u1 = 0",
	}
	testenv.Check(t, func(rt *rapid.T) {
		r := pendulum()
		r.rows, r.seed = rapid.IntRange(2, 70).Draw(rt, "rows"), rapid.Uint64().Draw(rt, "seed")
		r.episodes = rapid.IntRange(1, 1+160/r.rows).Draw(rt, "episodes")
		r.dt, r.delay = rapid.SampledFrom([]float64{1e-4, 0.05, 0.2, 1}).Draw(rt, "dt"), rapid.IntRange(0, 40).Draw(rt, "delay")
		r.noise = slices.Repeat([]float64{rapid.SampledFrom([]float64{0, 0.01, 1e6}).Draw(rt, "noise")}, 2)
		settings := rapid.SampledFrom([]string{"", "holdout = 0", "holdout = 0.01", "holdout = 0.5", "delay = 0.1"}).Draw(rt, "settings")
		spec := source(t, r.csv(), rapid.SampledFrom(systems).Draw(rt, "system"), settings)
		spec.Model.Degree = rapid.SampledFrom([]int{0, 0, 1, 4}).Draw(rt, "degree")
		data, err := Load(t.Context(), spec)
		if err == nil {
			var result *Result
			if result, err = Learn(t.Context(), spec, data, nil); err == nil {
				err = (&koopman.File{Model: result.Model}).Check()
			}
		}
		if err != nil && !errors.Is(err, ErrData) {
			rt.Fatal(err)
		}
	})
}

func TestDelayThatLeavesNoRows(t *testing.T) {
	r := pendulum()
	r.rows, r.episodes, r.dt = 2, 38, 0.2
	_, err := Load(t.Context(), source(t, r.csv(), "state x1\ninput u1", "delay = 0.1"))
	if !errors.Is(err, ErrData) || !strings.Contains(err.Error(), "no run has two rows left") {
		t.Errorf("got %v", err)
	}
}

func TestExample(t *testing.T) {
	path := testenv.Root("examples", "logs", "arm.kf")
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	spec, err := dsl.Parse(path, text)
	if err != nil {
		t.Fatal(err)
	}
	data, result := learned(t, spec)
	quiet(t, data, result)
	near(t, "RMSE", result.Fits[0].RMSE[0], 0.02, 0.01)
	near(t, "B", result.Model.Dynamics.B.At(1, 0), 2, 0.1)
}
