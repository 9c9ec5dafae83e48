package hidden

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/koopmanflow/kflow/internal/num/eigen"
)

func near(t *testing.T, name string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %.5g, want %.5g ± %.3g", name, got, want, tolerance)
	}
}

func mentions(t *testing.T, messages []string, text string) {
	t.Helper()
	if !slices.ContainsFunc(messages, func(m string) bool { return strings.Contains(m, text) }) {
		t.Errorf("none of %q says %q", messages, text)
	}
}

func quiet(t *testing.T, result *Result) {
	t.Helper()
	if len(result.Warnings) > 0 {
		t.Errorf("warnings: %q", result.Warnings)
	}
}

func linear(logs *Logs) *Logs {
	logs.LinearOnly = true
	return logs
}

func TestKnownPlants(t *testing.T) {
	for _, c := range trials() {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			result := learned(t, c.rig.logs())
			quiet(t, result)
			m := result.Model
			if c.order > 0 && len(m.States) != c.order || c.delays != nil && !slices.Equal(m.Delays, c.delays) || (m.Net != nil) != c.nonlinear {
				t.Errorf("order %d, delays %v, nonlinear %v", len(m.States), m.Delays, m.Net != nil)
			}
			for i, noise := range c.rig.noise {
				near(t, "the held-out error", result.Fits[0].RMSE[i], 0, c.within*noise)
				near(t, "the sensor noise", m.SensorNoise[i], noise, 0.15*noise)
			}
			tolerance := 0.02
			if c.nonlinear {
				tolerance = 0.08
			}
			near(t, "the error of the step response", stepError(m, c.rig, 150), 0, tolerance)
		})
	}
}

func TestLateInput(t *testing.T) {
	for _, rows := range []int{1, 2} {
		r := transfer([]float64{6}, []float64{3}, 0.05)
		logs := linear(r.logs())
		for _, e := range slices.Concat(logs.Train, logs.Test) {
			copy(e.Inputs[0][rows:], e.Inputs[0])
		}
		result := learned(t, logs)
		mentions(t, result.Notes, count(rows, "row")+" late")
		near(t, "the rows", float64(result.Late[0]), float64(rows), 0)
		near(t, "the error of the step response", stepError(result.Model, r, 50), 0, 0.01)
	}
}

func TestStatedValuesAreKept(t *testing.T) {
	logs := linear(lag().with(func(r *rig) { r.delays = []int{30} }).logs())
	logs.Delays, logs.RestOutputs, logs.Noise = []float64{0.3}, []float64{0.4}, []float64{0.02}
	result := learned(t, logs)
	quiet(t, result)
	for _, m := range append(result.Rivals, result.Model, result.Linear) {
		near(t, "the delay", float64(m.Delays[0]), 3, 0)
		near(t, "the output", m.Centre[0], 0.4, 0)
		near(t, "the input", m.Input[0], 0.4, 0.005)
		near(t, "the noise", m.SensorNoise[0], 0.02, 0)
	}
}

func TestUnstablePlantIsJudgedByPrediction(t *testing.T) {
	// Only the angle is measured, and the law differences it.
	r, last := mass(func(x, v, u float64) float64 { return 12*x - 0.2*v + u }), 0.0
	r.dt, r.noise, r.size = 0.02, []float64{0.001}, 3
	r.law = func(y []float64) float64 {
		speed := (y[0] - last) / r.dt
		last = y[0]
		return -30*y[0] - 6*speed
	}
	result := learned(t, r.logs())
	quiet(t, result)
	pole := -0.1 + math.Sqrt(12.01)
	near(t, "the unstable pole", math.Log(eigen.Radius(eigen.Values(result.Model.A)))/r.dt, pole, 0.05)
	near(t, "the horizon", float64(result.Horizon)*r.dt, math.Ln2/pole, r.dt)
	near(t, "the error one step ahead", result.OneStep[0], 0.001, 0.0003)
	near(t, "the error of the step response", stepError(result.Model, r, 30), 0, 0.03)
}

func TestIntegratorRestsUnderItsOwnInput(t *testing.T) {
	r := mass(func(_, v, u float64) float64 { return -2*v + 3*(u-0.1) })
	r.shake = 0.05
	result := learned(t, linear(r.logs()))
	quiet(t, result)
	if result.Horizon == 0 {
		t.Error("the model is judged by a free run")
	}
	near(t, "the holding input", result.Model.Input[0], 0.1, 0.02)
}

