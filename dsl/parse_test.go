package dsl

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/test/testenv"
)

const everything = `# A mass on a spring.
system spring {
  state x1, x2 in [-pi, pi]
  input u in [-1, 1]
  param m = 2, k = 4*m
  let force = u - k*x1
  x1' = x2
  x2' = force/m
}
data {
  trajectories = 25*m
  start = edge
  duration = 5
  dt = 0.025
  excite u = aprbs(amplitude = 3, hold = [0.025, 0.1])
}
model {
  lifting = monomials; form = paper; degree = 4; layers = 7; hidden = [120, 60]; activation = elu
  epochs = 9; batch = 2000; rate = 1e-3; seed = 9007199254740993; input_matrix = paired
  prediction_weight = 1; reconstruction_weight = 0; equivalence_weight = 3
}
reference { A = [0, 1; -1, 0]; C = [2, 0; 0, 0]; x0 = [0, 1] }
cost { Q = [2, 1; 1, 2]; R = 0.01 }
control {
  dt = 0.01; horizon = 50; refine = false
  limit u in [-10, inf]
  integrate x2 weight 10
  integrate x1
}
simulate { x0 = [0, 2]; duration = 50; starts = 0; param m = 1.5*m }
`

const logged = `system disk {
  state th in [-3, 3]
  state w = der(th), a = der(w)
  input u
  equilibrium u = 0.5
}
data {
  file = ["one.csv", "C:\logs\new\table.csv"]
  test = "sub/test.csv"
  column th = "Angle ""raw"" # (rad)", th' = Speed
  time = "Time (s)"; episode = run; separator = "\t"; decimal = ","
  encoding = "windows-1252"; time_format = "ms"; delay = 0
}
cost { Q = 1; R = 1 }
`

func mustParse(tb testing.TB, src string, opts ...Option) *Spec {
	tb.Helper()
	spec, err := Parse("plant.kf", []byte(src), opts...)
	if err != nil {
		tb.Fatal(err)
	}
	return spec
}

func equal(t *testing.T, what string, got, want any) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

// meaning returns the Spec without its text.
func meaning(spec *Spec) Spec {
	s := *spec
	s.source = ""
	return s
}

var unlimited = Range{math.Inf(-1), math.Inf(1)}

func TestEverySetting(t *testing.T) {
	s := mustParse(t, everything)
	equal(t, "states", s.System.States, []Variable{{Name: "x1", Range: &Range{-math.Pi, math.Pi}}, {Name: "x2", Range: &Range{-math.Pi, math.Pi}}})
	equal(t, "params", s.System.Params, []Param{{"m", 2}, {"k", 8}})
	equal(t, "data", s.Data, Data{50, "edge", 5, 0.025, []Excitation{{Range{-3, 3}, Range{0.025, 0.1}}}, nil})
	equal(t, "model", s.Model, Model{
		"monomials", "paper", 4, 7, []int{120, 60}, "elu", 0, 9, 2000, 1e-3, 9007199254740993, new(1.0), new(0.0), new(3.0), "paired",
	})
	equal(t, "reference", s.Reference, Reference{
		mat.NewDense(2, 2, []float64{0, 1, -1, 0}), mat.NewDense(2, 2, []float64{2, 0, 0, 0}), []float64{0, 1}, []bool{true, false}, []Track{{State: 0}},
	})
	equal(t, "cost", s.Cost, &Cost{Q: mat.NewDense(2, 2, []float64{2, 1, 1, 2}), R: mat.NewDense(1, 1, []float64{0.01})})
	equal(t, "control", s.Control, Control{
		0.01, 50, mat.NewDense(2, 2, []float64{4, 2, 2, 4}), false, []Range{{-10, math.Inf(1)}}, []Integral{{1, 10}, {0, 0}},
		[]Range{unlimited, unlimited}, []Range{unlimited}, 0,
	})
	equal(t, "simulate", s.Simulate, Simulate{[]float64{0, 2}, 50, []Param{{"m", 3}, {"k", 12}}, 0, nil})
}

func TestDefaults(t *testing.T) {
	s := mustParse(t, "system { state x in [0, 2]; input u in [-1, 3]; param k = 1; x' = u - k*x }", Partial())
	equal(t, "data", s.Data, Data{Start: "random", Excite: []Excitation{{Levels: Range{-1, 3}}}})
	equal(t, "model", s.Model, Model{Lifting: "flow", Form: "anchored", Layers: 6, Hidden: []int{24, 24}, Batch: 512, Seed: 1, InputMatrix: "joint"})
	equal(t, "reference", s.Reference, Reference{Tracked: []bool{false}})
	equal(t, "cost", s.Cost, (*Cost)(nil))
	equal(t, "control", s.Control, Control{Refine: true, Limits: []Range{unlimited}, StateLimits: []Range{unlimited}, RateLimits: []Range{unlimited}})
	equal(t, "simulate", s.Simulate, Simulate{Params: []Param{{"k", 1}}, Starts: 256})

	s = mustParse(t, "system { state x in [0, 2]; input u in [-1, 1]; x' = u - 10 }", Partial())
	equal(t, "levels around an equilibrium outside the range", s.Data.Excite[0].Levels, Range{9, 11})
}

