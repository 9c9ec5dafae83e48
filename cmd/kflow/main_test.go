package main

import (
	"bytes"
	"context"
	"encoding/csv"
	"encoding/json"
	"math"
	"os"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"
)

const plantSource = `system tank {
  state x in [-2, 2]
  input u in [-3, 3]
  param pump = 1
  x' = x - x^3 + pump*u
}
cost { Q = 1; R = 1 }
simulate { starts = 0 }
`

// inScratch moves to a folder that holds tank.kf and the given files.
func inScratch(t *testing.T, files map[string]string) {
	t.Helper()
	t.Chdir(t.TempDir())
	t.Setenv("KFLOW_CACHE", t.TempDir())
	files["tank.kf"] = plantSource
	for name, content := range files {
		if err := os.WriteFile(name, []byte(content), 0o666); err != nil {
			t.Fatal(err)
		}
	}
}

func invoke(t *testing.T, status int, line string) (stdout, stderr string) {
	t.Helper()
	var out, errs bytes.Buffer
	if got := execute(t.Context(), strings.Fields(line), &out, &errs); got != status {
		t.Fatalf("kflow %s: exit status %d, want %d\n%s", line, got, status, &errs)
	}
	return out.String(), errs.String()
}

func read(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

func TestRunAndExport(t *testing.T) {
	inScratch(t, map[string]string{})
	stdout, stderr := invoke(t, 0, "run --seed 3 tank.kf --json --csv --set R=2")
	var got struct{ Controllers []struct{ Name string } }
	if err := json.Unmarshal([]byte(stdout), &got); err != nil || len(got.Controllers) != 5 || !strings.Contains(stderr, "wrote") {
		t.Errorf("--json printed %s (%v)", stdout, err)
	}
	if !strings.Contains(read(t, "out/tank/report.html"), "R = 2") || !strings.HasPrefix(read(t, "out/tank/runs/refined.csv"), "t,") {
		t.Error("the page lacks the changed setting, or the run its header")
	}
	source, model := read(t, "out/tank/controller/controller.go"), read(t, "out/tank/model.json")
	if stdout, _ = invoke(t, 0, "export out/tank/model.json"); stdout != source {
		t.Error("export differs from what run wrote")
	}
	var file struct{ Version int }
	stdout, _ = invoke(t, 0, "version")
	if err := json.Unmarshal([]byte(model), &file); err != nil || !strings.Contains(stdout, "format "+strconv.Itoa(file.Version)+",") {
		t.Errorf("the model has format %d (%v), but the version is %s", file.Version, err, stdout)
	}
	invoke(t, 0, "export out/tank --lang c --float32 --package pump -o c/level.c")
	if !strings.Contains(read(t, "c/level.c"), `#include "level.h"`) || !strings.Contains(read(t, "c/level.h"), "pump_step") {
		t.Error("the C files do not go together")
	}

	// Neither an unsafe design nor an interrupt touches what is there.
	if _, stderr = invoke(t, 1, "run tank.kf --set simulate.pump=-1"); !strings.Contains(stderr, "unstable at the equilibrium") {
		t.Errorf("the refusal says %q", stderr)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if status := execute(ctx, []string{"run", "tank.kf"}, &bytes.Buffer{}, &bytes.Buffer{}); status != 1 {
		t.Errorf("an interrupt gives exit status %d", status)
	}
	if read(t, "out/tank/controller/controller.go") != source || read(t, "out/tank/model.json") != model {
		t.Error("a failed run changed earlier output")
	}
	for _, line := range []string{"export out/tank --lang rust", "export out/tank --package 1x"} {
		invoke(t, 2, line)
	}
}

func TestBadInput(t *testing.T) {
	inScratch(t, map[string]string{
		"typo.kf":    strings.Replace(plantSource, "pump*u", "pmup*u", 1),
		"logged.kf":  "system s { state x; input u }\ndata { file = \"absent.csv\" }\ncost { Q = 1; R = 1 }",
		"short.json": `{"format":"kflow model","version":1,"na`,
		"newer.json": `{"format":"kflow model","version":99}`,
	})
	for line, want := range map[string]string{
		"":                                "Usage",
		"rnu":                             `no command "rnu"`,
		"run":                             "usage: kflow run FILE",
		"run tank.kf --fast":              "-fast",
		"run absent.kf":                   "absent.kf",
		"run tank.kf --backend tpu":       "use auto",
		"run tank.kf --set pmup=2":        "pump",
		"run tank.kf --seed x":            "--set",
		"run tank.kf --out tank.kf/inner": "choose another",
		"run logged.kf":                   "absent.csv",
		"check tank.kf typo.kf":           "typo.kf:5:18: undefined: pmup (did you mean pump?)",
		"export short.json":               "cut short",
		"export newer.json":               "newer kflow",
		"export absent.json":              "absent.json",
		"data tank.kf --noise -1":         "from 0 to 1",
		"data logged.kf":                  "no equations",
	} {
		if stdout, stderr := invoke(t, 2, line); stdout != "" || !strings.Contains(stderr, want) {
			t.Errorf("kflow %s printed %q and %q, want %q", line, stdout, stderr, want)
		}
	}
	if stdout, stderr := invoke(t, 0, "check tank.kf"); stdout+stderr != "" {
		t.Errorf("a sound file gives %q", stdout+stderr)
	}
	if stdout, _ := invoke(t, 0, "run -h"); !strings.Contains(stdout, "-backend") {
		t.Errorf("the help is %q", stdout)
	}
}

func TestDataHasTheStatedNoise(t *testing.T) {
	inScratch(t, map[string]string{})
	columns := func(line string) [][]float64 {
		stdout, _ := invoke(t, 0, line)
		rows, err := csv.NewReader(strings.NewReader(stdout)).ReadAll()
		if err != nil || strings.Join(rows[0], " ") != "episode t x u x'" {
			t.Fatalf("the header is %q (%v)", rows[0], err)
		}
		out := make([][]float64, 5)
		for _, row := range rows[1:] {
			for j, cell := range row {
				v, _ := strconv.ParseFloat(cell, 64)
				out[j] = append(out[j], v)
			}
		}
		return out
	}
	clean, noisy := columns("data tank.kf --derivatives"), columns("data tank.kf --derivatives --noise 0.01")
	var noise []float64
	for k, x := range clean[2] {
		if want := x - x*x*x + clean[3][k]; math.Abs(clean[4][k]-want) > 1e-7 {
			t.Fatalf("row %d: x' = %g, want %g", k, clean[4][k], want)
		}
		noise = append(noise, noisy[2][k]-x)
	}
	if sd := stat.StdDev(noise, nil); math.Abs(sd/0.04-1) > 0.05 {
		t.Errorf("the noise has a standard deviation of %g, want 1%% of the range", sd)
	}
}

func TestAFailedRunGivesItsRemarks(t *testing.T) {
	inScratch(t, map[string]string{})
	// The paper's form always has notes on its fit.
	const line = "run tank.kf --set simulate.pump=-1 --set model.form=paper --set model.degree=3 --set control.refine=false"
	stdout, stderr := invoke(t, 1, line)
	if stdout != "" || !strings.Contains(stderr, "note: ") || !strings.Contains(stderr, "C·ψ(x)") {
		t.Errorf("the run printed %q and:\n%s", stdout, stderr)
	}
}
