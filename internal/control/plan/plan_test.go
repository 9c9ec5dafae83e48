package plan_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/internal/test/testplant"
)

var thorough = plan.Search{Effort: plan.Effort{Rounds: 200, Tolerance: 1e-10}}

const pendulum = `
system p {
  state x, v in [-2, 2]
  input u in [-3, 3]
  x' = v
  v' = -3*sin(x) - 0.2*v + u
}
reference { track x = sin(t) }
cost { Q = diag(20, 0); R = 0.1 }
simulate { x0 = [1.5, 0]; duration = 4 }
`

// nudged returns the cost of a path's inputs with one of them changed.
func nudged(p *plan.Planner, path *plan.Path, step int, change float64) float64 {
	return p.Roll(path.Course, func(k int, u, _ []float64) {
		copy(u, path.Input(k))
		if k == step {
			u[0] += change
		}
	}).Cost
}

func TestOptimumIsRiccatisOnALinearPlant(t *testing.T) {
	const dt, steps, r = 0.1, 30, 0.5
	p := testplant.New(t, `
		system s { state x in [-2, 2]; input u in [-3, 3]; x' = x + u }
		cost { Q = 1; R = 0.5 }
		control { dt = 0.1 }
		simulate { x0 = [1]; duration = 3 }`)
	a, b := math.Exp(dt), math.Expm1(dt)
	var want float64
	for range steps {
		want = 1 + a*a*want*r/(r+b*b*want)
	}
	if got := p.Planner.Search(t.Context(), p.Stated, thorough, nil).Best().Cost; math.Abs(got/want-1) > 1e-5 {
		t.Errorf("the cost is %g, and Riccati's %g", got, want)
	}
}

func TestNoSingleInputImprovesTheOptimum(t *testing.T) {
	for name, control := range map[string]string{
		"free":     "",
		"limited":  "limit u in [-2, 2]",
		"bounded":  "limit v in [-1.2, 1.2]",
		"integral": "integrate x",
	} {
		t.Run(name, func(t *testing.T) {
			p := testplant.New(t, pendulum+"control { dt = 0.05; "+control+" }")
			best := p.Planner.Search(t.Context(), p.Stated, thorough, nil).Best()
			for k := range best.Steps() {
				if cost := min(nudged(p.Planner, best, k, 0.02), nudged(p.Planner, best, k, -0.02)); cost < best.Cost*(1-1e-6) {
					t.Errorf("a change at step %d lowers the cost from %g to %g", k, best.Cost, cost)
				}
			}
		})
	}
}

func TestEveryPolicyKeepsTheLimits(t *testing.T) {
	p := testplant.New(t, pendulum+"control { dt = 0.05; limit u in [-2, 1]; limit u' in [-4, 6] }")
	testenv.Check(t, func(t *rapid.T) {
		path := p.Planner.Roll(p.Stated, func(_ int, u, _ []float64) { u[0] = rapid.Float64Range(-50, 50).Draw(t, "u") })
		last := 0.0
		for k := range path.Taken {
			u := path.Input(k)[0]
			if rate := (u - last) / 0.05; u < -2 || u > 1 || rate < -4-1e-9 || rate > 6+1e-9 {
				t.Fatalf("step %d goes from %g to %g", k, last, u)
			}
			last = u
		}
	})
}

func TestAdviceIsThePlanFromANearbyState(t *testing.T) {
	p := testplant.New(t, pendulum+"control { dt = 0.05 }")
	best := p.Planner.Search(t.Context(), p.Stated, thorough, nil).Best()
	const k = 10
	near := []float64{best.State(k)[0] + 0.02, best.State(k)[1] + 0.03}
	got := p.Planner.Advise(best).At(k, near).Input[0]
	want := p.Planner.Search(t.Context(), best.Part(near, k, best.Steps()), thorough, nil).Best().Input(0)[0]
	if change := want - best.Input(k)[0]; math.Abs(got-want) > 0.05*math.Abs(change) {
		t.Errorf("the advice is %g, a new plan's input %g, and the old plan's %g", got, want, best.Input(k)[0])
	}
}

func TestAdviceKnowsWhatAnInputCostsWhereItsSlopeVanishes(t *testing.T) {
	p := testplant.New(t, `
		system lift { state x, v in [-2, 2]; input u in [0, 2]; equilibrium x = 0, u = 1; x' = v; v' = u^2 - 1 }
		cost { Q = diag(100, 0); R = 0.01 }
		control { dt = 0.02; limit u in [0, 3] }
		simulate { x0 = [1, 0]; duration = 0.5 }`)
	// The body is too high throughout, so it is best left to fall.
	falling := p.Planner.Roll(p.Stated, func(_ int, u, _ []float64) { u[0] = 0 })
	const k, change = 3, 0.3
	got := p.Planner.Advise(falling).At(k, falling.State(k))
	// R·(u − 1)² has the slope −2R at 0.
	want := (nudged(p.Planner, falling, k, change) - falling.Cost + 2*0.01*change) / (change * change)
	if got.Input[0] > 0.01 || math.Abs(got.Curvature[0]/want-1) > 0.02 {
		t.Errorf("the advice is %g with a curvature of %g, and differences give %g", got.Input[0], got.Curvature[0], want)
	}
}

func TestShakesFindTheSwingUp(t *testing.T) {
	p := testplant.New(t, `
		system swing {
		  state th in [-4, 4]
		  state w in [-9, 9]
		  input u in [-4, 4]
		  equilibrium th = 0, u = 0
		  th' = w
		  w' = 9.81*sin(th) - 0.1*w + u
		}
		cost { Q = diag(10, 0.1); R = 0.1 }
		control { dt = 0.02; limit u in [-4, 4] }
		simulate { x0 = [3.14159, 0]; duration = 10 }`)
	search := plan.Search{Effort: plan.Thorough, Shaking: plan.Shaking{Tries: 200, Keep: 6, Levels: p.Family.Levels(), Steps: 250}}
	found := p.Planner.Search(t.Context(), p.Stated, search, rand.New(rand.NewPCG(1, 1)))
	if end := found.Best().State(450)[0]; math.Abs(end) > 0.01 || found.Linear.Cost < 2*found.Shaken.Cost {
		t.Errorf("the best run is at %g after 9 s; it costs %g, and the one from a linear guess %g", end, found.Shaken.Cost, found.Linear.Cost)
	}
}

func TestQuickPlannerAgrees(t *testing.T) {
	for _, dt := range []string{"0.01", "0.2"} {
		p := testplant.New(t, pendulum+"control { dt = "+dt+" }")
		want := p.Planner.Search(t.Context(), p.Stated, thorough, nil).Best().Cost
		if got := p.Planner.Quick().Search(t.Context(), p.Stated, thorough, nil).Best().Cost; math.Abs(got/want-1) > 1e-3 {
			t.Errorf("at dt = %s the quick optimum is %g, and the usual one %g", dt, got, want)
		}
	}
}