func TestLogs(t *testing.T) {
	s, err := Parse(filepath.Join("rig", "disk.kf"), []byte(logged))
	if err != nil {
		t.Fatal(err)
	}
	equal(t, "states", s.System.States, []Variable{{Name: "th", Range: &Range{-3, 3}}, {Name: "w", DerivativeOf: "th"}, {Name: "a", DerivativeOf: "w"}})
	equal(t, "logs", s.Data.Logs, &Logs{
		Files:   []string{filepath.Join("rig", "one.csv"), `C:\logs\new\table.csv`},
		Test:    []string{filepath.Join("rig", "sub", "test.csv")},
		Columns: map[string]string{"th": `Angle "raw" # (rad)`, "th'": "Speed"},
		Time:    "Time (s)", Episode: "run", Separator: "tab", Decimal: ",", Encoding: "windows-1252", TimeFormat: "ms", Delay: new(0.0),
	})
	if s.System.Equations != nil || !math.IsNaN(s.System.X[0]) || s.System.U[0] != 0.5 {
		t.Errorf("system is %+v", s.System)
	}
}

func TestSharedPlants(t *testing.T) {
	files, _ := filepath.Glob(filepath.Join(testenv.Shared(t, "plants"), "*.kf"))
	if len(files) == 0 {
		t.Fatal("no plants")
	}
	for _, file := range files {
		s, err := ParseFile(file)
		if err != nil {
			t.Fatal(err)
		}
		equal(t, file, s.System.X, make([]float64, len(s.System.States)))
	}
}

func TestLayoutDoesNotMatter(t *testing.T) {
	const system = "system a {\nstate x, v in [-1, 1]\ninput u in [-1, 1]\nx' = v\nv' = -x - 2*v + u\n}\n"
	const cost = "cost {\nQ = [2, -1; -1, 2]\nR = 0.1\n}\n"
	utf16 := func(order unicode.Endianness, bom unicode.BOMPolicy) string {
		text, _ := unicode.UTF16(order, bom).NewEncoder().String(system + "# θ\n" + cost)
		return text
	}
	want := meaning(mustParse(t, system+cost))
	for _, src := range []string{
		cost + system,
		strings.ReplaceAll(system+cost, "\n", " "),
		strings.ReplaceAll(system+cost, "\n", ", "),
		strings.ReplaceAll(system+cost, "\n", ";"),
		strings.ReplaceAll(system+cost, "\n", "\r\n"),
		strings.ReplaceAll(system+cost, "\n", "\r"),
		strings.ReplaceAll(system+cost, "\n", " # caf\xe9 }\n\n"),
		strings.ReplaceAll(system+cost, " {", "\n{"),
		strings.ReplaceAll(system+cost, ", ", ",\n"),
		strings.ReplaceAll(system+cost, "= ", "=\n"),
		strings.ReplaceAll(system, " - ", " -\n") + cost,
		strings.ReplaceAll(system, " - ", "\n - ") + cost,
		strings.ReplaceAll(system, "2*v", "(\n2\n*v\n)") + cost,
		strings.NewReplacer("-", "−", "*", "·", "'", "’", " ", "\u00a0").Replace(system + cost),
		system + "cost { Q = [\n2, -1\n-1, 2\n] R = 1/10 }",
		system + "cost { Q = [2, -1;\n-1, 2;\n], R = diag(0.1), }",
		system + "cost { Q = -[[-4, 2],\n[2, -4],]/2; R = 0.1*diag([1]) }",
		"\ufeff" + system + cost + "\x1a",
		utf16(unicode.LittleEndian, unicode.UseBOM), utf16(unicode.BigEndian, unicode.UseBOM),
		utf16(unicode.LittleEndian, unicode.IgnoreBOM), utf16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		equal(t, src, meaning(mustParse(t, src)), want)
	}
}

