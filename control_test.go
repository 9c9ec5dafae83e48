package kflow_test

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/koopmanflow/kflow"
	"github.com/koopmanflow/kflow/dsl"
)

func TestKindsOfPlant(t *testing.T) {
	for _, path := range append(must(filepath.Glob("testdata/plants/*.kf"))(t), "examples/vehicle.kf") {
		t.Run(strings.TrimSuffix(filepath.Base(path), ".kf"), func(t *testing.T) {
			spec := must(dsl.ParseFile(path, dsl.Set("starts=0")))(t)
			r := runSpec(t, spec)
			if e := excess(r, r.Exported); e < 0 || e > 0.03 || len(r.Warnings) > 0 {
				t.Errorf("the excess is %.2f%%, with warnings %q", 100*e, r.Warnings)
			}
			for _, o := range r.Outcomes {
				if limit := spec.Control.Limits[0].High; o.Run != nil && o.Run.Peak > limit {
					t.Errorf("%s peaks at %g, over the limit of %g", o.Name, o.Run.Peak, limit)
				}
			}
		})
	}
}

func TestIntegralActionRemovesALoad(t *testing.T) {
	lastError := func(source string) float64 {
		r := must(kflow.RunText(t.Context(), source+"\nmodel { lifting = monomials }", kflow.Options{}))(t)
		x := runOf(r, r.Exported).X
		return math.Abs(x.At(x.RawMatrix().Rows-1, 0) - 1)
	}
	source := string(must(os.ReadFile("testdata/load.kf"))(t))
	if with, without := lastError(source), lastError(strings.Replace(source, "integrate x;", "", 1)); with > 1e-4 || without < 0.1 {
		t.Errorf("the steady error is %g with integral action, and %g without", with, without)
	}
}
