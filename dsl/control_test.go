package dsl

import (
	"math"
	"path/filepath"
	"testing"
)

const cart = `system cart {
  state p, v in [-2, 2]
  input F, G in [-20, 20]
  param m = 1, weight = 10*m, drag = 0.5
  wrap p
  p' = v
  v' = (F + G - drag*v)/m
}
cost { Q = 1; R = 1 }
`

func TestLimitsOnStatesAndRates(t *testing.T) {
	s := mustParse(t, cart+"control { limit v in [-1, inf]; limit F', G' in [-200, 100]; limit F in [-5, 5]; budget = 400 }")
	equal(t, "states", s.Control.StateLimits, []Range{unlimited, {-1, math.Inf(1)}})
	equal(t, "rates", s.Control.RateLimits, []Range{{-200, 100}, {-200, 100}})
	equal(t, "inputs", s.Control.Limits, []Range{{-5, 5}, unlimited})
	equal(t, "budget", s.Control.Budget, 400)
	equal(t, "wrap", []bool{s.System.States[0].Wrap, s.System.States[1].Wrap}, []bool{true, false})
}

func TestTrackAnyExpression(t *testing.T) {
	ref := mustParse(t, cart+"reference { track v = sin(t); track p = 0.7*step(t - 5) + m*tanh(t - 9) in [-2, 2] rate = 3 }").Reference
	if ref.A != nil || ref.C != nil || ref.X0 != nil {
		t.Errorf("a step has the generator %v", ref.A)
	}
	p := ref.Tracks[0]
	equal(t, "track", []any{p.State, *p.Range, p.Rate, ref.Tracks[1].State}, []any{0, Range{-2, 2}, 3.0, 1})
	equal(t, "before the step", p.Program().Evaluate([]float64{4}, nil), []float64{math.Tanh(-5)})
	equal(t, "at the step", p.Program().Evaluate([]float64{5}, nil), []float64{0.7 + math.Tanh(-4)})
}

func TestTrackFilesAndRanges(t *testing.T) {
	s, err := Parse(filepath.Join("rig", "a.kf"), []byte(cart+`reference { track p = file("path.csv", "x (m)"); track v in [-1, 1] }`))
	if err != nil {
		t.Fatal(err)
	}
	equal(t, "reference", s.Reference, Reference{Tracked: []bool{true, true}, Tracks: []Track{
		{State: 0, File: filepath.Join("rig", "path.csv"), Column: "x (m)"}, {State: 1, Range: &Range{-1, 1}},
	}})
	ref := mustParse(t, cart+"reference { track p in [1, 2]; track v = 3 }").Reference
	equal(t, "a range beside an expression", ref.C.RawMatrix().Data, []float64{1.5, 3})
}

func TestUncertainParams(t *testing.T) {
	src := cart + "simulate { param drag = 2; param m in [0.5*m, 1.5*m] }"
	s := mustParse(t, src)
	equal(t, "uncertain", s.Simulate.Uncertain, []Uncertain{{"m", Range{0.5, 1.5}}})
	equal(t, "nominal", s.Simulate.Params, []Param{{"m", 1}, {"weight", 10}, {"drag", 2}})
	equal(t, "drawn", s.DrawParams([]float64{0.25}), []Param{{"m", 0.75}, {"weight", 7.5}, {"drag", 2}})

	s = mustParse(t, cart+"simulate { param drag, m in [1, 2] }", Set("simulate.m=3"))
	equal(t, "one of two is set", s.DrawParams([]float64{1}), []Param{{"m", 3}, {"weight", 30}, {"drag", 2}})
	equal(t, "Source", meaning(mustParse(t, s.Source())), meaning(s))
}
