package kflow_test

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/koopmanflow/kflow"
	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/export"
	"github.com/koopmanflow/kflow/internal/evidence"
	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/report"
)

// harness closes the loop around exported code, sharing nothing with kflow. It
// prints the cost. The verbs are the float type, f, r, Q's and R's diagonals, x0
// and the number of steps.
const harness = `package main

import (
	"fmt"
	. "math"

	c "loop/controller"
)

type real = %s
type state = [c.States]float64

func f(x state, u [c.Inputs]float64) state { return state{%s} }
func r(t float64) state                    { return state{%s} }

func along(x, k state, h float64) state {
	for i := range x {
		x[i] += h * k[i]
	}
	return x
}

func main() {
	q, w, x, steps := state{%s}, [c.Inputs]float64{%s}, state{%s}, %d
	const h = c.Dt / 4
	loop, cost := c.New(), Abs(0)
	for k := range steps {
		var measured [c.States]real
		var u [c.Inputs]float64
		for i, ri := range r(float64(k) * c.Dt) {
			measured[i] = real(x[i])
			cost += q[i] * (x[i] - ri) * (x[i] - ri) * c.Dt
		}
		for j, v := range loop.Step(measured) {
			u[j] = float64(v)
			cost += w[j] * u[j] * u[j] * c.Dt
		}
		for range 4 {
			k1 := f(x, u)
			k2 := f(along(x, k1, h/2), u)
			k3 := f(along(x, k2, h/2), u)
			k4 := f(along(x, k3, h), u)
			x = along(along(along(along(x, k1, h/6), k2, h/3), k3, h/3), k4, h/6)
		}
	}
	fmt.Println(cost)
}
`

// A benchmarkPlant is one of the shared plants, written again in Go.
type benchmarkPlant struct {
	name, f, r, q, w, x0 string
	steps                int
	// allowed is the excess over the optimum that the exported code may have.
	allowed float64
}

var benchmarkPlants = []benchmarkPlant{
	{"underwater", "x[1], -x[0] - x[1] - x[1]*Abs(x[1]) + u[0]", "2*Sin(t), 2*Cos(t)", "100, 100", "0.01", "0, 2", 5000, 0.005},
	{
		"damping", "x[1], -5*x[0] - 0.3*x[1] - 5*x[1]*(x[1]*x[1]+Abs(x[1])) - 10*x[1]*Sin(5*x[0])*Cos(2*x[0]) + u[0]",
		"0.6*Sin(t)", "100", "0.01", "0, 0.6", 5000, 0.005,
	},
	{"vanderpol", "2*x[1], -0.8*x[0] + 2*x[1] - 10*x[0]*x[0]*x[1] - u[0]", "", "1, 1", "0.1", "0.9, -0.6", 1000, 0.005},
	{
		"pendulums", "x[1], -9*Sin(x[0]) - 0.3*x[1] - 0.8*Tanh(8*x[1]) - 3*Sin(x[0]-x[2]) + u[0], " +
			"x[3], -6*Sin(x[2]) - 0.3*x[3] - 0.5*x[3]*Abs(x[3]) + 3*Sin(x[0]-x[2]) + u[1]",
		"1.2*Sin(t), 0, Cos(t)", "100, 0, 100", "0.01, 0.01", "0, 1.2, 1", 2000, 0.02,
	},
}

// exportedCost compiles the result's controller and runs it on the plant.
func (p benchmarkPlant) exportedCost(t *testing.T, r *kflow.Result, float string) (cost float64) {
	t.Helper()
	dir := t.TempDir()
	for name, content := range map[string][]byte{
		"go.mod":                   []byte("module loop\n\ngo 1.22\n"),
		"main.go":                  fmt.Appendf(nil, harness, float, p.f, p.r, p.q, p.w, p.x0, p.steps),
		"controller/controller.go": must(r.Export(export.Options{Float32: float == "float32"}))(t),
	} {
		path := filepath.Join(dir, name)
		must(0, os.MkdirAll(filepath.Dir(path), 0o777))(t)
		must(0, os.WriteFile(path, content, 0o666))(t)
	}
	cmd := exec.CommandContext(t.Context(), "go", "run", ".")
	cmd.Dir = dir
	out, err := cmd.CombinedOutput()
	if _, scanErr := fmt.Sscan(string(out), &cost); err != nil || scanErr != nil {
		t.Fatalf("running the exported code: %v\n%s", err, out)
	}
	return cost
}

