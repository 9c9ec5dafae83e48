package identify

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/learn"
	"github.com/koopmanflow/kflow/internal/learn/fit"
	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/koopman"
)

func near(t *testing.T, name string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %.5g, want %.5g ± %g", name, got, want, tolerance)
	}
}

func mentions(t *testing.T, messages []string, text string) {
	t.Helper()
	if !slices.ContainsFunc(messages, func(m string) bool { return strings.Contains(m, text) }) {
		t.Errorf("none of %q says %q", messages, text)
	}
}

func quiet(t *testing.T, data *Data, result *Result) {
	t.Helper()
	if warnings := slices.Concat(data.Warnings, result.Warnings); len(warnings) > 0 {
		t.Errorf("warnings: %q", warnings)
	}
}

func TestNoiseDoesNotBiasTheModel(t *testing.T) {
	r := underwater()
	data, result := learned(t, source(t, r.csv(), twoStates, ""))
	quiet(t, data, result)
	m := result.Model
	near(t, "B[0]", m.Dynamics.B.At(0, 0), 0, 0)
	near(t, "B[1]", m.Dynamics.B.At(1, 0), 1, 0.03)
	near(t, "delay", m.Dynamics.Delay, 0, 0)
	near(t, "equilibrium", floats.Norm(slices.Concat(m.Lift.Centre, m.Input), 2), 0, 0.01)
	var circle [][]float64
	for a := 0.0; a < 2*math.Pi; a += 0.1 {
		circle = append(circle, []float64{2 * math.Sin(a), 2 * math.Cos(a), 0})
	}
	worst := rateError(m, r, circle...)
	near(t, "the error of x1'", worst[0], 0, 0.01)
	near(t, "the error of x2'", worst[1], 0, 0.4)
	// The score is against the raw measurements, so it cannot be below their noise.
	near(t, "RMSE", result.Fits[0].RMSE[0], 0.052, 0.004)
	if f := result.Fits; f[0].Name != learn.Refined || f[1].Name != learn.Taylor || f[1].RMSE[0] < 1.4*f[0].RMSE[0] {
		t.Errorf("fits = %+v", f)
	}
	if l := result.Linear; l.Lift.Degree != 0 || !slices.Equal(l.Lift.Centre, m.Lift.Centre) || !slices.Equal(l.Input, m.Input) {
		t.Errorf("the linear model has the lift %+v", l.Lift)
	}
	if _, err := fit.GEDMDc(result.Problem); err != nil {
		t.Error(err)
	}
}

func TestDerivedStateAndFractionalDelay(t *testing.T) {
	r := pendulum()
	r.delay = 24
	const system = "state w = der(x1)\nstate x1\ninput u1"
	data, result := learned(t, source(t, r.csv(), system, ""))
	quiet(t, data, result)
	m := result.Model
	near(t, "first delay", data.Delay, 0.12, 0.02)
	near(t, "delay", m.Dynamics.Delay, 0.12, 0.003)
	near(t, "linear delay", result.Linear.Dynamics.Delay, m.Dynamics.Delay, 0)
	dx := make([]float64, 2)
	m.Plant().Derive(dx, []float64{1.5, 1}, []float64{2})
	near(t, "w'", dx[0], r.rate([]float64{1, 1.5}, []float64{2})[1], 0.05)
	near(t, "x1'", dx[1], 1.5, 0)

	_, result = learned(t, source(t, r.csv(), system, "delay = 0.1"))
	near(t, "stated delay", result.Model.Dynamics.Delay, 0.1, 1e-12)
}

func TestEquilibriumAwayFromZero(t *testing.T) {
	r := tanks()
	r.delay = 75
	for _, c := range []struct {
		statement  string
		x1, x2, u1 float64
	}{
		{"", 400, 625, 50},
		{"equilibrium u1 = 60", 576, 900, 60},
		{"equilibrium x2 = 400", 256, 400, 40},
		{"equilibrium x1 = 256, x2 = 400, u1 = 40", 256, 400, 40},
	} {
		t.Run(c.statement, func(t *testing.T) {
			data, result := learned(t, source(t, r.csv(), "state x1, x2\ninput u1 in [20, 80]\n"+c.statement, ""))
			quiet(t, data, result)
			m := result.Model
			near(t, "x1", m.Lift.Centre[0], c.x1, 4)
			near(t, "x2", m.Lift.Centre[1], c.x2, 6)
			near(t, "u1", m.Input[0], c.u1, 0.3)
			near(t, "delay", m.Dynamics.Delay, 30, 0.5)
			near(t, "RMSE", result.Fits[0].RMSE[1], 4, 1)
		})
	}
	_, result := learned(t, source(t, r.csv(), twoStates+"\nequilibrium x1 = 256, x2 = 600, u1 = 60", ""))
	mentions(t, result.Warnings, "no equilibrium at x1 = 256")
}

