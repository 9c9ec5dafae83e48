package train

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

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

// planar reports whether every net has one input and the same shape.
func (a Architecture) planar() bool { return a.States == 2 }

func (a Architecture) netsPerLayer() int {
	if a.Separate {
		return 2
	}
	return 1
}

// A Flow is a coupling flow whose weights are blocks of a Layout.
type Flow struct {
	Architecture
	layers []coupling
	// stack is all of the nets' matrices, by depth, if the flow is planar.
	stack net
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
	var drafts []draft
	for i := range a.Layers {
		keep, change = change, keep
		if i == 0 || i%2 == 0 && a.States > 2 {
			order := rng.Perm(a.States)
			keep, change = order[:a.States/2], order[a.States/2:]
			slices.Sort(keep)
			slices.Sort(change)
		}
		f.layers = append(f.layers, coupling{keep: keep, change: change})
		widths := slices.Concat([]int{len(keep)}, a.Hidden, []int{2 * len(change) / a.netsPerLayer()})
		for range a.netsPerLayer() {
			drafts = append(drafts, newDraft(a.Activation, widths, rng))
		}
	}
	var nets []net
	if a.planar() {
		f.stack, nets = addStacked(layout, drafts)
	} else {
		nets = addApart(layout, drafts)
	}
	for i, n := range nets {
		for _, hidden := range n[:len(n)-1] {
			layout.freezeLastRow(hidden)
		}
		layer := &f.layers[i/a.netsPerLayer()]
		layer.nets = append(layer.nets, n)
	}
	return f
}

// A draft is the first values of a net's matrices.
type draft []*mat.Dense

// newDraft returns a net whose output is zero. Its first layer starts wide, so
// that the units bend at different places inside the unit box.
func newDraft(kind koopman.Activation, widths []int, rng *rand.Rand) draft {
	var d draft
	for i, in := range widths[:len(widths)-2] {
		out, limit := widths[i+1], innerGain/math.Sqrt(float64(in))
		if i == 0 {
			limit = firstGain / math.Sqrt(float64(in))
		}
		values := slices.Concat(uniform(rng, out*(in+1), limit), make([]float64, in), []float64{unitInput(kind)})
		d = append(d, mat.NewDense(out+1, in+1, values))
	}
	in, out := widths[len(widths)-2], widths[len(widths)-1]
	return append(d, mat.NewDense(out, in+1, nil))
}

// addApart gives each matrix of each net a block of its own.
func addApart(layout *Layout, drafts []draft) []net {
	nets := make([]net, len(drafts))
	for i, d := range drafts {
		for _, m := range d {
			rows, cols := m.Dims()
			nets[i] = append(nets[i], layout.Add(rows, cols, m.RawMatrix().Data))
		}
	}
	return nets
}

// addStacked adds nets of one shape, with their matrices of each depth one under
// another in one block. It returns those blocks, and the nets as parts of them.
func addStacked(layout *Layout, drafts []draft) (stack net, nets []net) {
	nets = make([]net, len(drafts))
	for depth, first := range drafts[0] {
		var values []float64
		for _, d := range drafts {
			values = append(values, d[depth].RawMatrix().Data...)
		}
		rows, cols := first.Dims()
		block := layout.Add(len(drafts)*rows, cols, values)
		stack = append(stack, block)
		for i := range nets {
			nets[i] = append(nets[i], block.part(i, len(nets)))
		}
	}
	return stack, nets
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
