package pipeline

import (
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/sim"
)

// keptSamples bounds the training data that a Result keeps for its plots.
const keptSamples = 20000

// thin returns at most about keptSamples rows of the data, as pieces of
// episodes from all through it.
func thin(data *sim.Dataset) *sim.Dataset {
	const piece = 500
	every := (data.Len() + keptSamples - 1) / keptSamples
	if every <= 1 {
		return data
	}
	out := &sim.Dataset{Dt: data.Dt}
	var rows []int
	// A fixed stride could fall in step with a grid of starts.
	rng := rand.New(rand.NewPCG(1, 6))
	for episode := range data.Starts {
		from, to := data.Episode(episode)
		for ; from < to; from += piece {
			if len(rows) > 0 && rng.IntN(every) != 0 {
				continue
			}
			out.Starts = append(out.Starts, len(rows))
			for r := from; r < min(from+piece, to); r++ {
				rows = append(rows, r)
			}
		}
	}
	pick := func(m *mat.Dense) *mat.Dense {
		picked := mat.NewDense(len(rows), m.RawMatrix().Cols, nil)
		for i, r := range rows {
			picked.SetRow(i, m.RawRowView(r))
		}
		return picked
	}
	out.X, out.U, out.Xdot = pick(data.X), pick(data.U), pick(data.Xdot)
	return out
}
