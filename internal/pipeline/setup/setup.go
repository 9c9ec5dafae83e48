// Package setup turns a checked source into the run that it asks for, choosing
// the values that it leaves automatic.
package setup

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/control/modes"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/eigen"
	"github.com/koopmanflow/kflow/internal/num/expr"
	"github.com/koopmanflow/kflow/internal/num/ode"
	"github.com/koopmanflow/kflow/internal/num/rough"
	"github.com/koopmanflow/kflow/internal/sys/twin"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
)

const (
	usualDt = 0.01
	// MaxSteps bounds a simulated run, and maxAutomaticSteps one of automatic length.
	MaxSteps          = 2_000_000
	maxAutomaticSteps = 20_000
	// maxHorizon is package lqr's limit, in steps.
	maxHorizon = 1_000_000
	// A reference's generator may turn by mostTurn radians in a step, and its matrix
	// times the step be of size mostChange. Beyond them its exponential is noise.
	mostTurn, mostChange = 1e3, 1e12
)

// ErrSettings is wrapped by errors that a change of the source's settings cures.
var ErrSettings = errors.New("bad settings")

// Variables converts states or inputs that have ranges.
func Variables(vars []dsl.Variable) []koopman.Variable {
	out := make([]koopman.Variable, len(vars))
	for i, v := range vars {
		out[i] = koopman.Variable{Name: v.Name, Range: koopman.Range(*v.Range), DerivativeOf: v.DerivativeOf, Delay: v.Delay}
	}
	return out
}

// Plant returns a task, still without objective or start, on the equations
// with the given params.
func Plant(system *dsl.System, params []dsl.Param) *sim.Task {
	t := &sim.Task{
		Plant:  func() sim.Plant { return system.Equations.Evaluator(params) },
		Period: system.Period,
		Centre: system.X,
		Input:  system.U,
	}
	for i, v := range system.States {
		t.Scale = append(t.Scale, max(v.Range.High-system.X[i], system.X[i]-v.Range.Low))
	}
	for _, v := range system.Inputs {
		t.InputScale = append(t.InputScale, (v.Range.High-v.Range.Low)/2)
		t.Delays = append(t.Delays, v.Delay)
	}
	plain := *t
	found := rough.Find(System(&plain))
	t.Plant = func() sim.Plant { return found.Actual(plain.Plant()) }
	return t
}

// Jacobians returns the task's plant linearised at the equilibrium, without any
// dry friction or dead zone.
func Jacobians(t *sim.Task) (a, b *mat.Dense) {
	d, m := len(t.Centre), len(t.Input)
	a, b = mat.NewDense(d, d, nil), mat.NewDense(d, m, nil)
	ode.Moving(t.Plant()).Jacobian(a.RawMatrix().Data, b.RawMatrix().Data, t.Centre, t.Input)
	return a, b
}

// Around returns a range, or one as wide about centre if it does not contain that.
func Around(r law.Range, centre float64) law.Range {
	if r.Clamp(centre) == centre {
		return r
	}
	half := (r.High - r.Low) / 2
	return law.Range{Low: centre - half, High: centre + half}
}

// Named returns the error, with the plant's names in any refusal of a mode.
func Named(err error, states, inputs []koopman.Variable) error {
	var refusal *modes.Error
	if errors.As(err, &refusal) {
		refusal.StateNames = names(states)
		refusal.InputNames = names(inputs)
	}
	return err
}

func names(vars []koopman.Variable) []string {
	var all []string
	for _, v := range vars {
		all = append(all, v.Name)
	}
	return all
}

// Complete gives the task the objective, start and length that spec asks for, and
// returns any notes. It fails if no controller can stabilise the linearised plant.
func Complete(ctx context.Context, t *sim.Task, spec *dsl.Spec, states []koopman.Variable) ([]string, error) {
	o := &t.Objective
	*o = koopman.Objective{Q: spec.Cost.Q, R: spec.Cost.R, N: spec.Cost.N, Dt: spec.Control.Dt}
	if err := setLimits(t, spec); err != nil {
		return nil, err
	}
	notes, err := setReference(ctx, t, spec)
	if err != nil {
		return nil, err
	}
	setPenalties(t, spec.Cost.Penalties)
	if err := checkMotion(t, spec); err != nil {
		return notes, err
	}
	var inputs []koopman.Variable
	for _, v := range spec.System.Inputs {
		inputs = append(inputs, koopman.Variable{Name: v.Name})
	}
	r := newRegulator(t)
	loop, err := r.examine(t)
	if err == nil {
		loop, err = integrals(o, spec.Control.Integrals, r, loop)
	}
	if err != nil {
		return notes, fmt.Errorf("no controller can stabilise %s at its equilibrium: %w", spec.System.Name, Named(err, states, inputs))
	}
	notes = append(notes, modeNotes(loop, states)...)
	if err := setTimes(t, spec, loop, r.B); err != nil {
		return notes, err
	}
	t.X0 = spec.Simulate.X0
	if t.X0 == nil {
		t.X0 = AutomaticStart(t, states)
	}
	return notes, checkScript(t, states)
}

