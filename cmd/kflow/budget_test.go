package main

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/sys/twin"
	"github.com/koopmanflow/kflow/koopman"
)

const springSource = `system spring {
  state p, v in [-2, 2]
  input u in [-9, 9]
  p' = v
  v' = u - p - p^3 - v
}
model { lifting = monomials }
reference { track p = sin(t) }
cost { Q = diag(10, 0.1); R = 0.01 }
control { dt = 0.05 }
simulate { starts = 0; duration = 10 }
`

// A costed is a controller's figures in report.json.
type costed struct {
	Name      string
	Excess    float64
	Exported  bool
	Footprint struct {
		Step int `json:"multiply_adds"`
	}
}

// runWithin returns the rows of a run by name, with the exported one also as "".
func runWithin(t *testing.T, budget int, flags string) (rows map[string]costed, warnings string) {
	t.Helper()
	stdout, _ := invoke(t, 0, fmt.Sprintf("run spring.kf --json --set budget=%d %s", budget, flags))
	var got struct {
		Controllers []costed
		Warnings    []string
	}
	if err := json.Unmarshal([]byte(stdout), &got); err != nil {
		t.Fatal(err)
	}
	rows = map[string]costed{}
	for _, c := range got.Controllers {
		rows[c.Name] = c
		if c.Exported {
			rows[""] = c
		}
	}
	f, err := koopman.ReadFile("out/spring/model.json")
	if err != nil {
		t.Fatal(err)
	}
	if cost := law.StepCost(twin.As[law.Controller](f.Controller)); cost > budget || cost != rows[""].Footprint.Step {
		t.Errorf("under a budget of %d the file's law costs %d, and the report says %+v", budget, cost, rows[""])
	}
	return rows, strings.Join(got.Warnings, "\n")
}

func TestBudgetCapsTheExport(t *testing.T) {
	inScratch(t, map[string]string{"spring.kf": springSource})
	const budget = 220
	rows, _ := runWithin(t, budget, "")
	if refined := rows["refined"]; refined.Footprint.Step > budget || refined.Excess > rows["taylor"].Excess/2 {
		t.Errorf("the refined law was not made small and good: %+v", rows)
	}

	least := rows["taylor"].Footprint.Step
	_, stderr := invoke(t, 1, fmt.Sprintf("run spring.kf --set refine=false --set budget=%d", least-1))
	if want := fmt.Sprintf("raise control's budget to %d or more", least); !strings.Contains(stderr, want) {
		t.Errorf("the refusal lacks %q:\n%s", want, stderr)
	}
	rows, warnings := runWithin(t, least, "--set refine=false")
	if rows[""].Name != "taylor" || !strings.Contains(warnings, "refine = false asks for kfc") {
		t.Errorf("the least budget exports %s, with the warnings %q", rows[""].Name, warnings)
	}
}

// Only a net can keep a limit on a state.
func TestBudgetNarrowsTheNet(t *testing.T) {
	limited := strings.Replace(springSource, "dt = 0.05", "dt = 0.05; limit v in [-1.2, 1.2]", 1)
	inScratch(t, map[string]string{"spring.kf": limited})
	const budget = 900
	rows, _ := runWithin(t, budget, "")
	if rows[""].Name != "corrected" || rows[""].Footprint.Step < budget*9/10 {
		t.Errorf("the net does not fill the budget: %+v", rows)
	}
}
