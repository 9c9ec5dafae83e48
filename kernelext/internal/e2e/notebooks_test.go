package e2e

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"image/png"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

// text is a notebook's string, which may be saved as a list of lines.
type text string

func (t *text) UnmarshalJSON(data []byte) error {
	var lines []string
	if json.Unmarshal(data, &lines) == nil {
		*t = text(strings.Join(lines, ""))
		return nil
	}
	return json.Unmarshal(data, (*string)(t))
}

type cell struct {
	Type    string `json:"cell_type"`
	Count   int    `json:"execution_count"`
	Source  text
	Outputs []struct {
		Type string `json:"output_type"`
		Name string
		Text text
		Data map[string]text
	}
}

// expected is patterns that each notebook's plain text must match.
var expected = map[string][]string{
	"1-tour.ipynb": {
		`Eigenvalues at the equilibrium: -0\.5 ± 0\.866i`, `Samples: 10000`, `plot: Training loss`,
		`(?s)No training.*No training`, `refined \(exported\) +[\d.]+ +0\.\d+%`, `Kr, on the reference \(1×2\)`, `Cost \d`,
	},
	"2-paper.ipynb":            {`System underwater`, `System damping`, `(?s)kfc \(exported\).*refined.*kfc \(exported\).*refined`},
	"3-inside-the-model.ipynb": {`plot: Learned coordinates`, `plot: Eigenfunctions`, `plot: Prediction`, `plot: Free swing`, `largest error: 0\.\d+ rad`},
	"4-your-plant.ipynb":       {`Tracking error against effort`, `plot: A path that the design never saw`, `No training`, `exported torque: \d`},
	"5-logs.ipynb":             {`no equations`, `plot: Data`, `simulated on the learned model`, `plot: Prediction`},
}

var (
	machinePath = regexp.MustCompile(`(^|[\s"'(=])/(tmp|home|root|Users|var|private|work)/`)
	torque      = regexp.MustCompile(`torque: (\S+)`)
	link        = regexp.MustCompile(`\]\(([^):#]+)[#)]`)
)

func readCells(t *testing.T, path string) []cell {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	if len(data) > 550_000 {
		t.Errorf("the notebook has %d bytes, too many to read comfortably on GitHub", len(data))
	}
	var notebook struct{ Cells []cell }
	if err := json.Unmarshal(data, &notebook); err != nil {
		t.Fatal(err)
	}
	return notebook.Cells
}

// checkOutputs returns the plain text of a cell that must have run well.
func checkOutputs(t *testing.T, c cell) string {
	t.Helper()
	if len(c.Outputs) == 0 {
		t.Errorf("cell %d shows nothing", c.Count)
	}
	var all strings.Builder
	for _, out := range c.Outputs {
		// GoNB reports a failed program on stderr alone.
		if out.Type == "error" || out.Name == "stderr" {
			t.Errorf("cell %d failed: %s", c.Count, out.Text)
		}
		if encoded, ok := out.Data["image/png"]; ok {
			image, _ := base64.StdEncoding.DecodeString(string(encoded))
			if _, err := png.Decode(bytes.NewReader(image)); err != nil {
				t.Errorf("cell %d has a broken plot: %v", c.Count, err)
			}
		}
		if out.Type != "stream" && out.Data["text/plain"] == "" {
			t.Errorf("cell %d has an output without plain text", c.Count)
		}
		all.WriteString(string(out.Text+out.Data["text/plain"]) + "\n")
	}
	if path := machinePath.FindString(all.String()); path != "" {
		t.Errorf("cell %d shows a path under %s", c.Count, path)
	}
	return all.String()
}

func checkNotebook(t *testing.T, path string) {
	t.Helper()
	var shown string
	count := 0
	for _, c := range readCells(t, path) {
		if c.Type != "code" {
			continue
		}
		if count++; c.Count != count {
			t.Errorf("code cell %d has the number %d: the notebook was not run from the top", count, c.Count)
		}
		shown += checkOutputs(t, c)
	}
	patterns := expected[filepath.Base(path)]
	if patterns == nil {
		t.Error("nothing is expected of this notebook; add it to the table")
	}
	for _, pattern := range patterns {
		if !regexp.MustCompile(pattern).MatchString(shown) {
			t.Errorf("no output matches %s in:\n%s", pattern, shown)
		}
	}
	if found := torque.FindAllStringSubmatch(shown, -1); len(found) == 2 {
		own, _ := strconv.ParseFloat(found[0][1], 64)
		exported, _ := strconv.ParseFloat(found[1][1], 64)
		if own == 0 || max(own-exported, exported-own) > 1e-8 {
			t.Errorf("kflow's torque is %v, and the exported code's %v", own, exported)
		}
	}
}

func forEachNotebook(t *testing.T, test func(t *testing.T, name string)) {
	paths, _ := filepath.Glob(root + "/notebooks/*.ipynb")
	if len(paths) != len(expected) {
		t.Errorf("found %d notebooks, want %d", len(paths), len(expected))
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) { test(t, filepath.Base(path)) })
	}
}

func TestCommittedNotebooks(t *testing.T) {
	forEachNotebook(t, func(t *testing.T, name string) {
		path := filepath.Join(root, "notebooks", name)
		checkNotebook(t, path)
		for _, c := range readCells(t, path) {
			for _, match := range link.FindAllStringSubmatch(string(c.Source), -1) {
				if _, err := os.Stat(filepath.Join(root, "notebooks", match[1])); c.Type == "markdown" && err != nil {
					t.Errorf("broken link: %v", err)
				}
			}
		}
	})
}

func TestNotebooksRun(t *testing.T) {
	program, dir := kflow(t), copyNotebooks(t)
	forEachNotebook(t, func(t *testing.T, name string) {
		t.Parallel()
		path := filepath.Join(dir, "notebooks", name)
		before, _ := os.ReadFile(path)
		// Without numbers, the old outputs cannot pass for new ones.
		before = regexp.MustCompile(`"execution_count": \d+`).ReplaceAll(before, []byte(`"execution_count": null`))
		if err := os.WriteFile(path, before, 0o644); err != nil {
			t.Fatal(err)
		}
		if err := output(command(program, "notebook", "run", path)); err != nil {
			t.Fatal(err)
		}
		checkNotebook(t, path)
	})
}

func TestFailingNotebookIsUnchanged(t *testing.T) {
	const notebook = `{"nbformat": 4, "nbformat_minor": 5, "metadata": {}, "cells": [{"cell_type": "code", "id": "a",
		"metadata": {}, "execution_count": null, "outputs": [], "source": "import \"os\"\n%%\nos.Exit(3)"}]}`
	program, path := kflow(t), filepath.Join(t.TempDir(), "fails.ipynb")
	if err := os.WriteFile(path, []byte(notebook), 0o644); err != nil {
		t.Fatal(err)
	}
	if err := output(command(program, "notebook", "run", path)); err == nil || !strings.Contains(err.Error(), "exit status 3") {
		t.Errorf("got %v, want the cell's exit status", err)
	}
	if after, _ := os.ReadFile(path); string(after) != notebook {
		t.Errorf("the notebook became:\n%s", after)
	}
}
