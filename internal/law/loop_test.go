package law_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/sys/twin"
	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/internal/test/testmodel"
)

func controller(seed uint64, s testmodel.Shape) *law.Controller {
	return twin.As[law.Controller](testmodel.New(seed, s).Controller)
}

func around(r *rand.Rand, centre []float64, reach float64) []float64 {
	x := slices.Clone(centre)
	for i := range x {
		x[i] += reach * (2*r.Float64() - 1)
	}
	return x
}

func TestFeedbackMatchesFiniteDifferences(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		seed := rapid.Uint64().Draw(t, "seed")
		r := rand.New(rand.NewPCG(seed, 9))
		c := controller(seed, testmodel.RandomShape(seed))
		layout := law.LayoutOf(c)
		loop := c.Start()
		switch r.IntN(3) {
		case 0:
			loop.Hold(around(r, c.Lift.Centre, 0.3))
		case 1:
			law.FollowJet(loop, around(r, make([]float64, layout.Jet), 0.5))
		}
		// Some steps take a finite horizon into its last gains.
		for range r.IntN(25) {
			loop.Step(make([]float64, layout.Inputs), around(r, c.Lift.Centre, 0.3))
		}
		rest := append(slices.Clone(c.Lift.Centre), make([]float64, layout.Len-layout.States)...)
		state := around(r, rest, []float64{0.3, 1.5, 3}[r.IntN(3)])
		got := law.Feedback(loop, state)

		const step = 1e-7
		wanted := func(j int, change float64) []float64 {
			moved := slices.Clone(state)
			moved[j] += change
			return slices.Clone(law.Inspect(loop, moved).Wanted)
		}
		for j := range state {
			want := wanted(j, step)
			floats.Sub(want, wanted(j, -step))
			floats.Scale(1/(2*step), want)
			if column := mat.Col(nil, j, got); !floats.EqualApprox(column, want, 1e-5) {
				t.Fatalf("the slope by entry %d is %v, want %v", j, column, want)
			}
		}
	})
}

// A plant that stays at the equilibrium has no error to integrate, so the law must
// end where it would have without the bad reading.
func TestOneAbsurdReadingLeavesNoTrace(t *testing.T) {
	for _, outputs := range []int{0, 1} {
		for _, reading := range []float64{1e30, -1e300, 1e5, 100, math.Inf(1), math.NaN()} {
			c := controller(1, testmodel.Shape{States: 2, Inputs: 1, Degree: 2, Integrals: 2, Region: true, Limits: true, Outputs: outputs})
			loop := c.Start()
			u := make([]float64, 1)
			for k := range 3000 {
				y := slices.Clone(c.Lift.Centre)
				if k == 5 {
					y[0] = reading
				}
				loop.Step(u, y)
				if c.Objective.Limits[0].Clamp(u[0]) != u[0] {
					t.Fatalf("after the reading %g, u is %g", reading, u[0])
				}
			}
			if !floats.EqualApprox(u, c.Input, 1e-9) {
				t.Errorf("with %d outputs, the reading %g leaves u at %v, want %v", outputs, reading, u, c.Input)
			}
		}
	}
}

func TestStepAllocatesNothing(t *testing.T) {
	for seed := range uint64(40) {
		c := controller(seed, testmodel.SensingShape(seed))
		loop := c.Start()
		y, u := law.Sensor(c)(c.Lift.Centre), slices.Clone(c.Input)
		if n := testing.AllocsPerRun(5, func() { loop.Step(u, y) }); n > 0 {
			t.Errorf("a step of law %d allocates %g times", seed, n)
		}
	}
}
