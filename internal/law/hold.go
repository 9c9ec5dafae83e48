package law

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/koopmanflow/kflow/internal/law/code"
)

// holdBlock moves the state that a refined law sees, while it holds a set-point.
// The law has learned only those set-points that its tracked states command. So
// any other distance from the equilibrium is taken off x, and the law acts as it
// does about the nearest set-point that it knows.
type holdBlock struct {
	stateless
	passive
	c *Controller
}

func newHoldBlock(c *Controller) block { return &holdBlock{c: c} }

func (b *holdBlock) output(v *Signals) {
	if v.mode == held {
		floats.Sub(v.Seen, v.shift)
	}
}

// Hold replaces the reference by the constant x, which should be a state at
// which some input keeps the plant at rest. It ignores an x for which that
// input is not finite.
func (l *Loop) Hold(x []float64) {
	c := l.c
	z := slices.Clone(l.lift.evaluator.At(x))
	steady := make([]float64, l.layout.Inputs)
	for i := range steady {
		steady[i] = floats.Dot(c.Steady.RawRowView(i), z)
	}
	if !Finite(z) || !Finite(steady) {
		return
	}
	l.release(held)
	v := l.v
	copy(v.target, x)
	copy(v.steady, steady)
	for j, i := range c.Objective.Tracked {
		v.given[j] = z[i]
	}
	if c.Fade != nil {
		copy(v.shift, z)
		for i := 0; i < len(v.shift) && c.Follow != nil; i++ {
			v.shift[i] -= floats.Dot(c.Follow.Rest.RawRowView(i), v.given[:l.layout.Tracked])
		}
	}
	l.balance()
}

// balance sets the bias that makes the law give the steady input at the set-point.
func (l *Loop) balance() {
	v := l.v
	state := slices.Clone(v.State)
	step := v.step

	copy(v.State, v.target)
	clear(l.layout.Integrals.In(v.State))
	pending := l.layout.Pending.In(v.State)
	for j := range pending {
		pending[j] = v.steady[j%len(v.steady)]
	}
	v.step = l.c.Objective.Horizon
	l.evaluate()
	copy(v.rest, v.Z)
	for i, steady := range v.steady {
		v.bias[i] = steady - v.Linear[i] - v.Extra[i]
	}

	copy(v.State, state)
	v.step = step
}

func (b *holdBlock) source(s *Source) any {
	s.Add("steadyGain", "gives the input that holds x at rest: ue + steadyGain*z(x).", code.RowMajor(b.c.Steady), s.inputAxis(), s.liftedAxis())
	shifts := b.c.Fade != nil
	if shifts && b.c.Follow != nil {
		s.Add("restState", "gives x - xe at rest under a constant reference.", code.RowMajor(b.c.Follow.Rest), s.stateAxis(), s.trackedAxis())
	}
	return struct{ Shifts bool }{shifts}
}
