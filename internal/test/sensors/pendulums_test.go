package sensors_test

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/koopmanflow/kflow"
	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/export"
	"github.com/koopmanflow/kflow/internal/sys/atomicfile"
	"github.com/koopmanflow/kflow/internal/test/testenv"
)

func must[T any](v T, err error) func(testing.TB) T {
	return func(tb testing.TB) T {
		tb.Helper()
		if err != nil {
			tb.Fatal(err)
		}
		return v
	}
}

func run(tb testing.TB, cache, source string, set ...string) (*kflow.Result, error) {
	spec := must(dsl.Parse("plant.kf", []byte(source), dsl.Set(set...)))(tb)
	return kflow.Run(tb.Context(), spec, kflow.Options{Cache: cache})
}

// besideIdealFilter returns the cost of the pendulums' export from two noisy angles,
// over that of the full-state export behind a filter on the true equations: on the
// stated run, and from starts across the box.
func besideIdealFilter(tb testing.TB, set ...string) (stated, starts float64) {
	source := string(must(os.ReadFile(testenv.Root("examples", "pendulums.kf")))(tb))
	files := map[string][]byte{
		"go.mod":  []byte("module rig\n\ngo 1.22\n"),
		"main.go": must(os.ReadFile("testdata/pendulums.go.txt"))(tb),
	}
	cache := tb.TempDir()
	for name, outputs := range map[string]string{"full": "", "observed": "output p1, p2 noise 0.002\n"} {
		r := must(run(tb, cache, strings.Replace(source, "input u1", outputs+"input u1", 1), append(set, "starts=0")...))(tb)
		files[name+"/controller.go"] = must(r.Export(export.Options{Package: name}))(tb)
	}
	cmd := exec.CommandContext(tb.Context(), "go", "run", ".")
	cmd.Dir = tb.TempDir()
	cmd.Stderr = os.Stderr
	must(0, atomicfile.WriteAll(cmd.Dir, files))(tb)
	var costs [4]float64
	must(fmt.Sscan(string(must(cmd.Output())(tb)), &costs[0], &costs[1], &costs[2], &costs[3]))(tb)
	tb.Logf("the stated run costs %.4g beside %.4g, and a start %.4g beside %.4g", costs[0], costs[1], costs[2], costs[3])
	return costs[0] / costs[1], costs[2] / costs[3]
}

func TestTwoAnglesCostLittleMoreThanAnIdealFilter(t *testing.T) {
	if testing.Short() {
		t.Skip("designs two controllers")
	}
	stated, starts := besideIdealFilter(t, "lifting=monomials", "degree=4", "refine=false")
	if !(stated < 1.25 && starts < 1.25) {
		t.Errorf("the ratios are %.3f and %.3f, want under 1.25", stated, starts)
	}
}

// BenchmarkTwoAngles is that test with the default settings.
func BenchmarkTwoAngles(b *testing.B) {
	for b.Loop() {
		stated, starts := besideIdealFilter(b)
		b.ReportMetric(stated, "stated-ratio")
		b.ReportMetric(starts, "starts-ratio")
	}
}
