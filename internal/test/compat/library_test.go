package compat

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/koopman"
)

func TestReleasedFilesOpenWhole(t *testing.T) {
	for _, f := range loadFixtures(t) {
		t.Run(f.name, func(t *testing.T) {
			saved, err := f.file.Encode()
			must(t, err)
			var before, after map[string]any
			must(t, json.Unmarshal(f.text, &before))
			must(t, json.Unmarshal(saved, &after))
			delete(before, "version")
			for _, place := range lost("", before, after) {
				t.Errorf("saving the file again loses or changes %s", place)
			}

			reopened, err := koopman.Decode(saved)
			must(t, err)
			f.compare(t, answer(reopened, f.calls))
		})
	}
}

// lost lists the parts of a JSON value that another lacks or changes. The other
// may have more keys.
func lost(place string, before, after any) []string {
	var places []string
	switch before := before.(type) {
	case map[string]any:
		after, _ := after.(map[string]any)
		for key, value := range before {
			places = append(places, lost(place+"."+key, value, after[key])...)
		}
	case []any:
		after, _ := after.([]any)
		if len(after) != len(before) {
			return []string{place}
		}
		for i, value := range before {
			places = append(places, lost(fmt.Sprintf("%s[%d]", place, i), value, after[i])...)
		}
	default:
		if before != after {
			return []string{place}
		}
	}
	return places
}

func TestLoopGivesTheReleasedInputs(t *testing.T) {
	for _, f := range loadFixtures(t) {
		t.Run(f.name, func(t *testing.T) { f.compare(t, answer(f.file, f.calls)) })
	}
}

// answer makes the calls on the library's own stepper.
func answer(file *koopman.File, calls []call) [][]float64 {
	c := file.Controller
	loop := c.Start()
	answers := make([][]float64, len(calls))
	for i, call := range calls {
		switch call.name {
		case "step":
			answers[i] = make([]float64, 1+len(c.Input))
			if loop.Step(answers[i][1:], call.args) {
				answers[i][0] = 1
			}
		case "reference":
			answers[i] = slices.Clone(loop.Reference())
		case "hold":
			loop.Hold(call.args)
		case "set":
			loop.SetReference(call.args)
		case "reset":
			loop.Reset()
		case "lift":
			answers[i] = c.Lift.Evaluator().At(call.args)
		case "tables":
			answers[i] = tables(file)
		}
	}
	return answers
}

func tables(file *koopman.File) []float64 {
	c := file.Controller
	sizes := []float64{c.Objective.Dt, file.Model.Dynamics.Delay, float64(c.Objective.Horizon), float64(c.Memory)}
	all := slices.Concat(sizes, c.Lift.Centre, c.Input, c.Objective.Reference.X0)
	k, kr, ki, ku := c.Gains()
	for i := range c.Input {
		for _, gain := range []*mat.Dense{k, kr, ki, ku} {
			if gain != nil {
				all = append(all, gain.RawRowView(i)...)
			}
		}
	}
	return all
}
