// Package setup turns a checked source into the run that it asks for, choosing
// the values that it leaves automatic.
package setup

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/num/eigen"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/lqr"
	"github.com/koopmanflow/kflow/sim"
)

const (
	usualDt = 0.01
	// MaxSteps bounds a simulated run, and maxAutomaticSteps one of automatic length.
	MaxSteps          = 2_000_000
	maxAutomaticSteps = 20_000
)

// ErrSettings is wrapped by errors that a change of the source's settings cures.
var ErrSettings = errors.New("bad settings")

// Variables converts states or inputs that have ranges.
func Variables(vars []dsl.Variable) []koopman.Variable {
	out := make([]koopman.Variable, len(vars))
	for i, v := range vars {
		out[i] = koopman.Variable{Name: v.Name, Range: koopman.Range(*v.Range), DerivativeOf: v.DerivativeOf}
	}
	return out
}

// Plant returns a task, still without objective or start, on the equations
// with the given params.
func Plant(system *dsl.System, params []dsl.Param) *sim.Task {
	t := &sim.Task{
		Plant:  func() sim.Plant { return system.Equations.Evaluator(params) },
		Centre: system.X, Input: system.U,
	}
	for i, v := range system.States {
		t.Scale = append(t.Scale, max(v.Range.High-system.X[i], system.X[i]-v.Range.Low))
	}
	return t
}

// Jacobians returns the task's plant linearised at the equilibrium.
func Jacobians(t *sim.Task) (a, b *mat.Dense) {
	d, m := len(t.Centre), len(t.Input)
	a, b = mat.NewDense(d, d, nil), mat.NewDense(d, m, nil)
	t.Plant().Jacobian(a.RawMatrix().Data, b.RawMatrix().Data, t.Centre, t.Input)
	return a, b
}

// Complete gives the task the objective, start and length that spec asks for.
// It fails if no controller can stabilise the linearised plant.
func Complete(t *sim.Task, spec *dsl.Spec, states []koopman.Variable) error {
	o := &t.Objective
	*o = koopman.Objective{Q: spec.Cost.Q, R: spec.Cost.R, Reference: reference(spec.Reference, t.Centre), Dt: spec.Control.Dt}
	for j, limit := range spec.Control.Limits {
		if o.Limits = append(o.Limits, koopman.Range(limit)); o.Limits[j].Clamp(t.Input[j]) != t.Input[j] {
			return fmt.Errorf("%w: the limit of %s leaves out %g, the input at the equilibrium; widen it, or state an equilibrium inside it",
				ErrSettings, spec.System.Inputs[j].Name, t.Input[j])
		}
	}
	a, b := Jacobians(t)
	loop, err := integrals(o, spec.Control.Integrals, a, b, t.Scale)
	if err != nil {
		return fmt.Errorf("no controller can stabilise %s at its equilibrium: %w", spec.System.Name, err)
	}
	if o.Dt == 0 {
		o.Dt = automaticDt(bandwidth(loop, b), eigen.Radius(modes(o.Reference)))
	}
	if rate := eigen.Radius(modes(o.Reference)); rate*o.Dt > 1e3 || (o.Reference.A != nil && mat.Norm(o.Reference.A, 1)*o.Dt > 1e12) {
		return fmt.Errorf("%w: the reference changes at a rate of %g/s, far too fast for dt = %g s; slow it, or shorten control's dt",
			ErrSettings, rate, o.Dt)
	}
	if horizon := spec.Control.Horizon; horizon > 0 {
		if o.Horizon, err = Steps(horizon, o.Dt); err != nil {
			return err
		}
		o.Terminal = spec.Control.Terminal
	}
	t.Steps = AutomaticSteps(t, []complex128{complex(math.Exp(eigen.Abscissa(loop.Poles)*o.Dt), 0)})
	if spec.Simulate.Duration > 0 {
		t.Steps, err = Steps(spec.Simulate.Duration, o.Dt)
	}
	if t.X0 = spec.Simulate.X0; t.X0 == nil {
		t.X0 = AutomaticStart(t, states)
	}
	return err
}

// Steps returns the number of control steps in a duration.
func Steps(duration, dt float64) (int, error) {
	steps := math.Round(duration / dt)
	if !(duration > 0) || steps > MaxSteps {
		return 0, fmt.Errorf("%w: a duration of %g s at dt = %g s must be 1 to %d steps; change the duration or control's dt",
			ErrSettings, duration, dt, MaxSteps)
	}
	return max(1, int(steps)), nil
}

// reference restates a reference as a deviation from the equilibrium. Where
// that is not zero, it takes one more state, the constant 1.
func reference(ref dsl.Reference, centre []float64) koopman.Reference {
	offset := make([]float64, len(centre))
	for i, tracked := range ref.Tracked {
		if tracked {
			offset[i] = -centre[i]
		}
	}
	if floats.Norm(offset, 1) == 0 {
		return koopman.Reference{A: ref.A, C: ref.C, X0: ref.X0}
	}
	n := len(ref.X0)
	out := koopman.Reference{
		A: mat.NewDense(n+1, n+1, nil), C: mat.NewDense(len(centre), n+1, nil), X0: append(slices.Clone(ref.X0), 1),
	}
	if n > 0 {
		out.A.Copy(ref.A)
		out.C.Copy(ref.C)
	}
	out.C.SetCol(n, offset)
	return out
}

