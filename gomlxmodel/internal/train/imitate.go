package train

import (
	"context"
	"math"

	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/tensors"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/koopman"
)

const (
	// ImitationRows is the most examples that an imitation learns from at a time.
	ImitationRows  = maxExamples
	imitationBatch = 256
	// lossFloor is the excess below which the loss is quadratic. Above it the loss
	// grows like the error itself, so that a few hopeless examples cannot rule it.
	lossFloor = 0.1
)

// An Imitation trains a correction net. It is compiled once, and may then learn
// from several sets of examples in turn.
//
// An example is the net's input, and then base, label, slope and the rows of
// weight, for m inputs of the plant. The net gives h and G, and so the error
// δ = base + h − h(0) + G·base − label. An entry of δ counts as 0 if it has the
// opposite sign to slope: there the label is at a limit, and the output past it.
// The loss is √(lossFloor + δᵀ·weight·δ + 2·slope·δ).
type Imitation struct {
	inputs, m       int
	weights, biases []Block
	data            *Data
	stepper         *Stepper
	state           Adam
	steps           int
}

// NewImitation compiles the training of a net with the given hidden widths. It
// starts as no correction at all.
func NewImitation(ctx context.Context, backend backends.Backend, inputs, m int, hidden []int, seed int64) (*Imitation, error) {
	t := &Imitation{inputs: inputs, m: m}
	layout := &Layout{}
	rng := random(seed, weightStream)
	cols := inputs
	for _, rows := range hidden {
		initial := make([]float64, rows*(cols+1))
		for i := range initial {
			initial[i] = rng.NormFloat64() / math.Sqrt(float64(cols))
		}
		t.weights = append(t.weights, layout.Add(rows, cols, initial))
		t.biases = append(t.biases, layout.Add(rows, 1, initial[rows*cols:]))
		cols = rows
	}
	outputs := m * (1 + m)
	t.weights = append(t.weights, layout.Add(outputs, cols, make([]float64, outputs*cols)))
	t.biases = append(t.biases, layout.Add(outputs, 1, make([]float64, outputs)))
	t.state = NewAdam(layout.Initial)

	width := inputs + m*(3+m)
	t.data = &Data{Batch: imitationBatch, width: width, table: make([]float32, (1+ImitationRows)*width), seed: seed}
	var err error
	t.stepper, err = Compile(ctx, backend, Problem{Layout: layout, Data: t.data, Loss: t.loss})
	return t, err
}

// Close frees the device's memory.
func (t *Imitation) Close() { t.stepper.Close() }

func (t *Imitation) loss(p Params, batch *graph.Node) *graph.Node {
	m := t.m
	part := func(i int) *graph.Node { return Rows(batch, t.inputs+i*m, t.inputs+(i+1)*m) }
	base, label, slope := part(0), part(1), part(2)
	out := Rows(batch, 0, t.inputs)
	for i, weights := range t.weights {
		out = graph.Add(MatMul(p.At(weights), out), p.At(t.biases[i]))
		if i < len(t.weights)-1 {
			out, _ = activate(koopman.ISRU, out)
		}
	}
	h := Rows(out, 0, m)
	delta := graph.Sub(graph.Add(base, h), graph.Add(label, graph.Slice(h, graph.AxisRange(), graph.AxisRange(0, 1))))
	gains := graph.Reshape(Rows(out, m, m*(1+m)), m, m, -1)
	delta = graph.Add(delta, graph.ReduceSum(graph.Mul(gains, graph.ExpandAxes(base, 0)), 1))
	past := graph.LessThan(graph.Mul(slope, delta), constant(delta, 0))
	delta = graph.Where(past, graph.ZerosLike(delta), delta)

	weight := graph.Reshape(Rows(batch, t.inputs+3*m, t.data.width), m, m, -1)
	pull := graph.Add(graph.ReduceSum(graph.Mul(weight, graph.ExpandAxes(delta, 0)), 1), graph.MulScalar(slope, 2))
	excess := graph.ReduceSum(graph.Mul(delta, pull), 0)
	return graph.Sqrt(graph.AddScalar(graph.Abs(excess), lossFloor))
}

// Train takes so many steps on the rows of examples, at a rate that rises to the
// given peak and falls to 0. It tells progress the steps done and their loss.
func (t *Imitation) Train(ctx context.Context, examples *mat.Dense, steps int, peak float64, progress func(step int, loss float64)) error {
	if err := t.load(examples); err != nil {
		return err
	}
	for done := 0; done < steps; {
		if err := ctx.Err(); err != nil {
			return err
		}
		moves := make([]Move, min(MaxMoves, steps-done))
		for i := range moves {
			moves[i] = t.data.TrainingMove(t.steps+i, peak*schedule(done+i, steps))
		}
		next, losses, err := t.stepper.Run(t.state, moves)
		if err != nil {
			return err
		}
		t.state = next
		t.steps += len(moves)
		done += len(moves)
		var mean float64
		for _, loss := range losses {
			mean += float64(loss) / float64(len(losses))
		}
		progress(done, mean-math.Sqrt(lossFloor))
	}
	return nil
}

// load puts the examples on the device, in a random order.
func (t *Imitation) load(examples *mat.Dense) error {
	d := t.data
	order := random(d.seed, splitStream).Perm(examples.RawMatrix().Rows)
	d.train = d.train[:0]
	for i := range max(imitationBatch, min(len(order), ImitationRows)) {
		copy(d.row(int32(i+1)), convert[float32](examples.RawRowView(order[i%len(order)])))
		d.train = append(d.train, int32(i+1))
	}
	return catch("loading the examples", func() {
		t.stepper.table.MustFinalizeAll()
		t.stepper.table = tensors.FromFlatDataAndDimensions(d.table, 1+ImitationRows, d.width)
	})
}

// Net returns the net as trained so far, but with h(0) not yet taken off.
func (t *Imitation) Net() law.Net {
	var net law.Net
	for i, weights := range t.weights {
		net = append(net, law.Dense{W: weights.Values(t.state.Params), B: t.biases[i].Values(t.state.Params)})
	}
	return net
}
