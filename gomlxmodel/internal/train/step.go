package train

import (
	"context"
	"fmt"
	"math"

	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/shapes"
	"github.com/gomlx/gomlx/pkg/core/tensors"
)

// Adam's constants (Kingma and Ba, "Adam: a method for stochastic optimization").
const (
	beta1    = 0.9
	beta2    = 0.99
	epsilon  = 1e-10
	clipNorm = 1.0
)

// MaxMoves is the most steps that one call to the device makes.
const MaxMoves = 50

// A Loss returns a vector with the loss of each column of a batch. The batch's
// rows are the columns of the Data, and its first column is the equilibrium.
type Loss func(p Params, batch *graph.Node) *graph.Node

// A Problem is a loss to minimise.
type Problem struct {
	Layout *Layout
	Data   *Data
	Loss   Loss
	// Project, unless nil, moves parameters to the nearest allowed ones, in
	// place. It runs before they are judged.
	Project func(params []float32)
	// Identity describes whatever else Loss depends on, so that a checkpoint
	// of another problem is not resumed.
	Identity string
}

// A Move is one step's instructions.
type Move struct {
	// Rows is the batch, and the loss is the mean over Rows[1:][:Scored].
	Rows   []int32
	Scored int
	// Rate is the learning rate of step number Step, counted from 0. At a rate
	// of zero the loss is measured and nothing changes.
	Rate float64
	Step int
}

// TrainingMove returns the move of one step of training.
func (d *Data) TrainingMove(step int, rate float64) Move {
	return Move{Rows: d.trainingRows(make([]int32, 0, d.Batch), step), Scored: d.Batch - 1, Rate: rate, Step: step}
}

// Adam is the optimiser's state: the parameters, and running means of their
// gradient and of its square.
type Adam struct{ Params, Mean, Square []float32 }

// NewAdam returns the state at rest at the given parameters.
func NewAdam(params []float32) Adam {
	n := len(params)
	return Adam{Params: append([]float32(nil), params...), Mean: make([]float32, n), Square: make([]float32, n)}
}

// A Stepper runs Adam on the device. One graph both trains and judges, because
// compiling it costs as much as hundreds of steps.
type Stepper struct {
	graph *graph.Graph
	table *tensors.Tensor
	batch int
}