// integrals sets o.Integrals, and returns the continuous LQR design.
// Automatic weights grow until the integrals settle a third as fast as the rest
// of the loop, or can settle no faster.
func integrals(o *koopman.Objective, asked []dsl.Integral, a, b *mat.Dense, scale []float64) (*lqr.Solution, error) {
	plain, err := lqr.Continuous(a, b, o.Q, o.R)
	if err != nil {
		return nil, err
	}
	if len(asked) == 0 {
		return plain, nil
	}
	d, m := b.Dims()
	n, wanted := d+len(asked), -eigen.Abscissa(plain.Poles)/3
	wide, input, q := mat.NewDense(n, n, nil), mat.NewDense(n, m, nil), mat.NewDense(n, n, nil)
	wide.Copy(a)
	input.Copy(b)
	q.Copy(o.Q)
	var typical float64
	for i, s := range scale {
		typical = max(typical, o.Q.At(i, i)*s*s)
	}
	o.Integrals = make([]koopman.Integral, len(asked))
	for boost, reached := 1.0, 0.0; ; boost *= 2 {
		for j, integral := range asked {
			i, weight := integral.State, integral.Weight
			if weight == 0 {
				weight = boost * wanted * wanted * max(o.Q.At(i, i), 1e-3*typical/(scale[i]*scale[i]))
			}
			wide.Set(d+j, i, 1)
			q.Set(d+j, d+j, weight)
			o.Integrals[j] = koopman.Integral{State: i, Weight: weight}
		}
		solution, err := lqr.Continuous(wide, input, q, o.R)
		if err != nil {
			return nil, fmt.Errorf("with integral action (integrate no more states than there are inputs, "+
				"and only ones that an input can hold at any value): %w", err)
		}
		decay := -eigen.Abscissa(solution.Poles)
		if decay >= wanted || decay < 1.02*reached || boost > 1e12 {
			return solution, nil
		}
		reached = decay
	}
}

// bandwidth returns the fastest rate at which the feedback acts or the loop
// rings. A fast mode that dies away by itself needs no fast controller.
func bandwidth(loop *lqr.Solution, b *mat.Dense) float64 {
	d, m := b.Dims()
	var gain mat.Dense
	gain.Mul(loop.K.Slice(0, m, 0, d), b)
	rate := max(eigen.Radius(eigen.Values(&gain)), -eigen.Abscissa(loop.Poles))
	for _, p := range loop.Poles {
		rate = max(rate, imag(p))
	}
	return rate
}

// automaticDt returns 0.01 s, unless that is too long or absurdly short for the
// fastest rates of the loop and of the reference.
func automaticDt(loop, reference float64) float64 {
	rate := max(loop, 10*reference)
	if step := rate * usualDt; step <= 2 && step >= 0.002 {
		return usualDt
	}
	return roundUp(0.1 / rate)
}

// AutomaticSteps returns the length of a run that covers a finite horizon, or
// else two periods of the reference and the settling of a sampled loop with the
// given poles.
func AutomaticSteps(t *sim.Task, poles []complex128) int {
	o := &t.Objective
	if o.Horizon > 0 {
		return min(o.Horizon, MaxSteps)
	}
	duration := o.Dt * max(100, -8/math.Log(min(eigen.Radius(poles), 1-1e-9)))
	modes := modes(o.Reference)
	for _, mode := range modes {
		if w := imag(mode); w > 1e-3*eigen.Radius(modes) {
			duration = max(duration, 4*math.Pi/w)
		}
	}
	return int(min(math.Round(roundUp(duration)/o.Dt), maxAutomaticSteps))
}

func modes(ref koopman.Reference) []complex128 {
	if ref.A == nil {
		return nil
	}
	return eigen.Values(ref.A)
}

// roundUp returns the least of 1, 2 or 5 times a power of ten that is at least v.
func roundUp(v float64) float64 {
	exponent := int(math.Floor(math.Log10(v)))
	for _, digit := range []float64{1, 2, 5} {
		if r := digit * math.Pow10(exponent); r >= v {
			return r
		}
	}
	return math.Pow10(exponent + 1)
}

// AutomaticStart returns a start on a moving reference, at the equilibrium for
// a set-point elsewhere, and otherwise half-way to the far end of every range.
func AutomaticStart(t *sim.Task, states []koopman.Variable) []float64 {
	probe := *t
	probe.Steps = 2
	r := probe.References()
	switch {
	case !floats.Equal(r.RawRowView(0), r.RawRowView(1)):
		return r.RawRowView(0)
	case !floats.Equal(r.RawRowView(0), t.Centre):
		return t.Centre
	}
	x0 := make([]float64, len(states))
	for i, v := range states {
		if x0[i] = (t.Centre[i] + v.Range.High) / 2; t.Centre[i]-v.Range.Low > 1.01*(v.Range.High-t.Centre[i]) {
			x0[i] = (t.Centre[i] + v.Range.Low) / 2
		}
	}
	return x0
}
