package kflow_test

import (
	"errors"
	"log"
	"math"
	"os"
	"testing"

	"github.com/koopmanflow/kflow"
	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/export"
	"github.com/koopmanflow/kflow/internal/test/zoo"
	"github.com/koopmanflow/kflow/report"
	"github.com/koopmanflow/kflow/sim"
)

// TestMain keeps the tests' results out of the user's cache.
func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "kflow-test")
	if err = errors.Join(err, os.Setenv("KFLOW_CACHE", dir)); err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	m.Run()
}

// quickPlant is a source that runs in a fraction of a second, as it has no flow.
const quickPlant = `
system arm {
  state x, v in [-2, 2]
  input u in [-3, 3]
  param gravity = 3
  param motor = 1
  x' = v
  v' = -gravity*sin(x) - 0.5*v + motor*u
}
data { trajectories = 300 }
model { lifting = monomials; degree = 5 }
reference { track x = 1.2*sin(t) }
cost { Q = diag(50, 0); R = 0.1 }
simulate { x0 = [0, 1.2]; duration = 15; starts = 0 }
`

func must[T any](v T, err error) func(testing.TB) T {
	return func(tb testing.TB) T {
		tb.Helper()
		if err != nil {
			tb.Fatal(err)
		}
		return v
	}
}

func quickSpec(t *testing.T, set ...string) *dsl.Spec {
	t.Helper()
	return must(dsl.Parse("arm.kf", []byte(quickPlant), dsl.Set(set...)))(t)
}

func runSpec(t *testing.T, spec *dsl.Spec) *kflow.Result {
	t.Helper()
	return must(kflow.Run(t.Context(), spec, kflow.Options{}))(t)
}

// runOf returns the stated run of the row of that name, or nil.
func runOf(r *kflow.Result, name string) *sim.Run {
	for _, o := range r.Outcomes {
		if o.Name == name {
			return o.Run
		}
	}
	return nil
}

func costOf(r *kflow.Result, name string) float64 { return runOf(r, name).Cost }

func within(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got/want-1) <= tolerance) {
		t.Errorf("%s is %.6g, want %.6g to %g%%", what, got, want, 100*tolerance)
	}
}

// onTruePlant compiles a result's exported code in a loop with the zoo's plant of that name.
func onTruePlant(t *testing.T, name string, r *kflow.Result, opts export.Options) *zoo.Trial {
	t.Helper()
	p, _ := zoo.Named(name)
	return must(zoo.NewTrial(t.Context(), t.TempDir(), p, must(dsl.ParseFile(p.Path))(t), r.File(), opts))(t)
}

// exportedCost returns the cost of the exported code on the stated run of the zoo's plant.
func exportedCost(t *testing.T, name string, r *kflow.Result, opts export.Options) float64 {
	t.Helper()
	return must(onTruePlant(t, name, r, opts).Cost(t.Context()))(t)
}

func excess(r *kflow.Result, name string) float64 {
	return costOf(r, name)/costOf(r, report.Optimum) - 1
}
