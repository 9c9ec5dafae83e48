package dsl

import (
	"fmt"
	"math"
	"reflect"
	"strings"
	"testing"
)

func parseData(statements string) (*Logs, error) {
	source := "system p { state th; state w = der(th); input u; param gear = 4; let half = gear/2 }\n" +
		`data { file = "log.csv"; ` + statements + " }\ncost { Q = 1; R = 1 }"
	spec, err := Parse("p.kf", []byte(source))
	if err != nil {
		return nil, err
	}
	return spec.Data.Logs, nil
}

func TestColumnFormulas(t *testing.T) {
	for _, c := range []struct {
		text    string
		sources []LogColumn
		// want is the value where the sources are 3, 5 and so on; NaN for a plain column.
		want float64
	}{
		{"2", []LogColumn{{Position: 2}}, math.NaN()},
		{"data(2)", []LogColumn{{Name: "data(2)"}}, math.NaN()},
		{"duty/100*(1 - 2*reverse)", []LogColumn{{Name: "duty"}, {Name: "reverse"}}, -0.27},
		{`"Duty (%)"*column(4) + "Duty (%)"`, []LogColumn{{Name: "Duty (%)"}, {Position: 4}}, 18},
		{`u*pi/gear/half + max(th, "gear")`, []LogColumn{{Name: "u"}, {Name: "th"}, {Name: "gear"}}, 3*math.Pi/8 + 7},
		{"-t", []LogColumn{{Name: "t"}}, -3},
	} {
		logs, err := parseData("column u = " + c.text)
		if err != nil {
			t.Fatal(err)
		}
		formula := logs.Formulas["u"][0]
		eval := formula.Func()
		if !reflect.DeepEqual(formula.Sources, c.sources) || (eval == nil) != math.IsNaN(c.want) {
			t.Fatalf("%s: got %+v", c.text, formula)
		}
		if eval != nil && math.Abs(eval([]float64{3, 5, 7})-c.want) > 1e-12 {
			t.Errorf("%s is %g, want %g", c.text, eval([]float64{3, 5, 7}), c.want)
		}
	}
}

func TestLogSettings(t *testing.T) {
	logs, err := parseData(`column w = "Speed"; column u = gear; column th = [a, 2]; time = 1; sheet = ["Run", 2]; rollover th = 2^12`)
	if err != nil {
		t.Fatal(err)
	}
	got := fmt.Sprint(logs.Columns, len(logs.Formulas["th"]), logs.Time, logs.Sheets, logs.Rollover)
	if want := "map[u:gear w:Speed] 21[Run 2] map[th:4096]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

// Cache keys are made from this spelling.
func TestFormulasPrintWhole(t *testing.T) {
	spell := func(statement string) string {
		logs, err := parseData(statement)
		if err != nil {
			t.Fatal(err)
		}
		return fmt.Sprintf("%#v", logs.Formulas)
	}
	first := spell("column u = a/255")
	if first != spell("column u = a / 255.0") || first == spell("column u = a/256") || strings.Contains(first, "(*") {
		t.Errorf("the spelling %s does not identify the formula", first)
	}
}

func TestColumnErrors(t *testing.T) {
	for statement, want := range map[string]string{
		"column u = 0":                              "a position must be a whole number from 1",
		"column u = 1.5":                            "a position must be a whole number from 1",
		"column u = 2*gear":                         "this reads no column",
		"column u = sine(a)":                        "unknown function sine",
		"column u = a/0":                            "division by zero",
		"column u = []":                             "list from 1 to",
		"column u = [a, b; c, d]":                   "found a list",
		"column u = [a, b]; column th = [c, d, th]": "th lists 3 runs, but u lists 2",
		"rollover th = -1":                          "or 0 for none",
		"sheet = []":                                "sheet must list",
	} {
		if _, err := parseData(statement); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", statement, err, want)
		}
	}
}
