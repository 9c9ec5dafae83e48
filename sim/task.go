package sim

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/ode"
	"github.com/koopmanflow/kflow/internal/sys/twin"
	"github.com/koopmanflow/kflow/koopman"
)

// pollEvery is how many steps a run takes between looks at its context.
const pollEvery = 256

// A Task is a closed-loop run to be made: a plant, a cost and a start.
type Task struct {
	// Plant returns a new evaluator of the plant. Its input arrives Delay seconds
	// late, and input j another Delays[j] seconds later. Delays may be nil.
	Plant  func() Plant
	Delay  float64
	Delays []float64
	// Period is 0 for a plant in continuous time. Otherwise it moves by
	// x += Period·f(x, u), and the objective's Dt is a multiple of Period.
	Period float64
	// Centre and Input are the equilibrium, and Scale the states' usual
	// distances from it.
	Centre, Input, Scale []float64
	// InputScale is the inputs' usual distances from the equilibrium. It may be nil.
	InputScale []float64
	Objective  koopman.Objective
	X0         []float64
	Steps      int
}

// ModelTask returns the task of running on a learned model, from x0 for the
// given number of steps.
func ModelTask(m *koopman.Model, o koopman.Objective, x0 []float64, steps int) *Task {
	t := &Task{
		Plant:     func() Plant { return m.Plant() },
		Delay:     m.Dynamics.Delay,
		Period:    m.Period,
		Centre:    m.Lift.Centre,
		Input:     m.Input,
		Objective: o,
		X0:        x0,
		Steps:     steps,
	}
	if m.Surrogate != nil {
		t.Plant = func() Plant { return m.Surrogate.Evaluator() }
	} else if m.Sensing.Rates != nil {
		t.Plant = fromRates(m)
	}
	smooth := t.Plant
	t.Plant = func() Plant { return m.Roughness.On(smooth(), m.Lift.Centre, m.Input) }
	for i, v := range m.States {
		t.Scale = append(t.Scale, max(v.Range.High-t.Centre[i], t.Centre[i]-v.Range.Low))
	}
	for j, v := range m.Inputs {
		t.InputScale = append(t.InputScale, max(v.Range.High-t.Input[j], t.Input[j]-v.Range.Low))
		t.Delays = append(t.Delays, v.Delay)
	}
	return t
}

// Planner returns the simulator behind the task's methods. It serves the
// packages of this module, and is no part of the stable interface.
func (t *Task) Planner() *plan.Planner {
	system := t.system()
	o := twin.Of[law.Objective](t.Objective)
	return plan.New(plan.Problem{System: system, Objective: &o, Bounds: plan.LimitBounds(system, &o, 1)})
}

func (t *Task) system() ode.System {
	delays := slices.Repeat([]float64{t.Delay}, len(t.Input))
	for j, own := range t.Delays {
		delays[j] += own
	}
	return ode.System{
		Plant:      func() ode.Plant { return t.Plant() },
		Centre:     t.Centre,
		Input:      t.Input,
		Scale:      t.Scale,
		InputScale: t.InputScale,
		Dt:         t.Objective.Dt,
		Period:     t.Period,
		Delays:     delays,
	}
}

// Substeps returns the number of Runge–Kutta steps that one control step needs.
//
// Deprecated: only gomlxmodel.Ensemble needs it.
func (t *Task) Substeps() int { return ode.NewStepper(t.system()).Substeps() }

// OpenLoop returns the states that follow from X0 under the inputs u, a row for
// each. It stops at the last finite one. Of Objective it uses only Dt.
func (t *Task) OpenLoop(u *mat.Dense) *mat.Dense {
	steps, m := u.Dims()
	d := len(t.Centre)
	free := *t
	free.Steps = steps
	free.Objective = koopman.Objective{
		Q:      mat.NewDense(d, d, nil),
		R:      mat.NewDense(m, m, nil),
		Dt:     t.Objective.Dt,
		Limits: slices.Repeat([]koopman.Range{{Low: math.Inf(-1), High: math.Inf(1)}}, m),
	}
	planner := free.Planner()
	return planner.Summarise(planner.Roll(free.course(), plan.Replay(u))).X
}

// References returns r at each step.
func (t *Task) References() *mat.Dense {
	r, _ := law.Trace(twin.As[law.Objective](&t.Objective), t.Centre, t.Steps)
	return r
}

func (t *Task) course() plan.Course { return plan.Course{Start: t.X0, R: t.References()} }

func start(c *koopman.Controller) *law.Loop { return (*law.Loop)(c.Start()) }

// Run simulates the controller on the plant. Its only error is that of ctx.
func (t *Task) Run(ctx context.Context, c *koopman.Controller) (*Run, error) {
	planner := t.Planner()
	course := t.course()
	cancelled := func(path *plan.Path) bool { return path.Taken%pollEvery == 0 && ctx.Err() != nil }
	path := planner.RollUntil(course, plan.Drive(start(c), course), cancelled)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return (*Run)(planner.Summarise(path)), nil
}

// Optimum returns the run of least cost that iterative LQR reaches from a run
// of this task. It is a local optimum, which knows the plant and when the run
// ends. A report's optimum is the best of many such searches.
func (t *Task) Optimum(ctx context.Context, from *Run) (*Run, error) {
	if from == nil || from.Diverged || from.X.RawMatrix().Rows != t.Steps {
		return nil, errors.New("the search for the optimum needs a run that stayed bounded to start from")
	}
	planner := t.Planner()
	path := planner.Improve(ctx, planner.Roll(t.course(), plan.Replay(from.U)), plan.Thorough)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return (*Run)(planner.Summarise(path)), nil
}

// Poles returns the eigenvalues of the sampled loop, linearised at the
// equilibrium with the reference at rest there. The loop is stable if they all
// lie inside the unit circle. c must have been designed for the task's delay.
func (t *Task) Poles(c *koopman.Controller) []complex128 {
	own := *t
	own.Objective = c.Objective
	own.Objective.Dt = t.Objective.Dt
	return own.Planner().Poles(twin.As[law.Controller](c), nil)
}
