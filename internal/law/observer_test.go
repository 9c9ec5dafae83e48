package law_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/internal/test/testmodel"
)

func TestLostSamplesAreBridgedAndThenAFault(t *testing.T) {
	for _, extended := range []bool{false, true} {
		c := controller(3, testmodel.Shape{States: 3, Inputs: 1, Outputs: 1, Extended: extended})
		loop := c.Start()
		u, lost := make([]float64, 1), []float64{math.NaN()}
		good := []float64{c.Observer.Outputs[0].Centre + 0.4}
		if loop.Step(u, lost) {
			t.Error("a lost sample before any reading is no fault")
		}
		if !loop.Step(u, good) {
			t.Fatal("a first reading is a fault")
		}
		first := slices.Clone(loop.Estimate())
		predictor := law.NewPredictor(c.Observer.Rates, c.Observer.Pieces)
		want := floats.SubTo(make([]float64, 3), first, c.Lift.Centre)
		for k := range testmodel.Bridge {
			predictor.Advance(want, []float64{u[0] - c.Input[0]}, nil, nil)
			bridged := loop.Step(u, lost)
			if got := floats.SubTo(make([]float64, 3), loop.Estimate(), c.Lift.Centre); !bridged || !floats.EqualApprox(got, want, 1e-12) {
				t.Errorf("lost sample %d gives %v and the estimate %v, want the prediction %v", k+1, bridged, got, want)
			}
		}
		if loop.Step(u, lost) || u[0] != c.Input[0] {
			t.Errorf("one more lost sample gives %v, want a fault and the safe output %v", u, c.Input)
		}
		if !loop.Step(u, good) || !floats.Equal(loop.Estimate(), first) {
			t.Errorf("after the fault the estimate is %v, want a new one, %v", loop.Estimate(), first)
		}
	}
}

// slopeOf differentiates f by finite differences.
func slopeOf(f func(x []float64) []float64, x []float64) *mat.Dense {
	slope := mat.NewDense(len(f(x)), len(x), nil)
	fd.Jacobian(slope, func(y, x []float64) { copy(y, f(x)) }, x, &fd.JacobianSettings{Formula: fd.Central, Step: 1e-7})
	return slope
}

// The textbook filter takes all the readings at once, and inverts a matrix.
func TestExtendedFilterMatchesTheTextbook(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		seed := rapid.Uint64().Draw(t, "seed")
		r := rand.New(rand.NewPCG(seed, 9))
		n := 1 + r.IntN(4)
		c := controller(seed, testmodel.Shape{States: n, Inputs: 2, Outputs: 1 + r.IntN(3), Extended: true})
		o, e := c.Observer, c.Observer.Extended
		loop := c.Start()
		read := func(x []float64) []float64 { return law.Readings(o.Outputs).Evaluate(x, nil) }
		x, u := make([]float64, n), make([]float64, 2)
		p := &mat.Dense{}
		for k := range 6 {
			if k < e.Restarts {
				p.CloneFrom(e.Doubt)
			}
			y := around(r, read(x), 0.3)
			h := slopeOf(read, x)
			var s, gain, taken mat.Dense
			s.Product(h, p, h.T())
			s.Add(&s, mat.NewDiagDense(len(y), e.Variances))
			if err := s.Inverse(&s); err != nil {
				t.Fatal(err)
			}
			gain.Product(p, h.T(), &s)
			if k >= e.Restarts && !mat.EqualApprox(law.ObserverGain(loop), &gain, 1e-6) {
				t.Fatalf("the gain of step %d is %v, want %v", k, law.ObserverGain(loop), &gain)
			}
			surprise := floats.SubTo(make([]float64, len(y)), y, read(x))
			for i := range x {
				x[i] += floats.Dot(gain.RawRowView(i), surprise)
			}
			taken.Product(&gain, h, p)
			p.Sub(p, &taken)

			for j, output := range o.Outputs {
				y[j] += output.Centre
			}
			loop.Step(u, y)
			if want := floats.AddTo(make([]float64, n), x, c.Lift.Centre); !floats.EqualApprox(loop.Estimate(), want, 1e-6) {
				t.Fatalf("the estimate of step %d is %v, want %v", k, loop.Estimate(), want)
			}

			floats.Sub(u, c.Input)
			var phi, spread mat.Dense
			phi.Mul(e.Lever, slopeOf(func(x []float64) []float64 { return o.Rates.Evaluate(x, u) }, x))
			for i := range n {
				phi.Set(i, i, phi.At(i, i)+1)
			}
			spread.Product(&phi, p, phi.T())
			p.Add(&spread, e.Process)
			law.NewPredictor(o.Rates, o.Pieces).Advance(x, u, nil, nil)
		}
	})
}

func TestDisturbanceIsAddedUntilReset(t *testing.T) {
	c := controller(4, testmodel.Shape{States: 2, Inputs: 2, Disturbances: 1})
	loop := c.Start()
	centre := c.Rejection.Disturbances[0].Centre
	want := floats.AddTo(make([]float64, 2), c.Input, c.Rejection.Formula.Evaluate(nil, []float64{0.5}))
	u := make([]float64, 2)
	if !loop.SetDisturbance([]float64{centre + 0.5}) {
		t.Fatal("a sound disturbance is refused")
	}
	for _, bad := range [][]float64{{math.NaN()}, {1e30}, {}, {0, 0}} {
		if loop.SetDisturbance(bad) {
			t.Errorf("the disturbances %v are accepted", bad)
		}
	}
	loop.Step(u, c.Lift.Centre)
	if !floats.EqualApprox(u, want, 1e-12) {
		t.Errorf("u is %v, want %v", u, want)
	}
	loop.Reset()
	loop.Step(u, c.Lift.Centre)
	if !floats.EqualApprox(u, c.Input, 1e-12) {
		t.Errorf("after a reset u is %v, want %v", u, c.Input)
	}
}
