package kflow_test

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/dsl"
)

func TestKindsOfPlant(t *testing.T) {
	// The first release's excess on the run that it was tuned for, which may grow by 1.5 points.
	released := map[string]float64{
		"limited": 0.0008, "metres": 0.0027, "millimetres": 0.01, "offset_equilibrium": 0.0004,
		"offset_reference": 0.02, "one_state": 0.0003, "unmatched": 0.0013, "unstable": 0,
	}
	quick := []string{"metres", "offset_equilibrium"}
	for name, before := range released {
		set := dsl.Set("starts=0")
		if !*everyPlant {
			set = dsl.Set("starts=0", "lifting=monomials")
		}
		if !*everyPlant && (testing.Short() || !slices.Contains(quick, name)) {
			continue
		}
		t.Run(name, func(t *testing.T) {
			spec := must(dsl.ParseFile(filepath.Join("testdata", "plants", name+".kf"), set))(t)
			r := runSpec(t, spec)
			if e := excess(r, r.Exported); e < 0 || e > before+0.015 || len(r.Warnings) > 0 {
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
		r := runSpec(t, must(dsl.Parse("load.kf", []byte(source), dsl.Set("lifting=monomials", "starts=0", "budget=300")))(t))
		x := runOf(r, r.Exported).X
		return math.Abs(x.At(x.RawMatrix().Rows-1, 0) - 1)
	}
	source := string(must(os.ReadFile("testdata/load.kf"))(t))
	if with, without := lastError(source), lastError(strings.Replace(source, "integrate x;", "", 1)); with > 1e-4 || without < 0.1 {
		t.Errorf("the steady error is %g with integral action, and %g without", with, without)
	}
}

// Turning before a step takes the plant where the net was never taught.
func TestPreviewSurvivesAnErrorOfGain(t *testing.T) {
	if testing.Short() {
		t.Skip("it trains a correction net")
	}
	r := runSpec(t, must(dsl.ParseFile("testdata/current_limit.kf"))(t))
	if peak := mat.Norm(runOf(r, "corrected").X.ColView(1), math.Inf(1)); peak > 1.1*1.5 {
		t.Errorf("the current peaks at %g, where its limit is 1.5", peak)
	}
	if e := excess(r, "corrected"); e > 0.1 {
		t.Errorf("the excess is %.1f%%", 100*e)
	}
}

func TestCommandLeadsThePlantToEachGoal(t *testing.T) {
	c := runSpec(t, quickSpec(t)).Controller
	loop, dt := c.Start(), c.Objective.Dt
	x, u := []float64{0, 1.2}, []float64{0}
	for _, goal := range []float64{1, -1.1, 0.2} {
		for range int(5 / dt) {
			loop.Command([]float64{goal})
			// A heavy weight on the input leaves even the optimum a few hundredths behind.
			if lag := math.Abs(x[0] - loop.Reference()[0]); lag > 0.1 {
				t.Fatalf("on the way to %g, the arm is %g from its reference", goal, lag)
			}
			loop.Step(u, x)
			for range 10 {
				x[1] += (u[0] - 3*math.Sin(x[0]) - 0.5*x[1]) * dt / 10
				x[0] += x[1] * dt / 10
			}
		}
		if math.Abs(x[0]-goal) > 0.02 {
			t.Errorf("commanded to %g, the arm rests at %g", goal, x[0])
		}
	}
}
