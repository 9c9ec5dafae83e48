package kflow_test

import (
	"errors"
	"log"
	"os"
	"testing"

	"github.com/koopmanflow/kflow"
	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/evidence"
	"github.com/koopmanflow/kflow/report"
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

func costOf(r *kflow.Result, name string) float64 { return evidence.Outcome(&r.Report, name).Run.Cost }

func excess(r *kflow.Result, name string) float64 {
	return costOf(r, name)/costOf(r, report.Optimum) - 1
}