func TestIntegratorNeedsItsOwnInput(t *testing.T) {
	r := pendulum()
	r.rate = func(x, u []float64) []float64 { return []float64{x[1], -x[1] - 0.3*x[1]*x[1]*x[1] + u[0] + 0.4} }
	_, result := learned(t, source(t, r.csv(), twoStates, ""))
	near(t, "the holding input", result.Model.Input[0], -0.4, 0.01)
}

func TestUnstablePlantUnderFeedback(t *testing.T) {
	r := balance()
	data, result := learned(t, source(t, r.csv(), twoStates, ""))
	quiet(t, data, result)
	mentions(t, result.Notes, "errors grow by themselves")
	near(t, "the horizon", result.Horizon, 0.25, 0.1)
	near(t, "the RMSE of x1", result.Fits[0].RMSE[0], r.noise[0], r.noise[0]/2)
	near(t, "the error of x2'", rateError(result.Model, r, []float64{0.8, 0, -3}, []float64{-0.3, 1, 2})[1], 0, 0.05)
}

func TestShortEpisodes(t *testing.T) {
	r := underwater()
	r.episodes, r.rows, r.noise = 300, 8, []float64{0.005, 0.005}
	_, result := learned(t, source(t, r.csv(), twoStates, ""))
	near(t, "the error of x2'", rateError(result.Model, r, []float64{0, 2, 1}, []float64{2, -1, 0})[1], 0, 0.15)
}

func TestOversampledLog(t *testing.T) {
	r := pendulum()
	r.dt, r.rows, r.hold, r.delay = 0.001, 70000, 800, 400
	data, result := learned(t, source(t, r.csv(), twoStates, ""))
	mentions(t, data.Notes, "the mean of every")
	near(t, "delay", result.Model.Dynamics.Delay, 0.04, 0.002)
	near(t, "B", result.Model.Dynamics.B.At(1, 0), 2, 0.02)
	near(t, "RMSE", result.Fits[0].RMSE[0], 0.01, 0.002)
}

func TestInputEffectThatDependsOnTheState(t *testing.T) {
	r := underwater()
	r.hold, r.episodes = 20, 25
	r.rate = func(x, u []float64) []float64 { return []float64{x[1], -x[0] - x[1] + (2+math.Sin(x[0]))*u[0]} }
	data, result := learned(t, source(t, r.csv(), twoStates, ""))
	quiet(t, data, result)
	near(t, "the error of x2'", rateError(result.Model, r, []float64{1.5, 0, 1}, []float64{-1.5, 0, 1})[1], 0, 0.1)
}

func TestUnitsDoNotMatter(t *testing.T) {
	r, other := pendulum(), pendulum()
	// Milliradians, a speed in thousands, and a clock that runs sixty times slower.
	units := []float64{1000, 0.001}
	other.dt, other.noise, other.start = 60*r.dt, []float64{10, 3e-5}, within(500, 0.001)
	other.rate = func(x, u []float64) []float64 {
		dx := r.rate(floats.DivTo(make([]float64, 2), x, units), u)
		return []float64{dx[0] * units[0] / 60, dx[1] * units[1] / 60}
	}
	_, plain := learned(t, source(t, r.csv(), twoStates, ""))
	_, scaled := learned(t, source(t, other.csv(), twoStates, ""))
	near(t, "B", scaled.Model.Dynamics.B.At(1, 0)*60/units[1], plain.Model.Dynamics.B.At(1, 0), 1e-4)
	near(t, "RMSE", scaled.Fits[0].RMSE[0]/units[0], plain.Fits[0].RMSE[0], 1e-5)
}

func TestHoldOutDoesNotReachTheModel(t *testing.T) {
	lines := strings.Split(pendulum().csv(), "\n")
	_, clean := learned(t, source(t, strings.Join(lines, "\n"), twoStates, ""))
	for k := 2400; k < 3000; k++ {
		lines[1+k] = fmt.Sprintf("0,%.9g,%d,-7,%d", float64(k)*0.05, 5+k%3, k%11)
	}
	_, spoilt := learned(t, source(t, strings.Join(lines, "\n"), twoStates, ""))
	want, _ := (&koopman.File{Model: clean.Model}).Encode()
	if got, err := (&koopman.File{Model: spoilt.Model}).Encode(); err != nil || !slices.Equal(got, want) {
		t.Errorf("the model changed with the held-out rows (error %v)", err)
	}
	mentions(t, spoilt.Warnings, "not the held-out ones")
}

