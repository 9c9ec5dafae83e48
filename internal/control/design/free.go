package design

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/control/modes"
	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/law"
)

// IgnoreFree takes out of a law any slope along the regulator's free modes, at the
// equilibrium. A fit leaves a little, and of the wrong sign that sets the mode
// running away. Only the gains on the features of the first degree change, so the
// linear part stays as it is.
func IgnoreFree(c *law.Controller, planner *plan.Planner, regulator *modes.Design) {
	const step = 1e-6
	d, m, k := len(c.Lift.Centre), len(c.Input), len(regulator.Free)
	if k == 0 || c.Lift.Features() < d {
		return
	}
	feedback := planner.AtRest(c).Feedback
	// Each row has what one mode does to those features, and to the input.
	features, inputs := mat.NewDense(k, d, nil), mat.NewDense(k, m, nil)
	for n, mode := range regulator.Free {
		direction := slices.Clone(mode.Vector[:d])
		floats.Scale(1/floats.Norm(floats.DivTo(make([]float64, d), direction, planner.System.Scale), 2), direction)
		at := func(distance float64) []float64 {
			return c.Lift.At(floats.AddScaledTo(make([]float64, d), c.Lift.Centre, distance, direction))[d : 2*d]
		}
		floats.SubTo(features.RawRowView(n), at(step), at(-step))
		for j := range m {
			inputs.Set(n, j, 2*step*floats.Dot(feedback.RawRowView(j)[:d], direction))
		}
	}
	var change mat.Dense
	if change.Solve(features, inputs) == nil {
		gains := c.Gain.Slice(0, m, d, 2*d).(*mat.Dense)
		gains.Add(gains, change.T())
	}
}