// Compile returns the stepper of a problem. A compiler cannot be interrupted,
// so if ctx ends first, Compile returns and leaves it to finish unheeded.
func Compile(ctx context.Context, backend backends.Backend, p Problem) (*Stepper, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	s := &Stepper{batch: p.Data.Batch}
	done := make(chan error)
	go func() {
		err := catch("compiling the training step", func() { s.build(backend, p) })
		select {
		case done <- err:
		case <-ctx.Done():
			s.Close()
		}
	}()
	select {
	case err := <-done:
		if err != nil {
			s.Close()
			return nil, err
		}
		return s, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Close frees the device's memory.
func (s *Stepper) Close() {
	// Nothing can be done about a failure, and the finalisers try again.
	_ = catch("freeing the training step", func() {
		s.graph.Finalize()
		if s.table != nil {
			s.table.MustFinalizeAll()
		}
	})
}

// The columns of a move's row of settings.
const (
	setRate = iota
	setScored
	settings
)

func (s *Stepper) build(backend backends.Backend, p Problem) {
	g := newGraph(backend, "train")
	s.graph = g
	s.table = tensors.FromFlatDataAndDimensions(p.Data.table, len(p.Data.table)/p.Data.width, p.Data.width)
	vector := shapes.Make(dtypes.Float32, len(p.Layout.Initial))
	moves := graph.Parameter(g, "moves", shapes.Make(dtypes.Int32))
	state := []*graph.Node{
		graph.Parameter(g, "params", vector), graph.Parameter(g, "mean", vector), graph.Parameter(g, "square", vector),
		graph.Parameter(g, "losses", shapes.Make(dtypes.Float32, MaxMoves)),
		graph.Parameter(g, "table", s.table.Shape()),
		graph.Parameter(g, "rows", shapes.Make(dtypes.Int32, MaxMoves, s.batch)),
		graph.Parameter(g, "settings", shapes.Make(dtypes.Float32, MaxMoves, settings)),
	}
	g.Compile(repeat(moves, state, func(i *graph.Node, state []*graph.Node) []*graph.Node {
		losses, table, rows, set := state[3], state[4], row(state[5], i), row(state[6], i)
		setting := func(k int) *graph.Node { return graph.Reshape(graph.Slice(set, graph.AxisElem(k))) }
		batch := graph.Transpose(graph.Gather(table, graph.Reshape(rows, s.batch, 1)), 0, 1)
		params := p.Layout.split(state[0])
		loss := scoredMean(p.Loss(params, batch), setting(setScored))
		free := graph.Const(g, p.Layout.free)
		gradient := graph.Mul(params.gradient(loss), free)
		next := adam(state[0], state[1], state[2], gradient, setting(setRate))
		here := graph.Equal(graph.Iota(g, shapes.Make(dtypes.Int32, MaxMoves), 0), i)
		return append(append(next, graph.Where(here, loss, losses)), state[4:]...)
	})[:4]...)
}

// scoredMean returns the mean of losses[1:][:scored].
func scoredMean(losses, scored *graph.Node) *graph.Node {
	index := graph.Iota(losses.Graph(), losses.Shape(), 0)
	counts := graph.And(graph.GreaterThan(index, constant(index, 0)), graph.LessOrEqual(index, scored))
	return graph.ReduceAllSum(graph.Mul(losses, graph.Div(graph.ConvertDType(counts, losses.DType()), scored)))
}

// adam returns the next parameters and means. rate includes the correction of
// the means' bias. A gradient that is not finite changes nothing.
func adam(params, mean, square, gradient, rate *graph.Node) []*graph.Node {
	norm := graph.Sqrt(contract(gradient, 0, gradient, 0))
	moving := graph.And(graph.IsFinite(norm), graph.GreaterThan(rate, constant(rate, 0)))
	gradient = graph.Mul(gradient, graph.Div(constant(norm, clipNorm), graph.MaxScalar(norm, clipNorm)))
	blend := func(old, fresh *graph.Node, beta float64) *graph.Node {
		return graph.Where(moving, graph.Add(graph.MulScalar(old, beta), graph.MulScalar(fresh, 1-beta)), old)
	}
	mean, square = blend(mean, gradient, beta1), blend(square, graph.Square(gradient), beta2)
	change := graph.Div(graph.Mul(mean, rate), graph.AddScalar(graph.Sqrt(square), epsilon))
	return []*graph.Node{graph.Where(moving, graph.Sub(params, change), params), mean, square}
}

// Run makes at most MaxMoves moves, and returns the new state and the loss
// before each move.
func (s *Stepper) Run(from Adam, moves []Move) (to Adam, losses []float32, err error) {
	rows, set := make([]int32, MaxMoves*s.batch), make([]float32, MaxMoves*settings)
	for i, m := range moves {
		copy(rows[i*s.batch:], m.Rows)
		t := float64(m.Step + 1)
		set[i*settings+setRate] = float32(m.Rate * math.Sqrt(1-math.Pow(beta2, t)) / (1 - math.Pow(beta1, t)))
		set[i*settings+setScored] = float32(m.Scored)
	}
	err = catch("running the training step", func() {
		vector := func(v []float32) *tensors.Tensor { return tensors.FromFlatDataAndDimensions(v, len(v)) }
		in := []*tensors.Tensor{
			tensors.FromScalar(int32(len(moves))), vector(from.Params), vector(from.Mean), vector(from.Square),
			vector(make([]float32, MaxMoves)),
			tensors.FromFlatDataAndDimensions(rows, MaxMoves, s.batch), tensors.FromFlatDataAndDimensions(set, MaxMoves, settings),
		}
		out := s.graph.Run(in[0], in[1], in[2], in[3], in[4], s.table, in[5], in[6])
		read := tensors.MustCopyFlatData[float32]
		to, losses = Adam{Params: read(out[0]), Mean: read(out[1]), Square: read(out[2])}, read(out[3])[:len(moves)]
		for _, t := range append(in, out...) {
			t.MustFinalizeAll()
		}
	})
	return to, losses, err
}

// catch returns a panic of f, which is how GoMLX reports errors, as an error.
func catch(doing string, f func()) (err error) {
	defer func() {
		switch r := recover().(type) {
		case nil:
		case error:
			err = fmt.Errorf("%s: %w", doing, r)
		default:
			err = fmt.Errorf("%s: %v", doing, r)
		}
	}()
	f()
	return nil
}
