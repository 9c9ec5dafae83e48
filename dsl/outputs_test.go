package dsl

import (
	"math"
	"testing"
)

const windy = `system {
  state x1, x2 in [-2, 2]
  input u in [-5, 5] delay 0.04
  disturbance wind in [0, 4]
  param k = 2
  let tilt = sin(x1)
  output x2, y = x1 + k*x2 noise 0.01
  output tilt in [-1, 1]
  equilibrium x1 = 0
  x1' = x2
  x2' = u + k*wind - x1
}`

func TestOutputs(t *testing.T) {
	s := mustParse(t, windy, Partial()).System
	equal(t, "outputs", s.Outputs, []Output{{"x2", 0.01, 1, &Range{-2, 2}}, {"y", 0.01, -1, nil}, {"tilt", 0, -1, &Range{-1, 1}}})
	equal(t, "delay", s.Inputs[0].Delay, 0.04)
	y, slopes := make([]float64, 3), make([]float64, 6)
	measure := s.Measure.Evaluator([]Param{{"k", 3}})
	measure.Derive(y, []float64{1, 2}, nil)
	measure.Jacobian(slopes, make([]float64, 3), []float64{1, 2}, nil)
	equal(t, "values", y, []float64{2, 7, math.Sin(1)})
	equal(t, "slopes", slopes, []float64{0, 1, 1, 3, math.Cos(1), 0})
	equal(t, "linear", []bool{s.Equations.Linear(), s.Measure.Linear()}, []bool{true, false})
}

func TestDisturbances(t *testing.T) {
	s := mustParse(t, windy, Partial()).System
	equal(t, "equilibrium", [][]float64{s.X, s.U, s.D}, [][]float64{{0, 0}, {-4}, {2}})
	dx := make([]float64, 2)
	s.Equations.Evaluator(nil).Derive(dx, []float64{0, 0}, []float64{1})
	equal(t, "at rest", dx[1], 5.0)
	s.Equations.Disturbed().Evaluator(nil).Derive(dx, []float64{0, 0}, []float64{1, 3})
	equal(t, "disturbed", dx[1], 7.0)
}

func TestOutputsAloneFromLogs(t *testing.T) {
	s := mustParse(t, `system rig { output y, z noise 0.1; input u; disturbance outside }
		data { file = "a.csv"; column y = "Y"; column outside = "T" }
		reference { track z = 1 }
		cost { Q = diag(1, 2); R = 1 }
		control { integrate y; limit z in [-2, 2] }
		simulate { x0 = [1, 0] }`)
	equal(t, "hidden", s.System.Hidden, true)
	equal(t, "states", s.System.States, []Variable{{Name: "y"}, {Name: "z"}})
	equal(t, "outputs", s.System.Outputs, []Output{{"y", 0.1, 0, nil}, {"z", 0.1, 1, nil}})
	equal(t, "tracked", s.Reference.Tracked, []bool{false, true})
	if !math.IsNaN(s.System.D[0]) {
		t.Errorf("the disturbance rests at %v, want NaN", s.System.D)
	}
}

func TestAnOutputMayRenameAState(t *testing.T) {
	s := mustParse(t, `system { state x, v in [-1, 1]; input u in [-1, 1]; x' = v; v' = u; output speed = v }
		reference { track speed = 1 } control { integrate speed }`, Partial())
	equal(t, "outputs", s.System.Outputs, []Output{{"speed", 0, 1, &Range{-1, 1}}})
	equal(t, "uses", []any{s.Reference.Tracked, s.Control.Integrals}, []any{[]bool{false, true}, []Integral{{State: 1}}})
}
