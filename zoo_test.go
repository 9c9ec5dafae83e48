package kflow_test

import (
	"encoding/json"
	"flag"
	"os"
	"slices"
	"testing"

	"github.com/koopmanflow/kflow"
	"github.com/koopmanflow/kflow/export"
	"github.com/koopmanflow/kflow/internal/test/zoo"
	"github.com/koopmanflow/kflow/report"
)

var everyPlant = flag.Bool("all", false, "hold every plant to its targets, which takes a quarter of an hour")

// quickZoo is the plants that there is time for in CI.
var quickZoo = []string{"underwater", "damping", "vanderpol", "pendulums", "varying_gain", "swingup", "ship"}

func TestZoo(t *testing.T) {
	var known map[string]map[string]float64
	must(0, json.Unmarshal(must(os.ReadFile("testdata/targets.json"))(t), &known))(t)
	for _, p := range zoo.Plants {
		name := p.Name
		if !*everyPlant && (testing.Short() || !slices.Contains(quickZoo, name)) {
			continue
		}
		t.Run(name, func(t *testing.T) {
			r := must(kflow.RunFile(t.Context(), p.Path, kflow.Options{Backend: "xla:cpu"}))(t)
			figures := must(zoo.Measure(t.Context(), t.TempDir(), p, r))(t)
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
}