func TestSpikesDoNotBendTheModel(t *testing.T) {
	r := pendulum()
	lines := strings.Split(r.csv(), "\n")
	for k := 100; k < 2400; k += 170 {
		cells := strings.Split(lines[k], ",")
		cells[2] = "3"
		lines[k] = strings.Join(cells, ",")
	}
	_, result := learned(t, source(t, strings.Join(lines, "\n"), twoStates, ""))
	near(t, "RMSE", result.Fits[0].RMSE[0], 0.01, 0.002)
}

func TestWarnings(t *testing.T) {
	curved, linear, idle := pendulum(), pendulum(), pendulum()
	curved.rate = func(x, u []float64) []float64 { return pendulum().rate(x, []float64{2 * math.Tanh(u[0])}) }
	linear.rate = func(x, u []float64) []float64 { return []float64{x[1], -9*x[0] - x[1] + 2*u[0]} }
	idle.levels = append(idle.levels, koopman.Range{Low: 0, High: 1})
	for _, c := range []struct {
		rig                rig
		system, data, want string
	}{
		{curved, twoStates, "", "u1 acts nonlinearly"},
		{linear, twoStates, "", "no better than a linear one"},
		{idle, twoStates + ", u2", "", "no effect of the input u2"},
		{pendulum(), "state x1\ninput u1", "", "output x1"},
		{pendulum(), twoStates, "holdout = 0", "nothing is held out"},
		{pendulum(), "state x1, x2 in [-20, 20]\ninput u1", "", "the logs cover only"},
	} {
		t.Run(c.want, func(t *testing.T) {
			data, result := learned(t, source(t, c.rig.csv(), c.system, c.data))
			mentions(t, slices.Concat(data.Warnings, result.Warnings), c.want)
		})
	}
}

func sticky() rig {
	r := pendulum()
	r.rate = func(x, u []float64) []float64 {
		return []float64{x[1], -9*math.Sin(x[0]) - 0.3*x[1] - math.Tanh(8*x[1]) + 2*u[0]}
	}
	r.noise, r.levels = []float64{0.002, 0.005}, []koopman.Range{{Low: -2, High: 2}}
	return r
}

func TestFrictionGetsSquashedFeatures(t *testing.T) {
	r := sticky()
	data, result := learned(t, source(t, r.csv(), twoStates, ""))
	quiet(t, data, result)
	if !result.Model.Lift.Squash {
		t.Error("the features are not squashed")
	}
	near(t, "the error of x2'", rateError(result.Model, r, []float64{0, 0.3, 0}, []float64{0.5, -1, 1})[1], 0, 0.15)
}

// A flow is kept only if it predicts better. This one knows the plant's ripple:
// it adds a staircase in x1 to x2.
func TestFlowMustEarnItsPlace(t *testing.T) {
	r := pendulum()
	r.rate = func(x, u []float64) []float64 {
		return []float64{x[1], -4*x[0] - x[1] + 2*u[0] - 1.5*math.Tanh(20*(x[0]-0.5)) - 1.5*math.Tanh(20*(x[0]+0.5))}
	}
	r.rows, r.noise = 2500, []float64{0.002, 0.005}
	spec := source(t, r.csv(), twoStates, "")
	data, plain := learned(t, spec)
	reach := max(data.seen[0].High, -data.seen[0].Low)
	for _, height := range []float64{0, 1.5 / max(data.seen[1].High, -data.seen[1].Low)} {
		result, err := Learn(t.Context(), spec, data, func(int) fit.Trainer {
			return func(_ context.Context, samples fit.FlowData) (*koopman.Flow, *mat.Dense, error) {
				net := koopman.Net{
					{W: []float64{20 * reach, 20 * reach}, B: []float64{-10, 10}},
					{W: []float64{0, 0, height, height}, B: []float64{0, 0}},
				}
				layer := koopman.Coupling{Keep: []int{0}, Change: []int{1}, Nets: []koopman.Net{net}}
				return &koopman.Flow{Activation: koopman.Tanh, Bound: 1, Layers: []koopman.Coupling{layer}}, samples.Latent, nil
			}
		})
		if err != nil {
			t.Fatal(err)
		}
		kept, rmse := result.Model.Lift.Flow != nil, result.Fits[0].RMSE[0]
		if kept != (height > 0) || kept && rmse > plain.Fits[0].RMSE[0]/2 {
			t.Errorf("height %g: kept = %v with RMSE %.3g, against %.3g without", height, kept, rmse, plain.Fits[0].RMSE[0])
		}
	}
}

