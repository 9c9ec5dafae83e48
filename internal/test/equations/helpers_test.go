package equations

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/koopmanflow/kflow"
	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/report"
)

// quick leaves out the training and the refinement, which have tests of their own.
var quick = []string{"model.lifting=monomials", "model.degree=3", "control.refine=false", "simulate.starts=16"}

// options has a backend that opens at once. No test here trains on it.
var options = kflow.Options{Backend: "go", NoCache: true}

func file(tb testing.TB, name string, settings ...string) *dsl.Spec {
	tb.Helper()
	spec, err := dsl.ParseFile(testenv.Root("testdata", "equations", name+".kf"), dsl.Set(settings...))
	if err != nil {
		tb.Fatal(err)
	}
	return spec
}

func text(t *testing.T, source string, settings ...string) *dsl.Spec {
	t.Helper()
	spec, err := dsl.Parse("test.kf", []byte(source), dsl.Set(settings...))
	if err != nil {
		t.Fatal(err)
	}
	return spec
}

func run(t *testing.T, spec *dsl.Spec) *kflow.Result {
	t.Helper()
	r, err := kflow.Run(t.Context(), spec, options)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func row(t *testing.T, r *kflow.Result, name string) report.Outcome {
	t.Helper()
	i := slices.IndexFunc(r.Outcomes, func(o report.Outcome) bool { return o.Name == name && o.Run != nil })
	if i < 0 {
		t.Fatalf("there is no run of %s in\n%s", name, r.Text())
	}
	return r.Outcomes[i]
}

// gain returns a row's K, one input after another.
func gain(t *testing.T, r *kflow.Result, name string) []float64 {
	t.Helper()
	return row(t, r, name).Feedback.RawMatrix().Data
}

// excess returns a row's on the stated run, in the cost that the design minimises.
func excess(t *testing.T, r *kflow.Result, name string) float64 {
	t.Helper()
	own, best := row(t, r, name).Run, row(t, r, report.Optimum).Run
	return (own.Cost+own.IntegralCost)/(best.Cost+best.IntegralCost) - 1
}

func near(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) <= tolerance }) {
		t.Errorf("%s is %.8g, want %.8g to within %g", what, got, want, tolerance)
	}
}

func noted(t *testing.T, r *kflow.Result, want string) {
	t.Helper()
	if !strings.Contains(strings.Join(r.Notes, "\n"), want) {
		t.Errorf("no note says %q: %q", want, r.Notes)
	}
}

// converges checks that the exported controller does from every start in the box.
func converges(t *testing.T, r *kflow.Result) {
	t.Helper()
	for _, spread := range r.Starts.Spreads {
		if spread.Name == r.Exported && slices.Contains(spread.Converged, false) {
			t.Errorf("%s converges from only some starts: %v", spread.Name, spread.Converged)
		}
	}
}

// trusted checks that nothing is said against a run, but perhaps that it leaves the ranges.
func trusted(t *testing.T, r *kflow.Result) {
	t.Helper()
	for _, warning := range r.Warnings {
		if !strings.HasPrefix(warning, "the run leaves") && !strings.Contains(warning, "refine = false") {
			t.Errorf("warning: %s", warning)
		}
	}
}
