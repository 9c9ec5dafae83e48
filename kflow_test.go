package kflow_test

import (
	"bytes"
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow"
	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/export"
	"github.com/koopmanflow/kflow/report"
)

func TestOnlyWhatChangedIsComputed(t *testing.T) {
	opts := kflow.Options{Cache: t.TempDir()}
	first := must(kflow.Run(t.Context(), quickSpec(t, "refine=false"), opts))(t)
	for _, tc := range []struct {
		set    string
		cached []string
	}{
		{"seed=1", []string{"train", "design"}},
		{"R=0.2", []string{"train"}},
		{"simulate.gravity=3.1", []string{"train"}},
		{"degree=4", []string{"data"}},
		{"gravity=3.1", nil},
		{"seed=2", nil},
	} {
		r := must(kflow.Run(t.Context(), quickSpec(t, "refine=false", tc.set), opts))(t)
		same := costOf(r, report.KFC) == costOf(first, report.KFC)
		if !slices.Equal(r.Cached, tc.cached) || same != (len(tc.cached) == 2) {
			t.Errorf("%s: cached %v, want %v; same cost: %t", tc.set, r.Cached, tc.cached, same)
		}
		must(0, r.File().Check())(t)
	}
	other := strings.NewReplacer("1.2*sin(t)", "sin(t)", "x0 = [0, 1.2];", "").Replace(quickPlant) + "control { refine = false } # A comment."
	if r := must(kflow.RunText(t.Context(), other, opts))(t); !slices.Equal(r.Cached, []string{"train"}) {
		t.Errorf("after a change of reference and start, cached %v", r.Cached)
	}
}

func TestSameSeedSameModel(t *testing.T) {
	spec := quickSpec(t, "lifting=flow", "layers=2", "steps=40")
	file := func() []byte {
		return must(must(kflow.Run(t.Context(), spec, kflow.Options{NoCache: true}))(t).File().Encode())(t)
	}
	if !bytes.Equal(file(), file()) {
		t.Error("two runs gave different model files")
	}
}

func TestPureGoBackend(t *testing.T) {
	spec := quickSpec(t, "lifting=flow", "layers=2", "hidden=[8]", "steps=20", "batch=128", "starts=8")
	r := must(kflow.Run(t.Context(), spec, kflow.Options{Backend: "go"}))(t)
	if e := excess(r, report.Refined); r.Backend != "go" || e > 0.03 || slices.Contains(r.Starts.Spreads[1].Converged, false) {
		t.Errorf("on %s the excess is %g, and the starts %v", r.Backend, e, r.Starts.Spreads)
	}
}

func TestUnsafeDesignIsRefused(t *testing.T) {
	runaway := `
		system runaway {
		  state x in [-2, 2]
		  input u in [-1, 1]
		  x' = x^3 - x + u
		}
		cost { Q = 1; R = 1 }
		control { limit u in [-1, 1] }
		simulate { x0 = [1.9] }`
	for want, spec := range map[string]*dsl.Spec{
		"unstable at the equilibrium": quickSpec(t, "simulate.motor=-1"),
		"the simulated run diverges":  must(dsl.Parse("runaway.kf", []byte(runaway)))(t),
	} {
		r, err := kflow.Run(t.Context(), spec, kflow.Options{})
		if !errors.Is(err, kflow.ErrUnsafe) || !strings.Contains(err.Error(), want) {
			t.Fatalf("got %v, want %q", err, want)
		}
		dir := t.TempDir()
		if r.Controller != nil || r.Write(dir) == nil || len(must(os.ReadDir(dir))(t)) > 0 {
			t.Error("an unsafe controller can be written")
		}
	}
}

func TestWarnings(t *testing.T) {
	for want, source := range map[string]string{
		"the reference leaves the trained region: x is": strings.Replace(quickPlant, "1.2*sin(t)", "2.4*sin(t/2)", 1),
		"the run leaves the trained region: v is":       strings.Replace(quickPlant, "[0, 1.2]", "[-2, 0]", 1),
	} {
		r := must(kflow.RunText(t.Context(), source+"control { refine = false }", kflow.Options{}))(t)
		if !strings.Contains(strings.Join(r.Warnings, "\n"), want) {
			t.Errorf("warnings %q, want %q", r.Warnings, want)
		}
	}
}

func TestMonteCarloFindsTheBasin(t *testing.T) {
	// With |u| ≤ 1, ẋ = x + u can be brought back only from |x| < 1.
	r := must(kflow.RunText(t.Context(), `
		system weak {
		  state x in [-2, 2]
		  input u in [-1, 1]
		  x' = x + u
		}
		cost { Q = 1; R = 1 }
		control { limit u in [-1, 1] }
		simulate { x0 = [0.5]; starts = 100 }`, kflow.Options{}))(t)
	for _, spread := range r.Starts.Spreads {
		for i, converged := range spread.Converged {
			if x := math.Abs(r.Starts.X0.At(i, 0)); math.Abs(x-1) > 0.02 && converged != (x < 1) {
				t.Errorf("%s from %g: converged is %t", spread.Name, x, converged)
			}
		}
	}
	if len(r.Warnings) != 1 || !strings.Contains(r.Warnings[0], "of 100 starts") {
		t.Errorf("warnings %q", r.Warnings)
	}
}