func TestNoNameIsReserved(t *testing.T) {
	const src = `system a {
		state y, X in [-1, 1]
		input u in [-1, 1]
		equilibrium X = 0.5
		y' = X - y
		X' = u -
			X
	}
	reference { track X = 2 }
	control { integrate X weight 3 }`
	want := mustParse(t, strings.ReplaceAll(src, "X", "x"), Partial())
	names := slices.Concat(blockKinds, functionNames, []string{"e", "t", "pi", "inf", "in", "weight", "der", "θ", "ω_1", "x₁", "速度"})
	for _, block := range blockKinds {
		names = append(names, wordsOf(block)...)
	}
	for _, name := range names {
		got, err := Parse("", []byte(strings.ReplaceAll(src, "X", name)), Partial())
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		equal(t, name, got.System.Equations.Fingerprint(), want.System.Equations.Fingerprint())
		equal(t, name, []any{got.System.X, got.Reference, got.Control}, []any{want.System.X, want.Reference, want.Control})
	}
	// The two ways of writing an accent are one name.
	mustParse(t, "system { state \u00e9 in [-1, 1]; input u in [-1, 1]; e\u0301' = u }", Partial())
}

func TestSet(t *testing.T) {
	s := mustParse(t, everything, Set("m=1", "m = 4", "model.degree=2", "R=m/8", "steps=7"), Set("simulate.k=1", "cost.Q=diag(1,2)", "start=grid"))
	equal(t, "params", [][]Param{s.System.Params, s.Simulate.Params}, [][]Param{{{"m", 4}, {"k", 16}}, {{"m", 6}, {"k", 1}}})
	equal(t, "settings", []any{s.Model.Degree, s.Model.Steps, s.Model.Epochs, s.Data.Start}, []any{2, 7, 0, "grid"})
	equal(t, "cost", s.Cost, &Cost{Q: diagonal([]float64{1, 2}), R: diagonal([]float64{0.5})})
	equal(t, "Source", meaning(mustParse(t, s.Source())), meaning(s))

	s = mustParse(t, logged, Set("file=my run.csv", "holdout=0.1", `time=a"}#`, "control.dt=0.5"))
	dir, _ := os.Getwd()
	equal(t, "logs", []any{s.Data.Logs.Files, s.Data.Logs.Holdout, s.Data.Logs.Time, s.Control.Dt},
		[]any{[]string{filepath.Join(dir, "my run.csv")}, 0.1, `a"}#`, 0.5})
	equal(t, "Source", mustParse(t, s.Source()).Data, s.Data)

	for assignment, want := range map[string]string{
		"dt=1":                "--set:1:1: dt is ambiguous: write data.dt or control.dt",
		"model.degre=1":       "(did you mean model.degree?)",
		"x1=1":                "neither a param nor a setting",
		"m":                   "expected name=value",
		"m=":                  "expected name=value",
		"m=#":                 "expected a value",
		"m=1, k=2":            "expected one value",
		"m=1 } cost { Q = 1":  `--set:1:5: unexpected "}"`,
		"m=1\nstate y":        "--set:1:4: unexpected",
		"degree=99":           "--set:1:8: degree must be",
		"m=k":                 "m is defined in terms of itself",
		"data.file=\"a.csv\"": "is for a plant known from logs",
	} {
		if got := errorsOf(t, everything, Set(assignment)).Error(); !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %s", assignment, got, want)
		}
	}
}

func TestCells(t *testing.T) {
	cells := []Source{
		{"In[1]", []byte(everything)},
		{"In[2]", []byte("cost { Q = ( }")},
		{"In[3]", []byte("# Cheaper.\ncost { Q = 3; R = 1 } # really\nmodel { }")},
	}
	s, err := ParseCells(cells)
	if err != nil {
		t.Fatal(err)
	}
	equal(t, "replaced blocks", []any{s.Cost.Q.At(0, 0), s.Model.Degree, s.Data.Start}, []any{3.0, 0, "edge"})
	again, err := Parse(s.File, []byte(s.Source()))
	if err != nil || !strings.Contains(s.Source(), "# Cheaper.") {
		t.Fatalf("%v in\n%s", err, s.Source())
	}
	equal(t, "Source", again, s)
	equal(t, "Blocks", Blocks(cells[2].Text), []string{"cost", "model"})
	equal(t, "Blocks with an error", Blocks(cells[1].Text), []string{"cost"})

	_, err = ParseCells(append(cells, Source{"In[4]", []byte("\ncontrol { limit v in [0, 1] }")}))
	var first *Error
	if !errors.As(err, &first) || first.Pos != (Pos{"In[4]", 2, 17}) {
		t.Errorf("got %v, want an error at In[4]:2:17", err)
	}
}

func BenchmarkParse(b *testing.B) {
	for b.Loop() {
		mustParse(b, everything)
	}
}
