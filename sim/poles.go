package sim

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/eigen"
	"github.com/koopmanflow/kflow/koopman"
)

// Poles returns the eigenvalues of the sampled loop, linearised at the
// equilibrium with the reference at rest there. The loop is stable if they all
// lie inside the unit circle. c must have been designed for the task's delay.
func (t *Task) Poles(c *koopman.Controller) []complex128 {
	a, b := t.linearAtRest(c.Objective.Integrals)
	n, m := b.Dims()
	lift := c.Lift.Evaluator()
	lift.Linearise(t.Centre)
	feedback := mat.NewDense(m, n, nil)
	shape := newLayout(c)
	for i := range m {
		shape.feedback(feedback.RawRowView(i), c.Gain.RawRowView(i), lift)
	}
	var closed mat.Dense
	closed.Mul(b, feedback)
	closed.Add(a, &closed)
	return eigen.Values(&closed)
}

// linearAtRest returns the sampled plant at the equilibrium. Its state is
// [x; p; s]: the plant's, the past outputs, and the integrals.
func (t *Task) linearAtRest(integrals []koopman.Integral) (a, b *mat.Dense) {
	s := newSampling(t.Input, t.Scale, t.Objective.Dt, t.Delay, func(float64) int { return 1 })
	n := s.n + len(integrals)
	a, b = mat.NewDense(n, n, nil), mat.NewDense(n, s.m, nil)
	state := make([]float64, s.n)
	copy(state, t.Centre)
	s.linearise(a.RawMatrix().Data, b.RawMatrix().Data, n, secant{t.Plant(), t.Scale}, state, state, t.Input)
	for j, integral := range integrals {
		a.Set(s.n+j, s.n+j, 1)
		a.Set(s.n+j, integral.State, t.Objective.Dt)
	}
	return a, b
}

// A secant is a plant whose Jacobian also sees jumps. The derivative of dry
// friction is zero on either side of rest, yet it damps small motions more than
// any slope does: a jump counts as its slope over a thousandth of the scale.
type secant struct {
	Plant
	scale []float64
}

func (s secant) Jacobian(a, b, x, u []float64) {
	s.Plant.Jacobian(a, b, x, u)
	d := len(x)
	rise := func(j int, h float64) []float64 {
		moved, above, below := slices.Clone(x), make([]float64, d), make([]float64, d)
		moved[j] = x[j] + h
		s.Derive(above, moved, u)
		moved[j] = x[j] - h
		s.Derive(below, moved, u)
		return floats.SubTo(above, above, below)
	}
	for j, scale := range s.scale {
		near, far := rise(j, 1e-9*scale), rise(j, 1e-3*scale)
		for i := range d {
			// A jump does not shrink with the distance. The second test rules out rounding.
			jump := math.Abs(near[i] - 2e-9*scale*a[i*d+j])
			if jump > 0.1*math.Abs(far[i]) && jump > 1e-9*s.scale[i] {
				a[i*d+j] = far[i] / (2e-3 * scale)
			}
		}
	}
}

// A layout relates a controller's features [z; xr; s; p] to the loop's state [x; p; s].
type layout struct {
	d, m int
	// The first feature of xr, s and p, and the number of features.
	xr, s, p, features int
	// The first entry of s in the state, and the state's length.
	integrals, n int
}

func newLayout(c *koopman.Controller) layout {
	l := layout{d: len(c.Lift.Centre), m: len(c.Input), xr: c.Lift.Len()}
	l.s = l.xr + len(c.Objective.Reference.X0)
	l.p = l.s + len(c.Objective.Integrals)
	l.features = l.p + c.Memory*l.m
	l.integrals = l.d + c.Memory*l.m
	l.n = l.integrals + len(c.Objective.Integrals)
	return l
}

// feedback sets dst to the derivative of −gain·features by the loop's state,
// at the point where lift was linearised.
func (l layout) feedback(dst, gain []float64, lift *koopman.Evaluator) {
	lift.Gradient(dst[:l.d], gain[:l.xr])
	copy(dst[l.d:], gain[l.p:l.features])
	copy(dst[l.integrals:], gain[l.s:l.p])
	for i := range dst {
		dst[i] = -dst[i]
	}
}
