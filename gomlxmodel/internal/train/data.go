package train

import (
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"
)

const (
	// maxExamples bounds the table: more rows add memory, not accuracy.
	maxExamples = 1 << 16
	// heldoutShare is the inverse of the share of distinct rows held out.
	heldoutShare = 8
	// heldoutRows is how many rows an evaluation aims to score.
	heldoutRows = 1024
)

// Streams of random numbers that one seed gives. Step i draws from stepStream + i.
const (
	splitStream uint64 = iota
	weightStream
	stepStream
)

func random(seed int64, stream uint64) *rand.Rand {
	// The multiplier spreads neighbouring streams over the generator's cycle.
	return rand.New(rand.NewPCG(uint64(seed), stream*0x9e3779b97f4a7c15)) //nolint:gosec // Training must be repeatable.
}

// Data is a table of examples, split for training and for judging. Row 0 is
// the equilibrium, all zeros, and is the first column of every batch.
type Data struct {
	// Batch is the number of columns of a batch, with the equilibrium.
	Batch int
	// Distinct is the number of different training rows.
	Distinct int

	width          int
	table          []float32
	train, heldout []int32
	seed           int64
}

// NewData lays the matrices side by side and splits their rows, of which at
// least two should differ. Rows that repeat fall on the same side.
func NewData(batch int, seed int64, parts ...*mat.Dense) *Data {
	d := &Data{seed: seed}
	for _, part := range parts {
		d.width += part.RawMatrix().Cols
	}
	d.table = make([]float32, d.width)
	order := random(seed, splitStream).Perm(parts[0].RawMatrix().Rows)
	held := map[string]bool{}
	for i, source := range order[:min(len(order), maxExamples)] {
		for _, part := range parts {
			d.table = append(d.table, convert[float32](part.RawRowView(source))...)
		}
		index := int32(i + 1)
		key := string(floatBytes(d.row(index)))
		out, seen := held[key]
		if !seen {
			out = len(held)%heldoutShare == 1 && len(d.heldout) < 2*heldoutRows
			held[key] = out
			if !out {
				d.Distinct++
			}
		}
		if out {
			d.heldout = append(d.heldout, index)
		} else {
			d.train = append(d.train, index)
		}
	}
	if len(d.heldout) == 0 {
		d.heldout = d.train
	}
	d.Batch = min(batch, len(d.train)+1)
	return d
}

func (d *Data) row(i int32) []float32 { return d.table[int(i)*d.width:][:d.width] }

// trainingRows appends the batch of a step, which depends on nothing but the
// seed and the step: every row if they fit, or else a draw.
func (d *Data) trainingRows(rows []int32, step int) []int32 {
	rows = append(rows, 0)
	if d.Batch > len(d.train) {
		return append(rows, d.train...)
	}
	// One row from each stratum of the shuffled table: none is drawn twice.
	rng := random(d.seed, stepStream+uint64(step))
	n := d.Batch - 1
	for i := range n {
		from, to := i*len(d.train)/n, (i+1)*len(d.train)/n
		rows = append(rows, d.train[from+rng.IntN(to-from)])
	}
	return rows
}

// heldoutPlan returns the batches that judge the parameters. Where held-out
// rows are few, training rows fill the batch without being scored, since a loss
// may fit something to the whole of it.
func (d *Data) heldoutPlan() []Move {
	n := d.Batch - 1
	scored := min(n, len(d.heldout))
	moves := make([]Move, max(1, min(len(d.heldout), heldoutRows)/n))
	for i := range moves {
		rows := append([]int32{0}, d.heldout[i*scored:][:scored]...)
		moves[i] = Move{Rows: append(rows, d.train[:n-scored]...), Scored: scored}
	}
	return moves
}