// The forecast must be that of the koopman.Model, which is what gets exported.
func TestForecastIsTheModels(t *testing.T) {
	for _, r := range []rig{pendulum(), sticky()} {
		r.rows = 1500
		data, result := learned(t, source(t, r.csv(), twoStates, "delay = 0"))
		plant, forecast := result.Model.Plant(), result.Predictions[0].Forecasts[learn.Refined]
		model := rig{rate: func(x, u []float64) []float64 {
			dx := make([]float64, 2)
			plant.Derive(dx, x, u)
			return dx
		}}
		x := forecast.RawRowView(0)
		for k := range forecast.RawMatrix().Rows {
			if !floats.EqualApprox(x, forecast.RawRowView(k), 2e-3) {
				t.Fatalf("step %d: the model gives %v, and the forecast is %v", k, x, forecast.RawRowView(k))
			}
			for range 20 {
				x = model.step(x, data.Test.U.RawRowView(k), r.dt/20)
			}
		}
	}
}

// A fuse is a context that is cancelled once it has been asked a number of times.
type fuse struct {
	context.Context
	left atomic.Int64
}

func (f *fuse) Err() error {
	if f.left.Add(-1) < 0 {
		return context.Canceled
	}
	return nil
}

func TestCancelAtAnyStage(t *testing.T) {
	r := sticky()
	r.rows = 250
	spec := source(t, r.csv(), twoStates, "")
	run := func(asks int64) (left int64, err error) {
		ctx := &fuse{Context: t.Context()}
		ctx.left.Store(asks)
		data, err := Load(ctx, spec)
		if err == nil {
			_, err = Learn(ctx, spec, data, nil)
		}
		return ctx.left.Load(), err
	}
	left, err := run(math.MaxInt64)
	if err != nil {
		t.Fatal(err)
	}
	all := math.MaxInt64 - left
	for asks := int64(0); asks < all; asks += 1 + min(3*asks, all/7) {
		if _, err := run(asks); !errors.Is(err, context.Canceled) || errors.Is(err, ErrData) {
			t.Errorf("cancelled after %d of %d checks: %v", asks, all, err)
		}
	}
}

func TestUnbalancedDisk(t *testing.T) {
	if testing.Short() {
		t.Skip("fits 28,000 rows")
	}
	path := filepath.ToSlash(testenv.Shared(t, "data", "unbalanced_disk", "training-val-test-data.csv"))
	data, result := learned(t, parse(t, "state th\nstate w = der(th)\ninput u", fmt.Sprintf("file = %q\ndt = 0.025", path)))
	quiet(t, data, result)
	near(t, "RMSE", result.Fits[0].RMSE[0], 0, 0.05)
	near(t, "the linear model's RMSE", result.Fits[1].RMSE[0], 0.21, 0.02)
	near(t, "delay", result.Model.Dynamics.Delay, 0.025, 0.005)
}

// The bounds are those of a linear ARX model with 10 lags.
func TestTCLab(t *testing.T) {
	dir := filepath.ToSlash(testenv.Shared(t, "data", "tclab"))
	files := fmt.Sprintf("file = %q\ntest = %q", dir+"/initial_models.csv", dir+"/validation.csv")
	data, result := learned(t, parse(t, "state T1, T2\nstate r1 = der(T1)\nstate r2 = der(T2)\ninput H1, H2", files))
	near(t, "the RMSE of T1", result.Fits[0].RMSE[0], 0, 4.33)
	near(t, "the RMSE of T2", result.Fits[0].RMSE[1], 0, 0.65)
	if result.Mismatch != nil {
		t.Errorf("a false alarm: %v", result.Mismatch)
	}
	if len(data.Warnings) > 0 {
		t.Errorf("warnings: %q", data.Warnings)
	}
}

func BenchmarkMillionRows(b *testing.B) {
	r := sticky()
	r.rows, r.start = 1_000_000, func(*rand.Rand) []float64 { return []float64{0, 0} }
	spec := source(b, r.csv(), twoStates, "")
	data, err := Load(b.Context(), spec)
	if err != nil {
		b.Fatal(err)
	}
	b.Run("Load", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			if _, err := Load(b.Context(), spec); err != nil {
				b.Fatal(err)
			}
		}
	})
	b.Run("Learn", func(b *testing.B) {
		for b.Loop() {
			if _, err := Learn(b.Context(), spec, data, nil); err != nil {
				b.Fatal(err)
			}
		}
	})
}
