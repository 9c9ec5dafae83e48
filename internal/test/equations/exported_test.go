package equations

import (
	"encoding/json"
	"math"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/koopmanflow/kflow"
	"github.com/koopmanflow/kflow/export"
	"github.com/koopmanflow/kflow/internal/sys/atomicfile"
	"github.com/koopmanflow/kflow/report"
)

// A trial is what testdata/rig.go finds for one run.
type trial struct {
	Cost float64
	// Error is the size of the first state at the end. Late is the input's total
	// variation over the run's last third, and Jumps counts its changes by over 0.5.
	Error, Late float64
	Jumps       int
}

// trials exports two rows of each result, and runs them in the rig.
func trials(t *testing.T, results map[string]*kflow.Result) map[string][]trial {
	t.Helper()
	rig, err := os.ReadFile("testdata/rig.go")
	if err != nil {
		t.Fatal(err)
	}
	files := map[string][]byte{"go.mod": []byte("module rig\n\ngo 1.22\n"), "main.go": rig}
	for name, r := range results {
		for suffix, rowName := range map[string]string{"": r.Exported, "taylor": report.Taylor} {
			f, err := r.File().Row(rowName)
			if err == nil {
				files[name+suffix+"/c.go"], err = export.Go(f, export.Options{Package: name + suffix})
			}
			if err != nil {
				t.Fatal(err)
			}
		}
	}
	cmd := exec.CommandContext(t.Context(), "go", "run", ".")
	cmd.Dir = t.TempDir()
	cmd.Stderr = os.Stderr
	if err := atomicfile.WriteAll(cmd.Dir, files); err != nil {
		t.Fatal(err)
	}
	var all map[string][]trial
	out, err := cmd.Output()
	if err == nil {
		err = json.Unmarshal(out, &all)
	}
	if err != nil {
		t.Fatal(err)
	}
	return all
}

func TestExportedCodeOnASeparateSimulator(t *testing.T) {
	results := map[string]*kflow.Result{}
	for _, name := range []string{"friction", "dead-zone", "stage", "transfer"} {
		results[strings.ReplaceAll(name, "-", "")] = run(t, file(t, name, "simulate.starts=16"))
	}
	all := trials(t, results)
	for name, errorLeft := range map[string]float64{"friction": 0.01, "deadzone": 0.01, "stage": 0.01} {
		r := results[name]
		for suffix, rowName := range map[string]string{"": r.Exported, "taylor": report.Taylor} {
			reported, found := row(t, r, rowName).Run.Cost, all[name+suffix][0].Cost
			t.Logf("%s, %s: reported %.4f, simulated %.4f", name, rowName, reported, found)
			if math.Abs(reported/found-1) > 0.01 {
				t.Errorf("%s: the report gives %s a cost of %.4g, and the rig %.4g", name, rowName, reported, found)
			}
		}
		for i, got := range all[name] {
			if got.Error > errorLeft || got.Late > 0.1 || got.Jumps > 12 {
				t.Errorf("%s, run %d: %+v", name, i, got)
			}
		}
		noted(t, r, "the error that is left")
		converges(t, r)
		trusted(t, r)
	}
	if own, taylor := all["friction"][0], all["frictiontaylor"][0]; own.Cost > taylor.Cost/2 || taylor.Error < 0.15 || taylor.Error > 0.26 {
		t.Errorf("on friction the export has %+v, and Taylor LQR %+v", own, taylor)
	}
	c := results["transfer"].Controller
	if got := all["transfer"][0]; got.Error > 1e-3 || got.Late > 1e-3 || c.Observer == nil || c.Memory != 6 {
		t.Errorf("on transfer the export has %+v, and remembers %d outputs", got, c.Memory)
	}
}

func TestFrictionOfOtherKinds(t *testing.T) {
	for name, want := range map[string]string{"clutch": "where v - w passes", "winding": "where v passes"} {
		t.Run(name, func(t *testing.T) {
			r := run(t, file(t, name, append([]string{"control.dt=0.04"}, quick...)...))
			noted(t, r, want)
			converges(t, r)
			if e := excess(t, r, r.Exported); e > 0.1 {
				t.Errorf("%s costs %.1f%% too much", r.Exported, 100*e)
			}
		})
	}
}
