package setup

import (
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/sim"
)

func complete(t *testing.T, equation, rest string) (*sim.Task, error) {
	t.Helper()
	spec, err := dsl.Parse("test.kf", []byte("system s {\nstate x in [0, 8]\ninput u in [-1, 1]\nx' = "+equation+"\n}\ncost { Q = 1; R = 1 }\n"+rest))
	if err != nil {
		t.Fatal(err)
	}
	task := Plant(&spec.System, spec.System.Params)
	_, err = Complete(t.Context(), task, spec, Variables(spec.System.States))
	return task, err
}

func TestReferenceIsInThePlantsOwnUnits(t *testing.T) {
	task, err := complete(t, "5 - x + u", "reference { track x = 3 + sin(2*t) }")
	if err != nil {
		t.Fatal(err)
	}
	r := task.References()
	for k := range task.Steps {
		if want := 3 + math.Sin(2*0.01*float64(k)); math.Abs(r.At(k, 0)-want) > 1e-9 {
			t.Fatalf("r[%d] = %g, want %g", k, r.At(k, 0), want)
		}
	}
	if task.X0[0] != 3 || float64(task.Steps)*0.01 < 2*math.Pi {
		t.Errorf("the run starts at %g and has %d steps; want two periods from the reference", task.X0[0], task.Steps)
	}
}

func TestAutomaticValuesFollowTheTimeScale(t *testing.T) {
	for equation, dt := range map[string]float64{"5 - x + u": 0.01, "1e4*(5 - x + u)": 1e-5, "1e-3*(5 - x + u)": 100} {
		task, err := complete(t, equation, "")
		if err != nil {
			t.Fatal(err)
		}
		if math.Abs(task.Objective.Dt/dt-1) > 1e-12 || task.X0[0] != 2.5 || task.Steps < 100 || task.Steps > 2000 {
			t.Errorf("%s: dt = %g, x0 = %g, %d steps", equation, task.Objective.Dt, task.X0[0], task.Steps)
		}
	}
}

func TestRefusals(t *testing.T) {
	for _, tc := range []struct {
		equation, rest, want string
		settings             bool
	}{
		{"x - 5 + 0*u", "", "no controller can stabilise s", false},
		{"1e4*(5 - x + u)", "simulate { duration = 1000 }", "must be 1 to 2000000 steps", true},
		{"5 - x + u", "reference { track x = sin(1e9*t) }\ncontrol { dt = 1 }", "far too fast", true},
	} {
		_, err := complete(t, tc.equation, tc.rest)
		if err == nil || !strings.Contains(err.Error(), tc.want) || errors.Is(err, ErrSettings) != tc.settings {
			t.Errorf("got %v, want %q", err, tc.want)
		}
	}
}
