package kflow_test

import (
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow"
	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/report"
)

// fromLog runs a source on a log, without the many starts.
func fromLog(tb testing.TB, system, path, rest string) (*kflow.Result, error) {
	tb.Helper()
	source := fmt.Sprintf("system rig { %s }\ndata { file = %q }\n%s\nsimulate { starts = 0 }", system, path, rest)
	return kflow.RunText(tb.Context(), source, kflow.Options{})
}

func heldOutError(r *kflow.Result) float64 {
	fits := r.Quality.Fits
	return fits[slices.IndexFunc(fits, func(f report.Fit) bool { return f.Name == report.Refined })].RMSE[0]
}

func atMost(tb testing.TB, what string, got, most float64) {
	tb.Helper()
	if !(got <= most) {
		tb.Errorf("%s is %.4g, over %.4g", what, got, most)
	}
}

func says(tb testing.TB, lines []string, text string) {
	tb.Helper()
	if !slices.ContainsFunc(lines, func(line string) bool { return strings.Contains(line, text) }) {
		tb.Errorf("none of %q says %q", lines, text)
	}
}

// settles checks that the exported code takes a machine from x to a target, and keeps it there.
func settles(tb testing.TB, m machine, r *kflow.Result, x []float64, target, tolerance float64, disturbances ...float64) {
	tb.Helper()
	const steps = 600
	h := m.drive(x, r.Controller.Objective.Dt, steps, exportedLaw(tb, r, disturbances...))
	atMost(tb, "the offset on the true plant", h.offset(target, steps), tolerance)
}

// withRate adds the true rate of a machine's reading to it.
func (m machine) withRate() machine {
	read := m.measure
	m.measure = func(x, u []float64) []float64 { return append(read(x, u), read(m.rate(x, u), u)...) }
	return m
}

// inverseResponse is (1 − 2s)/(6s² + 5s + 1).
func inverseResponse() machine {
	return fraction([]float64{1. / 6, -2. / 6}, []float64{1. / 6, 5. / 6}, 0)
}

func TestOneSensorControlsAPlantWithAZero(t *testing.T) {
	const rest = "reference { track y = 0.3 }\ncost { Q = 1; R = 0.05 }\ncontrol { refine = false; integrate y; limit u in [-1, 1] %s }"
	for name, c := range map[string]struct {
		machine
		dt float64
		// period is the controller's, unless it is that of the log.
		period string
	}{
		"on the right":         {inverseResponse(), 0.25, ""},
		"resonant and late":    {fraction([]float64{4, 2}, []float64{4, 0.4}, 0.7), 0.1, ""},
		"quicker than its log": {inverseResponse(), 0.25, "; dt = 0.11"},
	} {
		t.Run(name, func(t *testing.T) {
			r := must(fromLog(t, "output y; input u", c.record(t, "y,u", c.dt, 700), fmt.Sprintf(rest, c.period)))(t)
			atMost(t, "the held-out error", heldOutError(r), 1.2*c.noise)
			settles(t, c.machine, r, make([]float64, c.states), 0.3, c.noise)
		})
	}
}

func TestWeightsAndStartsSpeakOfOutputs(t *testing.T) {
	m := inverseResponse()
	path := m.record(t, "y,u", 0.25, 700)
	const rest = "cost { Q = %d; R = 0.05 }\ncontrol { refine = false }"
	first := must(fromLog(t, "output y; input u", path, fmt.Sprintf(rest, 1)))(t)
	again := must(first.Redesign(t.Context(), mat.NewDense(1, 1, []float64{3}), nil))(t)
	direct := must(fromLog(t, "output y; input u", path, fmt.Sprintf(rest, 3)))(t)
	if !mat.EqualApprox(again.Controller.Gain, direct.Controller.Gain, 1e-9) {
		t.Errorf("the gain is %v, want %v", again.Controller.Gain, direct.Controller.Gain)
	}
	// The plant's gain is 1, so it rests at y = 0.4 under u = 0.4.
	start := must(first.Simulate(t.Context(), []float64{0.4}, 1))(t).X.RawRowView(0)
	rate := make([]float64, len(start))
	first.Model.Plant().Derive(rate, start, []float64{0.4})
	atMost(t, "the rate at the start", math.Hypot(rate[0], rate[1]), 0.01)
}

