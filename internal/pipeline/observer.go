package pipeline

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/control/design"
	"github.com/koopmanflow/kflow/internal/control/observe"
	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/evidence"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/expr"
	"github.com/koopmanflow/kflow/internal/num/ode"
	"github.com/koopmanflow/kflow/internal/pipeline/setup"
	"github.com/koopmanflow/kflow/internal/sys/twin"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
)

// revealEquations fails if a source's outputs cannot show a mode that needs control.
func revealEquations(system *dsl.System, o *koopman.Objective) error {
	if system.Outputs == nil {
		return nil
	}
	task := setup.Plant(system, system.Params)
	n, p := len(system.X), len(system.Outputs)
	linear := observe.Linear{C: mat.NewDense(p, n, nil), Period: system.Period, Scale: task.Scale}
	linear.A, _ = setup.Jacobians(task)
	system.Measure.Evaluator(system.Params).Jacobian(linear.C.RawMatrix().Data, make([]float64, p*len(system.U)), system.X, system.U)
	for _, output := range system.Outputs {
		linear.Outputs = append(linear.Outputs, output.Name)
	}
	return reveal(linear, system.Name, setup.Variables(system.States), twin.As[law.Objective](o))
}

// revealModel is revealEquations for the learned model.
func revealModel(m *koopman.Model, planner *plan.Planner) error {
	if m.Sensing.Outputs == nil {
		return nil
	}
	linear := observe.Linear{C: observe.OutputSlope(m.Sensing.Outputs, len(m.States)), Period: m.Period, Scale: planner.System.Scale}
	linear.A, _ = design.Jacobians(planner.System)
	for _, output := range m.Sensing.Outputs {
		linear.Outputs = append(linear.Outputs, output.Name)
	}
	return reveal(linear, "the learned model of "+m.Name, m.States, planner.Objective)
}

func reveal(linear observe.Linear, plant string, states []koopman.Variable, o *law.Objective) error {
	for i, v := range states {
		linear.States = append(linear.States, v.Name)
		integrated := slices.ContainsFunc(o.Integrals, func(integral law.Integral) bool { return integral.State == i })
		if o.Q.At(i, i) > 0 || integrated {
			linear.Weighed = append(linear.Weighed, i)
		}
	}
	if err := observe.Reveal(linear); err != nil {
		return fmt.Errorf("no controller can stabilise %s from its outputs: %w", plant, err)
	}
	return nil
}

func (d *designer) observeTask() *observe.Task {
	return &observe.Task{
		Sensing:   d.task.Model.Sensing,
		Roughness: d.result.Learned.Model.Roughness,
		Planner:   d.task.Planner,
		Family:    d.task.Family,
		Seed:      d.task.Seed,
		Budget:    d.result.Plan.Budget,
		Margin:    func(loop plan.OpenLoop) float64 { return evidence.MarginOf(loop, d.task.Planner.System.Dt).Disk },
	}
}

// sense gives the controllers, which are in order from the simplest, their terms
// for the disturbances and one observer. That is tuned under the last of them
// which is stable on the model.
func (d *designer) sense(ctx context.Context, controllers ...*law.Controller) error {
	defer d.time("design")()
	sensing := d.task.Model.Sensing
	var top *law.Controller
	for _, c := range controllers {
		if sensing.Disturbances != nil {
			c.Rejection = observe.Reject(sensing, d.task.Planner, c)
		}
		if top == nil || observe.Stable(d.task.Planner, d.task.Family, c) {
			top = c
		}
	}
	if sensing.Outputs == nil || top == nil {
		return nil
	}
	observer, err := observe.Design(ctx, d.observeTask(), top)
	for _, c := range controllers {
		c.Observer = observer
	}
	return err
}

// senseEntrants is sense for every entrant that has a controller. It returns notes.
func (d *designer) senseEntrants(ctx context.Context, entrants []evidence.Entrant) ([]string, error) {
	var controllers []*law.Controller
	for _, e := range entrants {
		if e.Controller != nil {
			controllers = append(controllers, e.Controller)
		}
	}
	outputs := d.task.Model.Sensing.Outputs
	if outputs != nil {
		d.say("design", "designing the observer")
	}
	var quiet, notes []string
	for _, output := range outputs {
		if output.Noise == 0 {
			quiet = append(quiet, output.Name)
		}
	}
	if quiet != nil {
		notes = append(notes, fmt.Sprintf("no noise is stated for %s, so the runs have none, and the observer expects that of a 12-bit converter; "+
			"state the real one, as in output %s noise 0.01", strings.Join(quiet, ", "), quiet[0]))
	}
	return notes, d.sense(ctx, controllers...)
}

// plannerWith returns the planner of the simulated plant with the given params, and with its own sensors.
func (r *Result) plannerWith(params []dsl.Param) *plan.Planner {
	planner := r.taskWith(params).Planner()
	if r.hasEquations() && r.Spec.System.Outputs != nil {
		planner.NewSensor = func() plan.Sensor { return trueSensor(&r.Spec.System, params) }
	}
	return planner
}

// disturbed returns a planner like the simulated plant's, under constant disturbances.
func (r *Result) disturbed(calm *plan.Planner, d []float64) *plan.Planner {
	problem := calm.Problem
	if r.hasEquations() {
		equations := r.Spec.System.Equations.Disturbed()
		problem.System.Plant = func() ode.Plant { return newPushedPlant(equations.Evaluator(r.Spec.Simulate.Params), d) }
		return plan.New(problem)
	}
	m := *r.Learned.Model
	var g expr.Graph
	rates := g.Inline(m.Sensing.Rates, func(op expr.Op, index int) expr.Node {
		if j := index - len(m.Inputs); op == expr.Input && j >= 0 {
			return g.Const(d[j] - m.Sensing.Disturbances[j].Centre)
		}
		return g.Load(op, index)
	})
	m.Surrogate = nil
	m.Sensing.Rates = g.Compile(rates)
	newPlant := sim.ModelTask(&m, r.Plan.Objective, nil, 0).Plant
	problem.System.Plant = func() ode.Plant { return newPlant() }
	return plan.New(problem)
}

// A pushedPlant is a plant whose last inputs are held at constants.
type pushedPlant struct {
	whole          ode.Plant
	states, inputs int
	// u is all of the whole plant's inputs, and b its slopes by them.
	u, b []float64
}

func newPushedPlant(whole ode.Plant, constants []float64) *pushedPlant {
	states, all := whole.Dims()
	inputs := all - len(constants)
	return &pushedPlant{whole, states, inputs, append(make([]float64, inputs), constants...), make([]float64, states*all)}
}

func (p *pushedPlant) Dims() (states, inputs int) { return p.states, p.inputs }

func (p *pushedPlant) Derive(dx, x, u []float64) {
	copy(p.u, u[:p.inputs])
	p.whole.Derive(dx, x, p.u)
}

func (p *pushedPlant) Jacobian(a, b, x, u []float64) {
	copy(p.u, u[:p.inputs])
	p.whole.Jacobian(a, p.b, x, p.u)
	for i := range p.states {
		copy(b[i*p.inputs:][:p.inputs], p.b[i*len(p.u):])
	}
}
