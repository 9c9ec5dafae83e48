package main

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/data/episodes"
	"github.com/koopmanflow/kflow/internal/test/testenv"
)

// rigLog has a gap of ten rows, a constant, and a name that is awkward everywhere.
func rigLog() string {
	text := "Time (ms);\"Valve \"\"A\"\" (%)\";2nd level\x1b[2J;mode\n"
	for k := range 100 {
		if k < 40 || k >= 50 {
			text += fmt.Sprintf("%d;%d;%.4f;3\n", 20*k, 100*(k/10%2), 1+math.Sin(float64(k)/10))
		}
	}
	return text
}

func TestInspectShowsWhatWasUnderstood(t *testing.T) {
	inScratch(t, map[string]string{"rig.csv": rigLog()})
	stdout, _ := invoke(t, 0, "inspect rig.csv --plot rig.svg")
	shown := strings.Join(strings.Fields(stdout), " ")
	for _, want := range []string{
		"text separated by semicolons", "sample time 0.02 s; 90 samples lasting 1.76 s; 2 stretches",
		`Valve "A" (%) % input 90 0 0.02 s 0 100 ▁`, `"2nd level\x1b[2J" output`, "mode unused", "2 42 50 1 s 0.22 s",
	} {
		if !strings.Contains(shown, want) {
			t.Errorf("no %q in\n%s", want, stdout)
		}
	}
	if strings.Contains(stdout, "\x1b") || !strings.Contains(read(t, "rig.svg"), "time (s)") {
		t.Error("a control character is printed, or the plot has no axis")
	}
}

// loadStarter has inspect write a source for a log, and returns the first
// episode that the source reads: its outputs, then its inputs.
func loadStarter(t *testing.T, log string, flags ...string) (*episodes.Set, [][]float64) {
	t.Helper()
	path := t.TempDir() + "/start.kf"
	var out, errs strings.Builder
	if status := execute(t.Context(), slices.Concat([]string{"inspect", log, "-o", path}, flags), &out, &errs); status != 0 {
		t.Fatalf("%s: exit status %d: %s", log, status, &errs)
	}
	spec, err := dsl.ParseFile(path, dsl.Set("data.holdout=0"))
	if err != nil {
		t.Fatalf("%v\n%s", err, read(t, path))
	}
	var signals []episodes.Signal
	for i, v := range slices.Concat(spec.System.States, spec.System.Inputs) {
		signals = append(signals, episodes.Signal{Name: v.Name, Held: i >= len(spec.System.States)})
	}
	set, err := episodes.Load(t.Context(), spec, signals)
	if err != nil {
		t.Fatalf("%v\n%s", err, read(t, path))
	}
	return set, set.Train[0].Values
}

func TestStartingSourceReadsItsLog(t *testing.T) {
	inScratch(t, map[string]string{"rig.csv": rigLog()})
	if set, values := loadStarter(t, "rig.csv", "--time-format", "us"); set.Dt != 2e-5 || len(values) != 2 || values[0][0] != 1 || values[1][10] != 100 {
		t.Errorf("got %+v", set)
	}
	for _, name := range []string{"scope.mat", "matrix.mat", "struct.mat", "two-rates.mat", "table.npy", "records.npy", "dated.xlsx", "sheets.xlsx"} {
		set, values := loadStarter(t, testenv.Root("internal", "data", "logs", "testdata", name))
		if set.Dt != 0.25 || len(values) != 2 || len(values[0]) != 16 {
			t.Errorf("%s: got %+v", name, set)
		}
	}
}

func TestInspectRefuses(t *testing.T) {
	inScratch(t, map[string]string{"rig.csv": rigLog(), "marks.csv": "t\tu\n0\t999\n1\t1,000\n", "one.csv": "t,y\n0,1\n1,2\n",
		"dirty.csv": "When,u,y\n12:00:01,(1),about 2\n12:00:02,3,4\n12:00:03,5,6\n12:00:04,7,8\n"})
	for line, want := range map[string]string{
		"inspect rig.csv -o tank.kf":     "already there",
		"inspect rig.csv -o rig.csv":     "already there",
		"inspect rig.csv --plot rig.gif": "end its name in",
		"inspect marks.csv":              "(here, with --decimal)",
		"inspect one.csv -o one.kf":      "needs an input and an output",
		"inspect dirty.csv":              `"(1)" in column "u"`,
		"inspect absent.csv":             "cannot be read",
	} {
		if _, stderr := invoke(t, 2, line); !strings.Contains(stderr, want) {
			t.Errorf("%s: got %q, want %q", line, stderr, want)
		}
	}
	if _, err := os.Stat("one.kf"); err == nil || read(t, "tank.kf") != plantSource {
		t.Error("a refusal wrote a file")
	}
}