func TestDerivativesThatAreNoStateExportNothingThatDiverges(t *testing.T) {
	const system = "state y; state dy = der(y); input u"
	const rest = "cost { Q = diag(1, 0); R = 0.002 }\ncontrol { refine = false }"
	r, err := fromLog(t, system, inverseResponse().record(t, "y,u", 0.25, 700), rest)
	if !errors.Is(err, kflow.ErrUnsafe) || !strings.Contains(err.Error(), "output y") || r.Controller != nil {
		t.Errorf("the error is %v", err)
	}
	// This zero passes for a delay, and the loop at the stated R diverges.
	small := fraction([]float64{1, -0.16}, []float64{1, 2.1}, 0.08)
	r = must(fromLog(t, system, small.record(t, "y,u", 0.1, 900), rest))(t)
	says(t, r.Warnings, "detuned")
	settles(t, small.withRate(), r, []float64{0.2, 0}, 0, 2*small.noise)
}

func TestDeclaredStatesBehindAnObserver(t *testing.T) {
	m := fraction([]float64{4}, []float64{4, 0.4}, 0.2)
	r := must(fromLog(t, "state y; state dy = der(y); output y noise 0.005; input u delay 0.2", m.record(t, "y,u", 0.1, 700),
		"cost { Q = diag(1, 0); R = 0.05 }\ncontrol { refine = false }"))(t)
	if r.Model.Dynamics.Delay != 0.2 {
		t.Errorf("the delay is %g s, not the stated one", r.Model.Dynamics.Delay)
	}
	settles(t, m, r, []float64{0.1, 0}, 0, m.noise)
}

func lagOfTwo(pole, first, second float64, delays ...float64) machine {
	m := fraction([]float64{1}, []float64{pole}, 0)
	m.rate = func(x, u []float64) []float64 { return []float64{pole * (first*u[0] + second*u[1] - x[0])} }
	m.delays = delays
	return m
}

func TestDisturbanceIsFedForward(t *testing.T) {
	m := lagOfTwo(0.5, 2, 1, 0, 0)
	path := m.record(t, "y,u,d", 0.2, 700)
	for _, kind := range []string{"output", "state"} {
		r := must(fromLog(t, kind+" y; input u; disturbance d; equilibrium y = 0, d = 0", path, "cost { Q = 1; R = 1 }\ncontrol { refine = false }"))(t)
		// With y = 2u + d, y² + u² is least at y = d/5. Feedback alone would leave d/√5.
		settles(t, m, r, []float64{0}, 0.8/5, 2*m.noise, 0.8)
	}
}

func TestAwkwardLogsSettleOnTheirPlants(t *testing.T) {
	pendulum := machine{
		states:  2,
		rate:    func(x, u []float64) []float64 { return []float64{x[1], 12*math.Sin(x[0]) - 0.2*x[1] + u[0]} },
		measure: func(x, _ []float64) []float64 { return x },
		noise:   0.002,
		delays:  []float64{0},
	}
	room := lagOfTwo(1.0/14400, 7, 1, 0, 0)
	room.noise = 0.03
	for name, c := range map[string]struct {
		machine
		start, disturbances []float64
	}{
		"late-input": {fraction([]float64{2 / 0.3}, []float64{1 / 0.3}, 0), []float64{0.1}, nil},
		"two-delays": {lagOfTwo(0.2, 1, -0.6, 1, 6), []float64{0.5}, nil},
		"weather":    {room, []float64{10}, []float64{0}},
		"balancing":  {pendulum, []float64{0.1, 0}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			spec := must(dsl.ParseFile(filepath.Join("testdata", "cases", name, "case.kf"), dsl.Set("starts=0")))(t)
			r := runSpec(t, spec)
			atMost(t, "the held-out error", heldOutError(r), 2*c.noise)
			settles(t, c.machine, r, c.start, r.Model.Lift.Centre[0], 2*c.noise, c.disturbances...)
		})
	}
}

// A publicLog is a source for a public data set, in which @ stands for its folder.
type publicLog struct {
	folder, system, data string
	// most bounds the held-out error of the first output, in the tests.
	most float64
}

var publicLogs = []publicLog{
	{"hair_dryer", "output y; input u", `file = "@/dryer.dat"; column u = 1; column y = 2; dt = 1; holdout = 0.5`, 0.12},
	{"buck", "output y; input input", `file = "@/buck_id.csv"; test = "@/buck_valid.csv"`, 0.35},
	{"hydraulic_actuator", "output p; input u", `file = "@/actuator.mat"; dt = 1; holdout = 0.5`, 1},
	{"cascaded_tanks", "output y; input u", `file = "@/dataBenchmark.csv"; column u = [uEst, uVal]; column y = [yEst, yVal]; holdout = 0.5`, 0.55},
	{"gas_furnace", "output CO2; input InputGasRate", `file = "@/gas_furnace.csv"; dt = 9; holdout = 0.5`, 1.3},
	{"tclab", "output T1, T2; input H1, H2", `file = "@/initial_models.csv"; test = "@/validation.csv"`, 1.36},
	{"unbalanced_disk", "output th; input u", `file = "@/training-val-test-data.csv"; dt = 0.025`, 0},
}

