package export_test

import (
	"bytes"
	"errors"
	"go/ast"
	"go/format"
	"go/parser"
	"go/token"
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/export"
	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/internal/test/testmodel"
	"github.com/koopmanflow/kflow/koopman"
)

func small() *koopman.File {
	return testmodel.New(1, testmodel.Shape{
		States: 2, Inputs: 1, Degree: 2, Layers: 1, Hidden: []int{3}, Activation: koopman.Tanh,
		Limits: true, Sinusoids: 1, Integrals: 1, Memory: 2,
	})
}

// both returns the Go file, which must be formatted, the C header and the C source.
func both(t rapid.TB, f *koopman.File, opts export.Options) []string {
	t.Helper()
	source, goErr := export.Go(f, opts)
	h, c, cErr := export.C(f, opts)
	if err := errors.Join(goErr, cErr); err != nil {
		t.Fatal(err)
	}
	if formatted, err := format.Source(source); err != nil || !bytes.Equal(formatted, source) {
		t.Fatalf("gofmt would change the code (error: %v):\n%s", err, source)
	}
	return []string{string(source), string(h), string(c)}
}

func TestBadOptions(t *testing.T) {
	for _, name := range []string{"func", "_", "1st", "my-plant", "a b", "a\nb"} {
		if _, err := export.Go(small(), export.Options{Package: name}); !errors.Is(err, export.ErrOptions) {
			t.Errorf("Go package %q gave %v", name, err)
		}
	}
	for _, opts := range []export.Options{
		{Package: "1st"}, {Package: "_x"}, {Package: "régler"}, {Package: "a-b"}, {Package: "a\n"}, {Package: "math"},
		{Header: `a".h`}, {Header: "a\n.h"}, {Header: `a\b.h`}, {Header: "a??/.h"}, {Header: "a//b.h"}, {Header: "string.h"},
	} {
		if _, _, err := export.C(small(), opts); !errors.Is(err, export.ErrOptions) {
			t.Errorf("C options %+v gave %v", opts, err)
		}
	}
}

func TestOptions(t *testing.T) {
	for opts, wants := range map[export.Options][]string{
		{}:                                  {"\npackage controller\n", "bool controller_step(", `#include "controller.h"`},
		{Package: "pitch"}:                  {"\npackage pitch\n", "#define PITCH_STATES 2\n", `#include "pitch.h"`},
		{Header: "inc/my loop.h"}:           {"\npackage controller\n", "controller_K[", `#include "inc/my loop.h"`},
		{Package: "Pitch_2", Float32: true}: {"Step(x [States]float32) [Inputs]float32", "typedef float Pitch_2_real;", "expf("},
	} {
		for i, text := range both(t, small(), opts) {
			if !strings.Contains(text, wants[i]) {
				t.Errorf("options %+v: file %d lacks %q", opts, i, wants[i])
			}
		}
	}
}

func TestBadModels(t *testing.T) {
	for _, c := range []struct {
		want        string
		onlyFloat32 bool
		spoil       func(*koopman.File)
	}{
		{"there is no model", false, func(f *koopman.File) { f.Model = nil }},
		{"no controller", false, func(f *koopman.File) { f.Controller = nil }},
		{"not finite", false, func(f *koopman.File) { f.Controller.Gain.Set(0, 0, math.NaN()) }},
		{"reference overflows", false, func(f *koopman.File) { f.Controller.Objective.Reference.A.Set(0, 0, 1e300) }},
		{"flow is not finite", false, func(f *koopman.File) {
			f.Model.Lift.Flow.Bound, f.Model.Lift.Flow.Layers[0].Nets[0][1].B[0] = 1e4, 100
		}},
		{"K holds -1e+39, which overflows float32", true, func(f *koopman.File) { f.Controller.Gain.Set(0, 0, -1e39) }},
		{"limit holds 1e+39", true, func(f *koopman.File) { f.Controller.Objective.Limits[0].High = 1e39 }},
		{"overflows float32", true, func(f *koopman.File) { f.Model.Lift.Flow.Layers[0].Nets[0][0].W[0] = 1e39 }},
		{"underflows float32", true, func(f *koopman.File) { f.Model.Lift.Scale[0] = 1e-50 }},
	} {
		f := small()
		c.spoil(f)
		opts := export.Options{Float32: c.onlyFloat32}
		_, goErr := export.Go(f, opts)
		_, _, cErr := export.C(f, opts)
		for _, err := range []error{goErr, cErr} {
			if err == nil || !strings.Contains(err.Error(), c.want) || errors.Is(err, export.ErrOptions) {
				t.Errorf("got %v, want an error with %q", err, c.want)
			}
		}
		if c.onlyFloat32 {
			both(t, f, export.Options{})
		}
	}
}

func TestNameTooLongForC(t *testing.T) {
	f := small()
	f.Model.States[0].Name = strings.Repeat("x", 5000)
	if _, _, err := export.C(f, export.Options{}); err == nil || !strings.Contains(err.Error(), "shorten it") {
		t.Errorf("got %v", err)
	}
}

