package train

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/koopmanflow/kflow/koopman"
)

// bound limits each layer's log-scale. Without it most runs end in NaN.
const bound = 0.7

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
	nets         [][]dense
}

type dense struct{ w, b Block }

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
			layer.nets = append(layer.nets, newNet(layout, slices.Concat([]int{len(keep)}, a.Hidden, []int{n}), rng))
		}
		f.layers = append(f.layers, layer)
	}
	return f
}

// newNet adds a net whose output starts at zero. Its first layer starts wide,
// so that the units bend at different places inside the unit box.
func newNet(layout *Layout, widths []int, rng *rand.Rand) []dense {
	net := make([]dense, len(widths)-1)
	for i := range net {
		in, out := widths[i], widths[i+1]
		limit := 1 / math.Sqrt(float64(in))
		wl, bl := limit*knob("W2", 1), limit
		switch i {
		case len(net) - 1:
			wl, bl = 0, 0
		case 0:
			wl, bl = limit*knob("W1", 3), limit*knob("B1", 3)
		}
		net[i] = dense{
			w: layout.Add(out, in, uniform(rng, out*in, wl)),
			b: layout.Add(out, 1, uniform(rng, out, bl)),
		}
	}
	return net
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
		for _, net := range layer.nets {
			var maps koopman.Net
			for _, d := range net {
				maps = append(maps, koopman.Dense{W: d.w.Values(params), B: d.b.Values(params)})
			}
			c.Nets = append(c.Nets, maps)
		}
		out.Layers = append(out.Layers, c)
	}
	return out
}
