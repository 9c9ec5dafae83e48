package evidence

import (
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/ode"
)

// convection is Lorenz's system, heated by so much. It is chaotic at 28, and comes to rest below 1.
type convection float64

func (convection) Dims() (states, inputs int) { return 3, 1 }

func (heat convection) Derive(dx, x, u []float64) {
	copy(dx, []float64{10 * (x[1] - x[0]), x[0]*(float64(heat)-x[2]) - x[1] + u[0], x[0]*x[1] - 8*x[2]/3})
}

func (heat convection) Jacobian(a, b, x, _ []float64) {
	copy(a, []float64{-10, 10, 0, float64(heat) - x[2], -1, -x[0], x[1], x[0], -8.0 / 3})
	copy(b, []float64{0, 1, 0})
}

func TestAFinerIntegratorThatDisagreesIsTold(t *testing.T) {
	for heat, doubted := range map[convection]bool{0.5: false, 28: true} {
		centre := make([]float64, 3)
		idle := &law.Controller{Lift: &law.Lift{Centre: centre}, Input: []float64{0}, Gain: mat.NewDense(1, 3, nil)}
		idle.Objective = law.Objective{
			Q: mat.NewDense(3, 3, nil), R: mat.NewDense(1, 1, []float64{1}), Dt: 0.02,
			Limits: []law.Range{{Low: math.Inf(-1), High: math.Inf(1)}},
		}
		idle.Objective.Q.Set(0, 0, 1)
		system := ode.System{Plant: func() ode.Plant { return heat }, Centre: centre, Input: idle.Input, Scale: []float64{20, 20, 40}, Dt: 0.02}
		b := &Bench{Planner: plan.New(plan.Problem{System: system, Objective: &idle.Objective})}
		// The cost is the distance from one wing, so it tells which wing a run is on.
		course := plan.Course{Start: []float64{1, 1, 20}, R: mat.NewDense(finerSteps, 3, nil)}
		for k := range finerSteps {
			course.R.Set(k, 0, 8)
		}
		f := &Findings{}
		b.doubtIntegrator(f, &contender{Entrant: Entrant{Controller: idle}, path: b.Planner.Roll(course, plan.Drive(idle.Start(), course))})
		if strings.Contains(strings.Join(f.Warnings, "\n"), "a finer integrator changes the cost") != doubted {
			t.Errorf("at a heat of %g the warnings are %q", heat, f.Warnings)
		}
	}
}
