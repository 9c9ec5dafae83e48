package kflow_test

import (
	"testing"

	"golang.org/x/sync/errgroup"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow"
	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/report"
)

// coarsePlant reaches every rung in so few steps that the race detector can follow.
const coarsePlant = `
system arm {
  state x, v in [-2, 2]
  input u in [-3, 3]
  x' = v
  v' = -3*sin(2*x) - v*abs(v) + (1 + 0.5*sin(x))*u
}
data { trajectories = 100 }
model { lifting = monomials; degree = 3 }
reference { track x = 1.2*sin(t) }
cost { Q = diag(50, 1); R = 0.1 }
control { dt = 0.2; limit u in [-4, 4] }
simulate { duration = 6; starts = 8 }
`

func TestRunsAtOnceAgree(t *testing.T) {
	spec := must(dsl.Parse("arm.kf", []byte(coarsePlant)))(t)
	opts := kflow.Options{Cache: t.TempDir()}
	var results [2]*kflow.Result
	var group errgroup.Group
	for i := range results {
		group.Go(func() (err error) {
			results[i], err = kflow.Run(t.Context(), spec, opts)
			return err
		})
	}
	must(0, group.Wait())(t)
	if runOf(results[0], report.Corrected) == nil {
		t.Fatal("no net was trained, so the test misses that stage")
	}
	for _, o := range results[0].Outcomes {
		if other := runOf(results[1], o.Name); o.Run != nil && !mat.Equal(o.Run.U, other.U) {
			t.Errorf("the two runs of %s differ", o.Name)
		}
	}
}