// setPenalties sets the objective's, each less its value at the equilibrium.
func setPenalties(t *sim.Task, penalties *dsl.Penalties) {
	if penalties == nil {
		return
	}
	terms := penalties.Terms.Program().Program
	var g expr.Graph
	nodes := g.Inline(terms, g.Load)
	for k, rest := range terms.Evaluate(t.Centre, t.Input) {
		term := g.Binary(expr.Mul, g.Const(math.Sqrt(penalties.Weights[k])), g.Binary(expr.Sub, nodes[k], g.Const(rest)))
		t.Objective.Penalties = append(t.Objective.Penalties, law.Penalty{Program: g.Compile([]expr.Node{term})})
	}
}

// checkMotion refuses what cannot be designed about a steady motion.
func checkMotion(t *sim.Task, spec *dsl.Spec) error {
	for i, speed := range spec.System.Drift {
		if speed != 0 && spec.Control.Horizon > 0 && slices.Contains(t.Objective.Tracked, i) {
			return fmt.Errorf("%w: %s follows a steady motion, which has no end; remove control's horizon", ErrSettings, spec.System.States[i].Name)
		}
		if speed != 0 && t.Objective.StateLimits != nil && law.Bounded(law.Range(t.Objective.StateLimits[i])) {
			return fmt.Errorf("%w: %s moves steadily at the equilibrium, so no limit on it can hold; remove that limit", ErrSettings, spec.System.States[i].Name)
		}
	}
	return nil
}

// setLimits sets the objective's limits and wrapped angles.
func setLimits(t *sim.Task, spec *dsl.Spec) error {
	o := &t.Objective
	o.Limits = ranges(spec.Control.Limits)
	for j, limit := range o.Limits {
		if limit.Clamp(t.Input[j]) != t.Input[j] {
			return fmt.Errorf("%w: the limit of %s leaves out %g, the input at the equilibrium; widen it, or state an equilibrium inside it",
				ErrSettings, spec.System.Inputs[j].Name, t.Input[j])
		}
	}
	o.RateLimits = anyBounded(spec.Control.RateLimits)
	o.StateLimits = anyBounded(spec.Control.StateLimits)
	for i, limit := range o.StateLimits {
		if limit.Clamp(t.Centre[i]) != t.Centre[i] {
			return fmt.Errorf("%w: the limit of %s leaves out %g, its value at the equilibrium; widen it, or state an equilibrium inside it",
				ErrSettings, spec.System.States[i].Name, t.Centre[i])
		}
	}
	for i, v := range spec.System.States {
		if v.Wrap {
			o.Wrapped = append(o.Wrapped, i)
		}
	}
	return nil
}

func ranges(limits []dsl.Range) []koopman.Range {
	return slices.Clone(twin.Of[[]koopman.Range](limits))
}

// anyBounded returns the limits, or nil if none has a finite end.
func anyBounded(limits []dsl.Range) []koopman.Range {
	if !law.Bounded(twin.Of[[]law.Range](limits)...) {
		return nil
	}
	return ranges(limits)
}

// setTimes sets the period, the horizon and the run's length. The poles of loop are rates.
func setTimes(t *sim.Task, spec *dsl.Spec, loop *modes.Design, b *mat.Dense) (err error) {
	o := &t.Objective
	rate := eigen.Radius(referenceModes(o.Reference))
	if o.Dt == 0 {
		o.Dt = automaticDt(bandwidth(loop, b), rate)
	}
	if rate*o.Dt > mostTurn || (o.Reference.A != nil && mat.Norm(o.Reference.A, 1)*o.Dt > mostChange) {
		return fmt.Errorf("%w: the reference changes at a rate of %g/s, far too fast for dt = %g s; slow it, or shorten control's dt",
			ErrSettings, rate, o.Dt)
	}
	if horizon := spec.Control.Horizon; horizon > 0 {
		if horizon/o.Dt > maxHorizon+0.5 {
			return fmt.Errorf("%w: a horizon of %g s at dt = %g s is over the limit of %d steps; shorten it, or set a longer dt in control",
				ErrSettings, horizon, o.Dt, maxHorizon)
		}
		o.Horizon = max(1, int(math.Round(horizon/o.Dt)))
		o.Terminal = spec.Control.Terminal
	}
	t.Steps = AutomaticSteps(t, []complex128{complex(math.Exp(eigen.Abscissa(loop.Poles)*o.Dt), 0)})
	if spec.Simulate.Duration > 0 {
		t.Steps, err = Steps(spec.Simulate.Duration, o.Dt)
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
