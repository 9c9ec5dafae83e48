package koopman_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/internal/test/testmodel"
	"github.com/koopmanflow/kflow/koopman"
)

// scalarLaw returns a controller of one state and one input about xe = 1 and
// ue = 2, with a period of 0.01 s and the given row of gains.
func scalarLaw(shape testmodel.Shape, gain ...float64) *koopman.Controller {
	shape.States, shape.Inputs = 1, 1
	c := testmodel.New(1, shape).Controller
	c.Lift.Centre[0], c.Input[0] = 1, 2
	c.Gain.SetRow(0, gain)
	return c
}

// scalarOutputs returns the loop's output for each state in turn.
func scalarOutputs(loop *koopman.Loop, states ...float64) []float64 {
	u := make([]float64, len(states))
	for k := range states {
		loop.Step(u[k:k+1], states[k:k+1])
	}
	return u
}

func TestLoopTerms(t *testing.T) {
	t.Run("memory is newest first", func(t *testing.T) {
		loop := scalarLaw(testmodel.Shape{Memory: 2}, -1, -10, -1000).Start()
		requireClose(t, "u", scalarOutputs(loop, 2, 1, 1), []float64{3, 12, 1102}, 1e-12)
	})
	t.Run("memory holds the limited output", func(t *testing.T) {
		c := scalarLaw(testmodel.Shape{Memory: 1}, -1, -0.5)
		c.Objective.Limits[0] = koopman.Range{Low: 0, High: 3}
		requireClose(t, "u", scalarOutputs(c.Start(), 100, 1), []float64{3, 2.5}, 1e-12)
	})
	t.Run("an integral acts from the next step", func(t *testing.T) {
		loop := scalarLaw(testmodel.Shape{Integrals: 1}, 0, 100).Start()
		requireClose(t, "u", scalarOutputs(loop, 4, 0, 1), []float64{2, -1, 0}, 1e-12)
	})
	t.Run("the tail ends with the horizon", func(t *testing.T) {
		c := scalarLaw(testmodel.Shape{Horizon: 3, Tail: 2}, -1)
		c.Tail[0].Set(0, 0, -10)
		c.Tail[1].Set(0, 0, -100)
		requireClose(t, "u", scalarOutputs(c.Start(), 2, 2, 2, 2, 2), []float64{3, 13, 103, 3, 3}, 1e-12)
	})
}

func TestLoopFollowsItsReference(t *testing.T) {
	c := scalarLaw(testmodel.Shape{Sinusoids: 1}, 0, -5, 0)
	c.Objective.Reference = koopman.Reference{
		A: mat.NewDense(2, 2, []float64{0, 3, -3, 0}), C: mat.NewDense(1, 2, []float64{2, 0}), X0: []float64{0, 1},
	}
	loop := c.Start()
	for k := range 1000 {
		sine := math.Sin(0.03 * float64(k))
		requireClose(t, "r", loop.Reference(), []float64{1 + 2*sine}, 1e-11)
		requireClose(t, "u", scalarOutputs(loop, 1), []float64{2 + 5*sine}, 1e-11)
	}
	loop.SetReference([]float64{4, 0})
	requireClose(t, "r after SetReference", loop.Reference(), []float64{9}, 0)
}

func TestAntiWindup(t *testing.T) {
	for _, sign := range []float64{1, -1} {
		c := scalarLaw(testmodel.Shape{Integrals: 1}, 0, 10)
		c.Objective.Limits[0] = koopman.Range{Low: 1.05, High: 2.95}
		loop := c.Start()
		// Each step moves the law by 0.1. It stops one step beyond the limit.
		pushed := scalarOutputs(loop, slices.Repeat([]float64{1 + sign}, 1000)...)
		requireClose(t, "the saturated u", pushed[999:], []float64{2 - 0.95*sign}, 1e-12)
		released := scalarOutputs(loop, 1-sign, 1-sign, 1-sign)
		requireClose(t, "u once the error turns", released, []float64{2 - 0.95*sign, 2 - 0.9*sign, 2 - 0.8*sign}, 1e-12)
	}
}

func TestLoopSafeOutput(t *testing.T) {
	for _, bad := range []float64{math.NaN(), math.Inf(1), math.Inf(-1), math.MaxFloat64} {
		c := scalarLaw(testmodel.Shape{Integrals: 1}, 4, 100)
		c.Objective.Limits[0] = koopman.Range{Low: -10, High: 1.5}
		loop, u := c.Start(), make([]float64, 1)
		scalarOutputs(loop, 2)
		if ok := loop.Step(u, []float64{bad}); ok || u[0] != 1.5 {
			t.Errorf("x = %v gave u = %v, ok = %v", bad, u, ok)
		}
		if ok := loop.Step(u, []float64{1}); !ok || u[0] != 1 {
			t.Errorf("the step after x = %v gave u = %v, ok = %v", bad, u, ok)
		}
	}
}

// At a held state the output must be the steady input, in every step of a horizon.
func TestHoldRestsAtTheSetPoint(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		seed := rapid.Uint64().Draw(t, "seed")
		shape := testmodel.RandomShape(seed)
		shape.Limits, shape.Horizon, shape.Tail = false, 305, 5
		shape.Relays = false
		c := testmodel.New(seed, shape).Controller
		c.Gain.Scale(0.2, c.Gain) // so that the past outputs settle
		x := slices.Clone(c.Lift.Centre)
		floats.AddConst(0.4, x)
		want := timesVector(c.Steady, c.Lift.At(x))
		floats.Add(want, c.Input)

		loop, u := c.Start(), make([]float64, len(want))
		loop.Hold(x)
		for k := range 310 {
			if loop.Step(u, x); k > 295 {
				requireClose(t, "u", u, want, 1e-9)
			}
		}
		requireClose(t, "r", loop.Reference(), x, 0)
	})
}

func TestResetAndRefusedReferencesLeaveNoTrace(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		f, r := drawFile(t)
		c := f.Controller
		used, fresh := c.Start(), c.Start()
		got, want := make([]float64, len(c.Input)), make([]float64, len(c.Input))
		used.Hold(testmodel.State(r, c.Lift, 1))
		for range 5 {
			used.Step(got, testmodel.State(r, c.Lift, 1))
		}
		used.Reset()
		used.Hold(slices.Repeat([]float64{math.NaN()}, len(c.Lift.Centre)))
		used.SetReference(slices.Repeat([]float64{math.Inf(1)}, len(c.Objective.Reference.X0)))
		for range 30 {
			x := testmodel.State(r, c.Lift, 1)
			used.Step(got, x)
			fresh.Step(want, x)
			requireClose(t, "u", got, want, 0)
		}
	})
}

func TestGainsSplitsTheRow(t *testing.T) {
	k, kr, ki, ku := scalarLaw(testmodel.Shape{Sinusoids: 1, Memory: 1}, 1, 2, 3, 4).Gains()
	if ki != nil {
		t.Error("there is a Ki without integrals")
	}
	requireClose(t, "K", k.RawRowView(0), []float64{1}, 0)
	requireClose(t, "Kr", kr.RawRowView(0), []float64{2, 3}, 0)
	requireClose(t, "Ku", ku.RawRowView(0), []float64{4}, 0)
}
