package plan

import (
	"slices"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/ode"
)

// aloofStates says of each state whether it may go anywhere without harm, as a
// shaft's angle does while only its speed is held. The cost does not see such a
// state, and it moves nothing but others of its kind. Where that is so of every
// state, none is marked.
func aloofStates(p Problem) []bool {
	system := p.System
	d := len(system.Centre)
	aloof := make([]bool, d)
	q, _, _ := law.Quadratic(p.Objective, system.Centre, system.Input)
	var candidates []int
	for i := range d {
		integrated := slices.ContainsFunc(p.Objective.Integrals, func(integral law.Integral) bool { return integral.State == i })
		if q.At(i, i) == 0 && !integrated {
			candidates = append(candidates, i)
		}
	}
	if len(candidates) == 0 || len(candidates) == d {
		return aloof
	}
	a := make([]float64, d*d)
	ode.Moving(system.Plant()).Jacobian(a, make([]float64, d*len(system.Input)), system.Centre, system.Input)
	// A free speed shows only once its free position has.
	for range candidates {
		for _, j := range candidates {
			moves := false
			for i := range d {
				moves = moves || !aloof[i] && a[i*d+j] != 0
			}
			aloof[j] = !moves
		}
	}
	return aloof
}
