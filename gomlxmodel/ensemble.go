package gomlxmodel

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/shapes"
	"github.com/gomlx/gomlx/pkg/core/tensors"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/sys/twin"
	"github.com/koopmanflow/kflow/koopman"
)

// maxLoopSubsteps keeps a period short enough to be cancelled soon.
const maxLoopSubsteps = 10000

// An Ensemble simulates a closed loop from many starts at once. The plant is a
// compiled graph, and the controller is a [koopman.Loop] for each start: a
// graph of the law takes longer to compile than the runs take. It is safe for
// concurrent use.
//
// Deprecated: use sim.Task.Run, which also handles stiff and discontinuous plants.
type Ensemble struct {
	states, inputs, runs int
	period               *graph.Graph
}

// NewEnsemble compiles the given number of copies of the plant eq. params has
// the value of each of its params in the order of declaration, as System.Params
// and Simulate.Params do. like is a controller for that plant.
//
// Deprecated: use sim.Task.Run.
func NewEnsemble(be *Backend, eq *dsl.Equations, params []dsl.Param, like *koopman.Controller, runs int) (*Ensemble, error) {
	e := &Ensemble{runs: runs}
	err := catch(func() error {
		f, err := bind(eq, params)
		if err != nil {
			return err
		}
		if runs < 1 {
			return fmt.Errorf("%d runs, want at least 1", runs)
		}
		e.states, e.inputs = eq.Evaluator(params).Dims()
		if err := e.checkController(like); err != nil {
			return err
		}
		args := []shapes.Shape{float64s(e.states, runs), float64s(e.inputs, runs), float64s(), shapes.Make(dtypes.Int32)}
		e.period = be.compileGraph("period", args, func(a []*graph.Node) []*graph.Node {
			next, _ := rungeKutta(f, a[0], a[1], a[2], a[3], false)
			return []*graph.Node{next}
		})
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("compiling the Monte-Carlo runs: %w", err)
	}
	return e, nil
}

func (e *Ensemble) checkController(c *koopman.Controller) error {
	if c == nil || c.Lift == nil {
		return errors.New("there is no controller")
	}
	if len(c.Lift.Centre) != e.states || len(c.Input) != e.inputs {
		return fmt.Errorf("the plant has %d states and %d inputs, but the controller %d and %d", e.states, e.inputs, len(c.Lift.Centre), len(c.Input))
	}
	return nil
}

// Run simulates c from each row of x0 for the given number of its periods, with
// substeps Runge–Kutta steps in each. The input acts at once, and an observer
// gets readings without noise. It returns each run's Σ (eᵀQe + vᵀRv)·Dt and its
// last state. The cost of a run that stops being finite is +Inf.
func (e *Ensemble) Run(ctx context.Context, c *koopman.Controller, x0 *mat.Dense, steps, substeps int) (cost []float64, final *mat.Dense, err error) {
	err = catch(func() error {
		if err := e.check(c, x0, steps, substeps); err != nil {
			return err
		}
		cost, final, err = e.simulate(ctx, c, x0, steps, substeps)
		return err
	})
	if err != nil {
		return nil, nil, fmt.Errorf("simulating the Monte-Carlo runs: %w", err)
	}
	return cost, final, nil
}

func (e *Ensemble) check(c *koopman.Controller, x0 *mat.Dense, steps, substeps int) error {
	if rows, cols := x0.Dims(); rows != e.runs || cols != e.states {
		return fmt.Errorf("the starts are %d×%d, want %d×%d", rows, cols, e.runs, e.states)
	}
	if steps < 0 || substeps < 1 || substeps > maxLoopSubsteps {
		return fmt.Errorf("%d steps of %d substeps, want at least 0 steps of 1 to %d", steps, substeps, maxLoopSubsteps)
	}
	return e.checkController(c)
}

func (e *Ensemble) simulate(ctx context.Context, c *koopman.Controller, x0 *mat.Dense, steps, substeps int) ([]float64, *mat.Dense, error) {
	loops := make([]*koopman.Loop, e.runs)
	for run := range loops {
		loops[run] = c.Start()
	}
	weigher := law.NewWeigher(twin.As[law.Objective](&c.Objective), c.Input)
	read := law.Sensor(twin.As[law.Controller](c))
	x := mat.DenseCopyOf(x0)
	u := mat.NewDense(e.runs, e.inputs, nil)
	r := make([]float64, e.states)
	cost := make([]float64, e.runs)
	for range steps {
		if err := ctx.Err(); err != nil {
			return nil, nil, err
		}
		for run, loop := range loops {
			copy(r, loop.Reference())
			loop.Step(u.RawRowView(run), read(x.RawRowView(run)))
			cost[run] += weigher.Stage(x.RawRowView(run), r, u.RawRowView(run)) * c.Objective.Dt
		}
		e.advance(x, u, c.Objective.Dt, substeps)
	}
	for run := range cost {
		if !isFinite(cost[run]) || !law.Finite(x.RawRowView(run)) {
			cost[run] = math.Inf(1)
		}
	}
	return cost, x, nil
}

// advance moves each row of x on by dt, under the same row of u.
func (e *Ensemble) advance(x, u *mat.Dense, dt float64, substeps int) {
	args := []*tensors.Tensor{matrixTensor(x.T()), matrixTensor(u.T()), tensors.FromScalar(dt / float64(substeps)), tensors.FromScalar(int32(substeps))}
	defer release(args...)
	next := e.period.Run(args[0], args[1], args[2], args[3])[0]
	defer release(next)
	x.Copy(tensorMatrix(next).T())
}