func within(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got/want-1) <= tolerance) {
		t.Errorf("%s is %.6g, want %.6g to %g%%", what, got, want, 100*tolerance)
	}
}

func TestBenchmarkPlants(t *testing.T) {
	var targets map[string]map[string]float64
	must(0, json.Unmarshal(must(os.ReadFile(testenv.Shared(t, "plants", "targets.json")))(t), &targets))(t)
	for _, p := range benchmarkPlants {
		t.Run(p.name, func(t *testing.T) {
			r := must(kflow.RunFile(t.Context(), testenv.Shared(t, "plants", p.name+".kf"), kflow.Options{Backend: "xla:cpu"}))(t)
			want, taylor := targets[p.name], evidence.Outcome(&r.Report, report.Taylor).Run
			within(t, "Taylor's cost", taylor.Cost, want["taylor_cost"], 0.001)
			within(t, "Taylor's RMS", taylor.RMS, want["taylor_rms"], 0.001)
			within(t, "the optimum", costOf(r, report.Optimum), want["optimal_cost"], 0.005)
			exported := p.exportedCost(t, r, "float64")
			within(t, "the exported code's cost", exported, want["optimal_cost"], p.allowed)
			within(t, "the reported cost", costOf(r, report.Refined), exported, 0.001)
			within(t, "the cost in float32", p.exportedCost(t, r, "float32"), exported, 0.001)
			if allowed, named := map[string]float64{"underwater": 0.01, "damping": 0.1}[p.name]; named {
				within(t, "gEDMDc's cost", costOf(r, report.GEDMDc), want["optimal_cost"], allowed)
			}
			if rms := evidence.Outcome(&r.Report, report.Refined).Run.RMS; p.name == "underwater" && rms > 0.04*taylor.RMS {
				t.Errorf("the tracking RMS is only %.2f%% below Taylor's", 100*(1-rms/taylor.RMS))
			}
			if len(r.Outcomes) != 5 || len(r.Warnings) > 0 || len(r.Starts.Spreads) != 2 {
				t.Errorf("%d controllers, %d spreads, warnings %q", len(r.Outcomes), len(r.Starts.Spreads), r.Warnings)
			}
		})
	}
}

func TestFlowEarnsItsPlaceAtALowDegree(t *testing.T) {
	with := func(lifting string) float64 {
		set := dsl.Set("degree=4", "starts=0", "lifting="+lifting)
		return excess(runSpec(t, must(dsl.ParseFile("examples/damping.kf", set))(t)), report.Refined)
	}
	if flow, plain := with("flow"), with("monomials"); flow > 0.03 || flow > plain {
		t.Errorf("the excess is %.2f%% with the flow, and %.2f%% without", 100*flow, 100*plain)
	}
}

func TestKindsOfPlant(t *testing.T) {
	for _, path := range append(must(filepath.Glob("testdata/plants/*.kf"))(t), "examples/vehicle.kf") {
		t.Run(strings.TrimSuffix(filepath.Base(path), ".kf"), func(t *testing.T) {
			spec := must(dsl.ParseFile(path, dsl.Set("starts=0")))(t)
			r := runSpec(t, spec)
			if e := excess(r, report.Refined); e < 0 || e > 0.03 || len(r.Warnings) > 0 {
				t.Errorf("the excess is %.2f%%, with warnings %q", 100*e, r.Warnings)
			}
			for _, o := range r.Outcomes {
				if limit := spec.Control.Limits[0].High; o.Run != nil && o.Run.Peak > limit {
					t.Errorf("%s peaks at %g, over the limit of %g", o.Name, o.Run.Peak, limit)
				}
			}
		})
	}
}

func TestIntegralActionRemovesALoad(t *testing.T) {
	lastError := func(source string) float64 {
		r := must(kflow.RunText(t.Context(), source+"\nmodel { lifting = monomials }", kflow.Options{}))(t)
		x := evidence.Outcome(&r.Report, r.Exported).Run.X
		return math.Abs(x.At(x.RawMatrix().Rows-1, 0) - 1)
	}
	source := string(must(os.ReadFile("testdata/load.kf"))(t))
	if with, without := lastError(source), lastError(strings.Replace(source, "integrate x;", "", 1)); with > 1e-4 || without < 0.1 {
		t.Errorf("the steady error is %g with integral action, and %g without", with, without)
	}
}