func (p publicLog) learn(tb testing.TB) *kflow.Result {
	tb.Helper()
	data := strings.ReplaceAll(p.data, "@", filepath.ToSlash(testenv.Shared(tb, filepath.Join("data", p.folder))))
	spec := must(dsl.Parse("log.kf", fmt.Appendf(nil, "system rig { %s }\ndata { %s }", p.system, data), dsl.Partial()))(tb)
	return must(kflow.Learn(tb.Context(), spec, kflow.Options{NoCache: true}))(tb)
}

func TestPublicLogsFromTheirOutputs(t *testing.T) {
	for _, p := range publicLogs {
		if p.most == 0 {
			continue
		}
		t.Run(p.folder, func(t *testing.T) {
			r := p.learn(t)
			atMost(t, "the held-out error", heldOutError(r), p.most)
			if p.folder == "gas_furnace" {
				within(t, "the delay", r.Model.Inputs[0].Delay, 27, 0.01)
			}
		})
	}
}

// BenchmarkPublicLogs gives the held-out errors of the model and of the best linear one.
func BenchmarkPublicLogs(b *testing.B) {
	for _, p := range publicLogs {
		b.Run(p.folder, func(b *testing.B) {
			for b.Loop() {
				r := p.learn(b)
				for _, fit := range r.Quality.Fits {
					for i, e := range fit.RMSE {
						b.ReportMetric(e, fit.Name+"-"+r.Model.States[i].Name)
					}
				}
			}
		})
	}
}

// BenchmarkEMPS gives the excess of controllers from the EMPS log, as exported
// code on the authors' model, over the best run that is found on that model.
func BenchmarkEMPS(b *testing.B) {
	const dt, holding = 0.005, -3.165 / 35.15
	// The optimum is sought with the friction's jump smoothed.
	const equations = `system stage {
		state qm in [0, 0.25]; state v in [-0.3, 0.3]; input vir in [-10, 10]
		equilibrium qm = 0.12, v = 0, vir = -3.165/35.15
		qm' = v; v' = (35.15*vir - 203.5*v - 20.39*tanh(v/0.002) + 3.165)/95.11
	}
	model { lifting = monomials }`
	rate := func(x, u []float64) []float64 {
		return []float64{x[1], (35.15*u[0] - 203.5*x[1] - math.Copysign(20.39, x[1]) + 3.165) / 95.11}
	}
	data := fmt.Sprintf("data { file = %q; test = %q }",
		testenv.Shared(b, "data", "emps", "DATA_EMPS.mat"), testenv.Shared(b, "data", "emps", "DATA_EMPS_PULSES.mat"))
	for _, c := range []struct {
		name                                 string
		q, r, size, frequency, from, seconds float64
	}{{"slow", 1e4, 0.01, 0.1, 1, 0.12, 6.4}, {"tight", 1e6, 0.01, 0.05, 2, 0.12, 6.4}, {"step", 1e4, 1, 0, 1, 0.17, 3}} {
		run := func(b *testing.B, plant, q, control, simulate string) *kflow.Result {
			b.Helper()
			return must(kflow.RunText(b.Context(), fmt.Sprintf("%s\nreference { track qm = 0.12 + %g*sin(%g*t) }\ncost { Q = %s; R = %g }\n"+
				"control { dt = %g; limit vir in [-10, 10]%s }\nsimulate { starts = 0%s }",
				plant, c.size, c.frequency, q, c.r, dt, control, simulate), kflow.Options{}))(b)
		}
		onTwo := fmt.Sprintf("diag(%g, 0)", c.q)
		for i, kind := range []struct{ name, system, q string }{
			{"output", "output qm", fmt.Sprint(c.q)}, {"der", "state qm; state v = der(qm)", onTwo},
		} {
			b.Run(c.name+"/"+kind.name, func(b *testing.B) {
				best := costOf(run(b, equations, onTwo, "; refine = false", fmt.Sprintf("; x0 = [%g, 0]; duration = %g", c.from, c.seconds)), report.Optimum)
				stage := machine{states: 2, rate: rate, measure: func(x, _ []float64) []float64 { return x[:1+i] }, delays: []float64{0}}
				for b.Loop() {
					r := run(b, "system stage { "+kind.system+"; input vir }\n"+data, kind.q, "", "")
					h := stage.drive([]float64{c.from, 0}, dt, int(c.seconds/dt), exportedLaw(b, r))
					var cost float64
					for k, u := range h.u {
						miss := h.y[k][0] - 0.12 - c.size*math.Sin(c.frequency*float64(k)*dt)
						cost += dt * (c.q*miss*miss + c.r*(u[0]-holding)*(u[0]-holding))
					}
					b.ReportMetric(100*(cost/best-1), "%excess")
				}
			})
		}
	}
}
