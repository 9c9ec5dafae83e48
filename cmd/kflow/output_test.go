//go:build unix

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/koopmanflow/kflow/internal/sys/atomicfile"
	"github.com/koopmanflow/kflow/internal/test/testenv"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// withModel moves to a folder that holds tank.kf, m/model.json and the given files.
func withModel(t *testing.T, files map[string]string) {
	t.Helper()
	model := read(t, testenv.Root("internal/test/compat/testdata/format1/regulator.json"))
	inScratch(t, map[string]string{})
	files["m/model.json"] = model
	for name, content := range files {
		must(t, atomicfile.Write(name, []byte(content)))
	}
}

func TestNothingOfTheUsersIsLost(t *testing.T) {
	const mine = "written by hand\n"
	files := map[string]string{
		"main.h": mine, "board.c": mine, "controller.h": mine, "src/controller.go": mine, "src/tank.csv": mine,
		"runs/refined.csv": mine,
		"logged.kf":        "system s { state x; input u }\ndata { file = \"runs/refined.csv\" }\ncost { Q = 1; R = 1 }",
		"traced.kf":        plantSource + "reference { track x = file(\"runs/refined.csv\") }",
	}
	withModel(t, files)
	files["tank.kf"] = plantSource
	must(t, os.Symlink("m/model.json", "link.c"))
	must(t, os.Link("tank.kf", "twin.csv"))
	const input, foreign = "which is an input", "kflow did not write it"
	for line, want := range map[string]string{
		"export m/model.json -o m/model.json": input,
		"export m -o src/../m/model.json":     input,
		"export m --lang go -o link.c":        input,
		"export m --lang c -o link.h":         input,
		"export m --lang c -o main.c":         foreign,
		"export m --lang c -o board.h":        foreign,
		"export m --lang c -o board":          foreign,
		"export m --lang c":                   foreign,
		"export m -o src/":                    foreign,
		"export m -o tank.kf/":                "not a folder",
		"data tank.kf -o tank.kf":             input,
		"data tank.kf -o twin.csv":            input,
		"data traced.kf -o runs/refined.csv":  input,
		"data tank.kf -o src":                 "already there",
		"run logged.kf --csv --out .":         input,
		"run tank.kf --out -":                 "--json",
	} {
		_, stderr := invoke(t, 2, line)
		if !strings.Contains(stderr, want) {
			t.Errorf("kflow %s says %q, want %q", line, stderr, want)
		}
	}
	for name, content := range files {
		if read(t, name) != content {
			t.Errorf("%s was changed", name)
		}
	}
	if halves, _ := filepath.Glob("*.[ch]"); len(halves) != 4 {
		t.Errorf("a refused export left a file among %q", halves)
	}
}

func TestWhereOutputGoes(t *testing.T) {
	withModel(t, map[string]string{"old.go": "named, and so replaced", "there/README": ""})
	for _, test := range []struct{ line, file, want string }{
		{"export m -o old.go", "old.go", "package controller"},
		{"export m -o new/", "new/controller.go", "package controller"},
		{"export m -o there --package pump", "there/pump.go", "package pump"},
		{"export m -o new/ --lang c", "new/controller.c", `#include "controller.h"`},
		{"export m -o new/ --lang c --float32", "new/controller.h", "typedef float"},
		{"export m -o pump.c", "pump.h", "controller_step"},
		{"data tank.kf -o logs/ --set data.trajectories=2", "logs/tank.csv", "episode,t,x,u"},
	} {
		stdout, _ := invoke(t, 0, test.line)
		if stdout != "" || !strings.Contains(read(t, test.file), test.want) {
			t.Errorf("after kflow %s, %s lacks %q", test.line, test.file, test.want)
		}
	}
}

func TestStreams(t *testing.T) {
	withModel(t, map[string]string{})
	unit, _ := invoke(t, 0, "export m --lang c -o -")
	compile := exec.Command("cc", "-std=c99", "-Wall", "-Werror", "-fsyntax-only", "-x", "c", "-")
	compile.Stdin = strings.NewReader(unit + "controller_state loop;\n")
	if out, err := compile.CombinedOutput(); err != nil {
		t.Errorf("the C on standard output does not compile alone: %v\n%s", err, out)
	}

	source, _ := invoke(t, 0, "export m -o -")
	must(t, syscall.Mkfifo("pipe", 0o600))
	piped := make(chan []byte)
	go func() {
		content, _ := os.ReadFile("pipe")
		piped <- content
	}()
	invoke(t, 0, "export m -o pipe")
	if got := string(<-piped); got != source || got == "" {
		t.Errorf("the pipe got %d bytes, and standard output %d", len(got), len(source))
	}
	if entries, _ := os.ReadDir("."); len(entries) != 3 {
		t.Errorf("the folder holds %v, want only m, pipe and tank.kf", entries)
	}
}

func TestCSVOfAnEarlierDesignIsRemoved(t *testing.T) {
	const quick = " --set model.degree=3 --set control.refine=false --set simulate.duration=2"
	withModel(t, map[string]string{"out/tank/runs/mine.csv": "t,x\n"})
	invoke(t, 0, "run tank.kf --csv"+quick)
	read(t, "out/tank/matrices/K.csv")
	invoke(t, 0, "run tank.kf --set R=5"+quick)
	if _, err := os.Stat("out/tank/matrices/K.csv"); err == nil {
		t.Error("the gains of the earlier design are still there")
	}
	if runs, _ := filepath.Glob("out/tank/runs/*"); fmt.Sprint(runs) != "[out/tank/runs/mine.csv]" {
		t.Errorf("the runs are %q, want only the user's own", runs)
	}
}

func TestAFailureAfterAnInterruptIsNotCalledOne(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for err, want := range map[error]string{
		errors.New("GoNB has stopped"):        "GoNB has stopped",
		fmt.Errorf("training: %w", ctx.Err()): "interrupted",
	} {
		var stderr strings.Builder
		status := exitStatus(ctx, err, &stderr)
		if status != 1 || !strings.Contains(stderr.String(), want) {
			t.Errorf("%v gives status %d and %q", err, status, &stderr)
		}
	}
}
