package gomlxmodel

import (
	"math"
	"reflect"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/shapes"
	"github.com/gomlx/gomlx/pkg/core/tensors"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/expr"
	"github.com/koopmanflow/kflow/koopman"
)

// A loopShape is what the graph of one control period depends on, beside the
// plant. That graph holds the linear part of the law, the limits, the
// integrals, the reference, the cost and the integrator.
type loopShape struct {
	states, inputs, runs int
	// order is the length of xr. Without a reference it is 1, and xr is 0.
	order      int
	integrated []int
}

// The graph's first arguments, which are also its results. The integrals are
// there only if the controller has some.
const (
	slotState = iota
	slotCost
	slotReference
	slotIntegrals
)

func loopShapeOf(c *koopman.Controller, runs int) loopShape {
	s := loopShape{
		states: len(c.Lift.Centre), inputs: len(c.Input), runs: runs,
		order: max(len(c.Objective.Reference.X0), 1),
	}
	for _, integral := range c.Objective.Integrals {
		s.integrated = append(s.integrated, integral.State)
	}
	return s
}

func (s loopShape) equal(other loopShape) bool { return reflect.DeepEqual(s, other) }

// A loopDesign is the numbers of a controller, as matrices of type T.
type loopDesign[T any] struct {
	dt, substep, centre, input, low, high T
	k, kr, ki                             T
	q, r                                  T
	// advance is exp(A·dt) and output is C, of the reference.
	advance, output T
}

// blocksOf gives the size of each of d's matrices.
func blocksOf[T any](s loopShape, d *loopDesign[T]) []block[T] {
	n, m := s.states, s.inputs
	return []block[T]{
		{&d.dt, 1, 1}, {&d.substep, 1, 1}, {&d.centre, n, 1}, {&d.input, m, 1}, {&d.low, m, 1}, {&d.high, m, 1},
		{&d.k, m, n}, {&d.kr, m, s.order}, {&d.ki, m, len(s.integrated)},
		{&d.q, n, n}, {&d.r, m, m}, {&d.advance, s.order, s.order}, {&d.output, n, s.order},
	}
}

// start returns the graph's first arguments at t = 0.
func (s loopShape) start(c *koopman.Controller, x0 *mat.Dense) []*tensors.Tensor {
	xr := make([]float64, s.order)
	copy(xr, c.Objective.Reference.X0)
	state := []*tensors.Tensor{matrixTensor(x0.T()), matrixTensor(mat.NewDense(1, s.runs, nil)), matrixTensor(column(xr))}
	if len(s.integrated) > 0 {
		state = append(state, matrixTensor(mat.NewDense(len(s.integrated), s.runs, nil)))
	}
	return state
}

// design returns the graph's last arguments.
func (s loopShape) design(c *koopman.Controller, substeps int) []*tensors.Tensor {
	o := c.Objective
	k, kr, ki, _ := c.Gains()
	d := loopDesign[*mat.Dense]{
		dt: column([]float64{o.Dt}), substep: column([]float64{o.Dt / float64(substeps)}),
		centre: column(c.Lift.Centre), input: column(c.Input),
		k: k.Slice(0, s.inputs, 0, s.states).(*mat.Dense), kr: kr, ki: ki,
		q: o.Q, r: o.R, advance: o.Reference.Step(o.Dt), output: o.Reference.C,
	}
	d.low, d.high = bounds(o.Limits, s.inputs)
	return []*tensors.Tensor{pack(blocksOf(s, &d)), tensors.FromScalar(int32(substeps))}
}

// bounds returns the ends of n ranges as columns. They are infinite for nil.
func bounds(ranges []koopman.Range, n int) (low, high *mat.Dense) {
	low, high = mat.NewDense(n, 1, nil), mat.NewDense(n, 1, nil)
	for i := range n {
		r := koopman.Range{Low: math.Inf(-1), High: math.Inf(1)}
		if ranges != nil {
			r = ranges[i]
		}
		low.Set(i, 0, r.Low)
		high.Set(i, 0, r.High)
	}
	return low, high
}

func (s loopShape) compile(be *Backend, f *expr.Program) *graph.Graph {
	args := []shapes.Shape{float64s(s.states, s.runs), float64s(1, s.runs), float64s(s.order, 1)}
	if len(s.integrated) > 0 {
		args = append(args, float64s(len(s.integrated), s.runs))
	}
	n := len(args)
	var d loopDesign[*graph.Node]
	blocks := blocksOf(s, &d)
	args = append(args, float64s(s.inputs, s.runs), packedShape(blocks), shapes.Make(dtypes.Int32))
	return be.compileGraph("loop", args, func(a []*graph.Node) []*graph.Node {
		unpack(a[n+1], blocks)
		return s.period(f, &d, a[:n], a[n], a[n+2])
	})
}

// period returns the state one control period later.
func (s loopShape) period(f *expr.Program, d *loopDesign[*graph.Node], state []*graph.Node, feedback, substeps *graph.Node) []*graph.Node {
	x, xr := state[slotState], state[slotReference]
	offset := graph.Sub(x, d.centre)
	e := graph.Sub(offset, product(d.output, xr))

	feedback = graph.Add(feedback, graph.Add(product(d.k, offset), product(d.kr, xr)))
	if len(s.integrated) > 0 {
		feedback = graph.Add(feedback, product(d.ki, state[slotIntegrals]))
	}
	raw := graph.Sub(d.input, feedback)
	// A state that is not finite needs no test of its own: it spoils raw.
	ok := foldRows(graph.IsFinite(raw), graph.LogicalAnd)
	raw = choose(ok, raw, d.input)
	u := graph.Min(graph.Max(raw, d.low), d.high)

	stage := graph.Add(quadratic(d.q, e), quadratic(d.r, graph.Sub(u, d.input)))
	next, _ := rungeKutta(f, x, u, graph.Reshape(d.substep), substeps, false)
	after := []*graph.Node{next, graph.Add(state[slotCost], graph.Mul(stage, d.dt)), product(d.advance, xr)}
	if len(s.integrated) > 0 {
		changes := s.integralChanges(d, e, graph.Sub(raw, u))
		after = append(after, graph.Add(state[slotIntegrals], choose(ok, changes, literal(x, 0))))
	}
	return after
}

// integralChanges returns what each integral gains from the errors e. Against
// windup, that is 0 where it would add to an input's excess over its limit.
func (s loopShape) integralChanges(d *loopDesign[*graph.Node], e, excess *graph.Node) *graph.Node {
	zero := literal(e, 0)
	changes := make([]*graph.Node, len(s.integrated))
	for j, i := range s.integrated {
		change := graph.Mul(d.dt, rowRange(e, i, i+1))
		push := graph.Mul(graph.Mul(excess, columnRange(d.ki, j, j+1)), change)
		changes[j] = graph.Where(foldRows(graph.LessThan(push, zero), graph.LogicalOr), zero, change)
	}
	return graph.Concatenate(changes, 0)
}

// quadratic returns vᵀ·w·v for each column v.
func quadratic(w, v *graph.Node) *graph.Node { return foldRows(graph.Mul(v, product(w, v)), graph.Add) }

// choose is graph.Where with the condition and b broadcast to the shape of a.
func choose(condition, a, b *graph.Node) *graph.Node {
	dims := a.Shape().Dimensions
	return graph.Where(graph.BroadcastToDims(condition, dims...), a, graph.BroadcastToDims(b, dims...))
}
