package kflow_test

import (
	"bytes"
	"encoding/json"
	"flag"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/koopmanflow/kflow"
	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/export"
	"github.com/koopmanflow/kflow/internal/pipeline/record"
	"github.com/koopmanflow/kflow/internal/test/zoo"
	"github.com/koopmanflow/kflow/report"
)

var everyPlant = flag.Bool("all", false, "hold every plant to its targets, which takes a quarter of an hour")

// quickZoo is the plants that there is time for in CI.
var quickZoo = []string{"underwater", "damping", "vanderpol", "pendulums", "varying_gain", "swingup"}

func TestZoo(t *testing.T) {
	var known map[string]map[string]float64
	must(0, json.Unmarshal(must(os.ReadFile("testdata/targets.json"))(t), &known))(t)
	starts := zoo.QuickStarts
	if *everyPlant {
		starts = zoo.ThoroughStarts
	}
	for _, p := range zoo.Plants {
		name := p.Name
		if !*everyPlant && (testing.Short() || !slices.Contains(quickZoo, name)) {
			continue
		}
		t.Run(name, func(t *testing.T) {
			r := must(kflow.RunFile(t.Context(), p.Path, kflow.Options{Backend: "xla:cpu"}))(t)
			figures := must(zoo.Measure(t.Context(), t.TempDir(), p, r, starts))(t)
			for _, miss := range figures.Misses(p, r) {
				t.Error(miss)
			}
			within(t, "the reported cost", costOf(r, r.Exported), figures.Stated.Cost, 0.001)
			want, listed := known[name]
			if !listed {
				return
			}
			within(t, "Taylor's cost", costOf(r, report.Taylor), want["taylor_cost"], 0.001)
			within(t, "Taylor's RMS", runOf(r, report.Taylor).RMS, want["taylor_rms"], 0.001)
			within(t, "the optimum", costOf(r, report.Optimum), want["optimal_cost"], 0.005)
			within(t, "the cost in float32", exportedCost(t, name, r, export.Options{Float32: true}), figures.Stated.Cost, 0.001)
			if allowed, named := map[string]float64{"underwater": 0.01, "damping": 0.1}[name]; named {
				within(t, "gEDMDc's cost", costOf(r, report.GEDMDc), want["optimal_cost"], allowed)
			}
		})
	}
	if *everyPlant {
		t.Run("damping from noisy logs", dampingFromNoisyLogs)
	}
}

func dampingFromNoisyLogs(t *testing.T) {
	var log bytes.Buffer
	must(0, record.Write(t.Context(), &log, must(dsl.ParseFile("examples/damping.kf"))(t), record.Options{Noise: 0.01}))(t)
	dir := t.TempDir()
	must(0, os.WriteFile(filepath.Join(dir, "log.csv"), log.Bytes(), 0o666))(t)
	spec := must(dsl.Parse(filepath.Join(dir, "logged.kf"), []byte(`
		system logged { state x1, x2; input u }
		data { file = "log.csv" }
		reference { track x1 = 0.6*sin(t) }
		cost { Q = diag(100, 0); R = 0.01 }
		control { dt = 0.01 }
		simulate { x0 = [0, 0.6]; duration = 50 }`)))(t)
	median := must(onTruePlant(t, "damping", runSpec(t, spec), export.Options{}).TwoTones(t.Context()))(t)
	t.Logf("on new references, the median excess on the true plant is %.2f%%", 100*median)
	atMost(t, "the median excess", median, 0.05)
}