func TestCommentExplainsTheWiring(t *testing.T) {
	f := small()
	f.Model.Name = "disk"
	f.Model.States[0].Name, f.Model.States[1].Name, f.Model.States[1].DerivativeOf = "θ", "w", "θ"
	f.Controller.Objective.Limits[0] = koopman.Range{Low: -3, High: 3}
	for _, text := range both(t, f, export.Options{})[:2] {
		text = strings.ReplaceAll(text, "\n// ", " ")
		for _, want := range []string{
			"plant: disk", "every 0.01 s", "limited to [-3, 3]", "delay of 0.02 s", "u = limit(ue - K*z - Kr*xr - Ki*s - Ku*p)",
			"x[1]  w is the time derivative of θ (x[0])", "at the same instant as its base", "safe output",
		} {
			if !strings.Contains(text, want) {
				t.Errorf("the comment lacks %q", want)
			}
		}
	}
}

func TestOnlyNeededPartsAreWritten(t *testing.T) {
	for _, text := range both(t, testmodel.New(1, testmodel.Shape{States: 2, Inputs: 1}), export.Options{}) {
		for _, part := range []string{"layer", "Each(", "clamp", "integrate", "advance(", "tailGain", "Low"} {
			if strings.Contains(text, part) {
				t.Errorf("a linear controller's code has %q", part)
			}
		}
	}
}

// TestPublicNames pins the generated package's interface, which is the same
// for every controller.
func TestPublicNames(t *testing.T) {
	want := strings.Fields(`Bridge Command Controller Delay DisturbanceNames Disturbances Dt Equilibrium EquilibriumInput
		Estimate Faulted Follow Hold Horizon InRegion InputMax InputMin InputNames Inputs Integrals K Ki Kr Ku Lift Lifted
		Memory New OutputNames Outputs Pending Reference ReferenceOrder ReferenceStart ReferenceStates RegionMax RegionMin
		Reset SetDisturbance SetReference StateNames States Step Tracked`)
	testenv.Check(t, func(t *rapid.T) {
		f := testmodel.Random(rapid.Uint64().Draw(t, "seed"))
		source := both(t, f, export.Options{Float32: rapid.Bool().Draw(t, "float32")})[0]
		file, err := parser.ParseFile(token.NewFileSet(), "", source, parser.SkipObjectResolution)
		if err != nil {
			t.Fatal(err)
		}
		if len(file.Imports) != 1 || file.Imports[0].Path.Value != `"math"` {
			t.Fatal("the code imports more than math")
		}
		if got := exportedNames(file); !slices.Equal(got, want) {
			t.Fatalf("the package exports %v", got)
		}
	})
}

func exportedNames(file *ast.File) []string {
	var names []string
	ast.FileExports(file)
	for node := range ast.Preorder(file) {
		switch n := node.(type) {
		case *ast.FuncDecl:
			names = append(names, n.Name.Name)
		case *ast.TypeSpec:
			names = append(names, n.Name.Name)
		case *ast.ValueSpec:
			for _, name := range n.Names {
				names = append(names, name.Name)
			}
		}
	}
	return slices.Sorted(slices.Values(slices.DeleteFunc(names, func(name string) bool { return !ast.IsExported(name) })))
}

// TestNamesStayText requires that names change nothing but line comments and
// the lines that list them.
func TestNamesStayText(t *testing.T) {
	code := func(t *rapid.T, name string) (lines []string) {
		f := testmodel.New(1, testmodel.Shape{States: 1, Inputs: 1})
		f.Model.Name, f.Model.Inputs[0].Name = name+"!", name
		f.Model.States[0].Name, f.Model.States[0].DerivativeOf = name, name+"?"
		for line := range strings.Lines(strings.Join(both(t, f, export.Options{}), "")) {
			if strings.Contains(line, "??") && !strings.HasPrefix(line, "var ") || strings.HasSuffix(line, "\\\n") {
				t.Fatalf("C would change the line %q", line)
			}
			if !strings.HasPrefix(line, "//") && !strings.Contains(strings.ToLower(line), "names") {
				lines = append(lines, line)
			}
		}
		return lines
	}
	both(t, awkwardNames(), export.Options{})
	testenv.Check(t, func(t *rapid.T) {
		name := rapid.OneOf(rapid.String(), rapid.StringOf(rapid.RuneFrom([]rune("\n\r\\?/*\"a ")))).Draw(t, "name")
		if !slices.Equal(code(t, name), code(t, "x")) {
			t.Fatal("the name changed the code")
		}
	})
}

func TestSavedModelGivesTheSameCode(t *testing.T) {
	for seed := range uint64(10) {
		f := testmodel.Random(seed)
		before, err := f.Encode()
		must(t, err)
		saved, err := koopman.Decode(before)
		must(t, err)
		opts := export.Options{Float32: seed%2 == 0}
		if !slices.Equal(both(t, f, opts), both(t, saved, opts)) {
			t.Errorf("seed %d: the code differs", seed)
		}
		after, err := f.Encode()
		must(t, err)
		if !bytes.Equal(before, after) {
			t.Errorf("seed %d: exporting changed the model", seed)
		}
	}
}
