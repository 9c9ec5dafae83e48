package train

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/koopmanflow/kflow/koopman"
)

// bound limits each layer's log-scale. Without it most runs end in NaN.
const bound = 0.7

// The weights of a net's first and inner maps start within ±gain/√inputs.
const (
	firstGain = 4
	innerGain = 1.4
)

// An Architecture is the shape of a coupling flow.
type Architecture struct {
	States, Layers int
	Hidden         []int
	Activation     koopman.Activation
	// Separate gives each layer one net for its scale and one for its shift.
	Separate bool
}

// A Flow is a coupling flow whose weights are blocks of a Layout.
type Flow struct {
	Architecture
	layers []coupling
}

type coupling struct {
	keep, change []int
	nets         []net
}

// A net is the matrices [W b] of its affine maps. Each but the last has one more
// row, frozen, whose unit is always 1 and so feeds the next map's bias. That
// spares the bias's gradient, a sum along the batch, which XLA does slowly.
type net []Block

// NewFlow adds a flow to the layout. It starts as the identity. Each pair of
// layers changes the two halves of one permutation of the states.
func NewFlow(layout *Layout, a Architecture, rng *rand.Rand) *Flow {
	f := &Flow{Architecture: a}
	var keep, change []int
	for i := range a.Layers {
		keep, change = change, keep
		if i == 0 || i%2 == 0 && a.States > 2 {
			order := rng.Perm(a.States)
			keep, change = order[:a.States/2], order[a.States/2:]
			slices.Sort(keep)
			slices.Sort(change)
		}
		outputs := []int{2 * len(change)}
		if a.Separate {
			outputs = []int{len(change), len(change)}
		}
		layer := coupling{keep: keep, change: change}
		for _, n := range outputs {
			layer.nets = append(layer.nets, newNet(layout, a.Activation, slices.Concat([]int{len(keep)}, a.Hidden, []int{n}), rng))
		}
		f.layers = append(f.layers, layer)
	}
	return f
}

// newNet adds a net whose output starts at zero. Its first layer starts wide,
// so that the units bend at different places inside the unit box.
func newNet(layout *Layout, kind koopman.Activation, widths []int, rng *rand.Rand) net {
	var n net
	for i, in := range widths[:len(widths)-2] {
		out, limit := widths[i+1], innerGain/math.Sqrt(float64(in))
		if i == 0 {
			limit = firstGain / math.Sqrt(float64(in))
		}
		values := slices.Concat(uniform(rng, out*(in+1), limit), make([]float64, in), []float64{unitInput(kind)})
		n = append(n, layout.Add(out+1, in+1, values))
		layout.freezeLastRow(n[i])
	}
	in, out := widths[len(widths)-2], widths[len(widths)-1]
	return append(n, layout.Add(out, in+1, make([]float64, out*(in+1))))
}

// unitInput returns a value that the activation maps to 1, within rounding.
func unitInput(kind koopman.Activation) float64 {
	if kind == koopman.ELU {
		return 1
	}
	return 1 << 16
}

func uniform(rng *rand.Rand, n int, limit float64) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = limit * (2*rng.Float64() - 1)
	}
	return values
}

// Export returns the flow that has the given parameters.
func (f *Flow) Export(params []float32) *koopman.Flow {
	out := &koopman.Flow{Activation: f.Activation, Bound: bound}
	for _, layer := range f.layers {
		c := koopman.Coupling{Keep: slices.Clone(layer.keep), Change: slices.Clone(layer.change)}
		for _, n := range layer.nets {
			c.Nets = append(c.Nets, n.export(params))
		}
		out.Layers = append(out.Layers, c)
	}
	return out
}

func (n net) export(params []float32) koopman.Net {
	maps := make(koopman.Net, len(n))
	for i, block := range n {
		rows := slices.Collect(slices.Chunk(block.Values(params), block.cols))
		if i < len(n)-1 {
			rows = rows[:len(rows)-1]
		}
		for _, r := range rows {
			maps[i].W, maps[i].B = append(maps[i].W, r[:len(r)-1]...), append(maps[i].B, r[len(r)-1])
		}
	}
	return maps
}