func TestFiniteHorizonClosesTheGapToTheOptimum(t *testing.T) {
	steady, finite := runSpec(t, quickSpec(t)), runSpec(t, quickSpec(t, "horizon=15"))
	if a, b := excess(steady, report.Refined), excess(finite, report.Refined); len(finite.Controller.Tail) == 0 || b > a {
		t.Errorf("the excess is %g with a horizon, and %g without", b, a)
	}
}

func TestModelQuality(t *testing.T) {
	r := must(kflow.Learn(t.Context(), quickSpec(t), kflow.Options{}))(t)
	fits := map[string]report.Fit{}
	for _, f := range r.Quality.Fits {
		fits[f.Name] = f
	}
	// Taylor's model misses 3·(x − sin x) of v'. By the midpoint rule over the box:
	var wrong, size float64
	for x := -1.999; x < 2; x += 0.002 {
		wrong += math.Pow(3*(x-math.Sin(x)), 2)
		size += math.Pow(3*math.Sin(x), 2) + 1.25*4/3
	}
	within(t, "Taylor's drift error", fits[report.Taylor].Drift, math.Sqrt(wrong/size), 0.03)
	if own := fits[report.Refined]; len(fits) != 4 || own.Drift > 0.01 || own.Forced > 0.05 || own.Unforced > 0.05 || r.Controller != nil {
		t.Errorf("fits %+v", fits)
	}
}

func TestRedesignEqualsARun(t *testing.T) {
	r := runSpec(t, quickSpec(t))
	again := must(r.Redesign(t.Context(), nil, mat.NewDiagDense(1, []float64{0.5})))(t)
	want := must(kflow.Run(t.Context(), quickSpec(t, "R=0.5"), kflow.Options{NoCache: true}))(t)
	if !mat.Equal(again.Controller.Gain, want.Controller.Gain) || r.Controller.Objective.R.At(0, 0) != 0.1 {
		t.Error("Redesign differs from a run with that R, or changed its receiver")
	}
	for want, q := range map[string]mat.Matrix{
		"needs it 2×2": mat.NewDense(3, 3, nil), "semidefinite": mat.NewDiagDense(2, []float64{-1, 1}),
	} {
		if _, err := r.Redesign(t.Context(), q, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestLoad(t *testing.T) {
	r, dir := runSpec(t, quickSpec(t, "simulate.gravity=3.2")), t.TempDir()
	t.Setenv("GONB_TMP_DIR", t.TempDir())
	must(0, errors.Join(r.Write(dir), r.Publish("arm")))(t)
	source := must(os.ReadFile(filepath.Join(dir, "controller", "controller.go")))(t)
	// A notebook's result has the simulated plant. A model file has only the model of the nominal one.
	nominal := costOf(runSpec(t, quickSpec(t)), report.Refined)
	for name, cost := range map[string]float64{"arm": costOf(r, report.Refined), dir: nominal} {
		loaded := must(kflow.Load(name))(t)
		if !bytes.Equal(must(loaded.Export(export.Options{}))(t), source) {
			t.Errorf("%s exports other code", name)
		}
		within(t, "the cost of "+name, must(loaded.Simulate(t.Context(), []float64{0, 1.2}, 15))(t).Cost, cost, 0.01)
		softer := must(loaded.Redesign(t.Context(), nil, mat.NewDiagDense(1, []float64{1})))(t)
		if e := excess(softer, report.Refined); e > 0.1 {
			t.Errorf("designed again from %s, the excess is %g", name, e)
		}
		must(softer.HTML())(t)
	}
	must(0, (*kflow.Result)(nil).Publish("arm"))(t)
	if _, err := kflow.Load("arm"); err == nil {
		t.Error("a withdrawn result still loads")
	}
}

func TestCancelStopsTraining(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	opts := kflow.Options{NoCache: true, Progress: func(p kflow.Progress) {
		if p.Step > 0 {
			cancel()
		}
	}}
	if _, err := kflow.Run(ctx, quickSpec(t, "lifting=flow", "layers=2", "steps=1000000"), opts); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestCacheFollowsALogsContent(t *testing.T) {
	dir := t.TempDir()
	must(0, os.CopyFS(dir, os.DirFS("examples/logs")))(t)
	spec := must(dsl.ParseFile(filepath.Join(dir, "one-sensor.kf")))(t)
	must(kflow.Learn(t.Context(), spec, kflow.Options{}))(t)
	must(0, os.WriteFile(filepath.Join(dir, "arm.csv"), []byte("t,angle\n0,1\n"), 0o666))(t)
	if _, err := kflow.Learn(t.Context(), spec, kflow.Options{}); err == nil {
		t.Error("a changed log was not read again")
	}
}