func TestUndisturbedIntegratorGetsNoFalseModes(t *testing.T) {
	result := learned(t, linear(mass(func(_, v, u float64) float64 { return -2.5*v + 75*u }).logs()))
	near(t, "the order", float64(len(result.Model.States)), 2, 0)
}

// The disturbance moves the input through the law, so a free run would fit the law's inverse.
func TestFeedbackDoesNotBiasAStablePlant(t *testing.T) {
	r := lag()
	r.shake, r.size, r.rows = 0.5, 0.5, 3000
	r.law = func(y []float64) float64 { return -4 * y[0] }
	result := learned(t, linear(r.logs()))
	mentions(t, result.Notes, "feedback")
	// The shake leaves up to 0.2 by chance. A fit of the inverse is 0.7 off.
	near(t, "the error of the step response", stepError(result.Model, r, 15), 0, 0.25)
	// The shake enters as the input does.
	near(t, "the process noise", math.Sqrt(result.Model.ProcessNoise.At(0, 0)), 0.5*(1-math.Exp(-0.1)), 0.005)
}

func TestOversampledLog(t *testing.T) {
	r := transfer([]float64{4, 1}, []float64{4, 1}, 0.002)
	r.rows, r.hold = 20000, 1000
	logs := linear(r.logs())
	logs.ControlPeriod = 0.05
	result := learned(t, logs)
	near(t, "the period", result.Model.Period, 0.01, 1e-12)
	near(t, "the sensor noise", result.Model.SensorNoise[0], 0.005, 0.0005)
	near(t, "the error of the step response", stepError(result.Model, r, 500), 0, 0.01)
}

func TestDriftDoesNotHideAQuickMotion(t *testing.T) {
	logs := transfer([]float64{9}, []float64{9, 1}, 0.05).with(func(r *rig) { r.rows = 20000 }).logs()
	for k := range logs.Train[0].Outputs[0] {
		logs.Train[0].Outputs[0][k] += float64(k) / 1000
	}
	r, err := newRecord(t.Context(), logs)
	if err != nil {
		t.Fatal(err)
	}
	near(t, "the rows in a step", float64(r.stride), 1, 0)
}

// With a free first state, this log leaves the step response 16% off.
func TestRestAtTheStartPinsTheGain(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 1))
	levels := []float64{0, random.Float64(), random.Float64() - 0.5, random.Float64(), random.Float64() - 0.5}
	r := transfer([]float64{0.06}, []float64{0.06, 0.7}, 0.1)
	r.seed, r.rows, r.noise = 3, 400, []float64{0.01}
	r.signal = func(t float64) float64 { return levels[min(4, int(t+9)/10)] }
	near(t, "the error of the step response", stepError(learned(t, linear(r.logs())).Model, r, 600), 0, 0.02)
}

func TestSpikesDoNotBendTheModel(t *testing.T) {
	r := transfer([]float64{4, 1}, []float64{4, 1}, 0.1)
	logs := r.logs()
	for k := 50; k < r.rows; k += 97 {
		logs.Train[0].Outputs[0][k] = 3
	}
	near(t, "the error of the step response", stepError(learned(t, logs).Model, r, 100), 0, 0.01)
}

func TestLogWithoutNoise(t *testing.T) {
	r := transfer([]float64{4, -1}, []float64{4, 1}, 0.1)
	r.noise = []float64{0}
	result := learned(t, r.logs())
	quiet(t, result)
	near(t, "the order", float64(len(result.Model.States)), 2, 0)
	near(t, "the error of the step response", stepError(result.Model, r, 100), 0, 1e-4)
}

// BenchmarkRows shows how the time and the memory grow with the length of the log.
func BenchmarkRows(b *testing.B) {
	for _, size := range []struct {
		name string
		rows int
	}{{"6500", 6500}, {"65000", 65000}, {"650000", 650000}} {
		b.Run(size.name, func(b *testing.B) {
			// A harder push would take it over the top now and then.
			logs := pendulum().with(func(r *rig) { r.rows, r.size = size.rows, 0.7 }).logs()
			b.ReportAllocs()
			for b.Loop() {
				b.ReportMetric(learned(b, logs).Fits[0].RMSE[0], "rmse")
			}
		})
	}
}
