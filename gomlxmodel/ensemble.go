package gomlxmodel

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/tensors"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/koopman"
)

// An Ensemble simulates a closed loop from many starts at once, on compiled
// graphs of the plant, the reference, the cost and the controller. It is safe
// for concurrent use.
//
// Gains, weights and limits are inputs of the graphs, so one Ensemble serves
// every controller of a shape. A flow's nets run in float32, and all else in
// float64.
type Ensemble struct {
	loop      loopShape
	loopGraph *graph.Graph
	lift      liftShape
	// liftGraph is nil if there is no ψ.
	liftGraph *graph.Graph
}

// NewEnsemble compiles the given number of closed loops around the plant eq.
// params has the value of each of its params in the order of declaration, as
// System.Params and Simulate.Params do.
//
// Only the shape of like counts: that of its lift and its reference, and which
// states it integrates. The Ensemble also runs controllers that differ from
// like in having a lift of Degree 0.
func NewEnsemble(be *Backend, eq *dsl.Equations, params []dsl.Param, like *koopman.Controller, runs int) (*Ensemble, error) {
	e := &Ensemble{}
	err := catch(func() error {
		f, err := bind(eq, params)
		if err != nil {
			return err
		}
		if runs < 1 {
			return fmt.Errorf("%d runs, want at least 1", runs)
		}
		if e.loop, e.lift, err = shapesOf(like, runs); err != nil {
			return err
		}
		if d, m := eq.Evaluator(params).Dims(); d != e.loop.states || m != e.loop.inputs {
			return fmt.Errorf("the plant has %d states and %d inputs, but the controller %d and %d", d, m, e.loop.states, e.loop.inputs)
		}
		e.loopGraph = be.lastLoop.get(fmt.Sprint(e.loop, *f), func() *graph.Graph { return e.loop.compile(be, f) })
		if e.lift.degree > 0 {
			e.liftGraph = be.lastLift.get(fmt.Sprint(e.lift), func() *graph.Graph { return e.lift.compile(be) })
		}
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("compiling the Monte-Carlo runs: %w", err)
	}
	return e, nil
}

func shapesOf(c *koopman.Controller, runs int) (loopShape, liftShape, error) {
	if c == nil || c.Lift == nil {
		return loopShape{}, liftShape{}, errors.New("there is no controller")
	}
	if c.Memory != 0 {
		return loopShape{}, liftShape{}, errors.New("the controller is for a plant with an input delay, which equations cannot have")
	}
	lift, err := liftShapeOf(c, runs)
	return loopShapeOf(c, runs), lift, err
}

// Run simulates c from each row of x0 for the given number of its periods, with
// substeps Runge–Kutta steps in each. It returns each run's
// Σ (eᵀQe + vᵀRv)·Dt and its last state. The cost of a run that stops being
// finite is +Inf.
//
// The controller acts as [koopman.Loop.Step] does, but without its Tail.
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

// maxLoopSubsteps keeps a period short enough to be cancelled soon.
const maxLoopSubsteps = 10000

func (e *Ensemble) check(c *koopman.Controller, x0 *mat.Dense, steps, substeps int) error {
	loop, lift, err := shapesOf(c, e.loop.runs)
	if err != nil {
		return err
	}
	if !loop.equal(e.loop) || lift.degree > 0 && lift != e.lift {
		return errors.New("the controller is not of the shape that the ensemble was compiled for")
	}
	if rows, cols := x0.Dims(); rows != loop.runs || cols != loop.states {
		return fmt.Errorf("the starts are %d×%d, want %d×%d", rows, cols, loop.runs, loop.states)
	}
	if steps < 0 || substeps < 1 || substeps > maxLoopSubsteps {
		return fmt.Errorf("%d steps of %d substeps, want at least 0 steps of 1 to %d", steps, substeps, maxLoopSubsteps)
	}
	return nil
}

func (e *Ensemble) simulate(ctx context.Context, c *koopman.Controller, x0 *mat.Dense, steps, substeps int) ([]float64, *mat.Dense, error) {
	state := e.loop.start(c, x0)
	defer func() { release(state...) }()
	design := e.loop.design(c, substeps)
	defer release(design...)
	// feedback is the part of K·z that comes from ψ.
	feedback := matrixTensor(mat.NewDense(e.loop.inputs, e.loop.runs, nil))
	defer func() { release(feedback) }()
	var weights []*tensors.Tensor
	if c.Lift.Degree > 0 {
		weights = e.lift.weights(c)
		defer release(weights...)
	}
	for range steps {
		if err := ctx.Err(); err != nil {
			return nil, nil, err
		}
		if weights != nil {
			feedback = advanceTensors(e.liftGraph, []*tensors.Tensor{feedback}, state[:1], weights)[0]
		}
		state = advanceTensors(e.loopGraph, state, state, []*tensors.Tensor{feedback}, design)
	}
	final := mat.DenseCopyOf(tensorMatrix(state[slotState]).T())
	cost := tensorMatrix(state[slotCost]).RawRowView(0)
	for run := range cost {
		if !isFinite(cost[run] + mat.Norm(final.RowView(run), 1)) {
			cost[run] = math.Inf(1)
		}
	}
	return cost, final, nil
}

// advanceTensors runs g on the lists of arguments laid end to end, and frees
// old, which the results replace.
func advanceTensors(g *graph.Graph, old []*tensors.Tensor, lists ...[]*tensors.Tensor) []*tensors.Tensor {
	args := make([]any, 0, g.NumParameters())
	for _, list := range lists {
		for _, t := range list {
			args = append(args, t)
		}
	}
	results := g.Run(args...)
	release(old...)
	return results
}
