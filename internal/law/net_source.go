package law

import (
	"fmt"
	"slices"

	"github.com/koopmanflow/kflow/internal/law/code"
)

// An affine is the statement Out = Weights·In + Bias, and then the Activation if there is one.
type affine struct {
	shape
	Out, Weights, In, Bias string
	Activation             Activation
}

type shape struct{ Rows, Cols int }

// A band is the rows From to To of a map, summed len(Lanes) at a time.
type band struct {
	From, To int
	Lanes    []int
}

// lanes is how many sums run side by side. Fewer leave the processor waiting
// on its adders; more do not fit in the registers of amd64.
const lanes = 6

// Bands splits the rows into whole groups of lanes, and the rest.
func (s shape) Bands() []band {
	var bands []band
	whole := s.Rows - s.Rows%lanes
	for _, b := range []band{{From: 0, To: whole}, {From: whole, To: s.Rows}} {
		for lane := range min(lanes, b.To-b.From) {
			b.Lanes = append(b.Lanes, lane)
		}
		if b.Lanes != nil {
			bands = append(bands, b)
		}
	}
	return bands
}

// addNet adds a net's tables, whose names start with table, and returns its
// statements. They read the array in, of the given size, and the names of their
// variables start with variable.
func (s *Source) addNet(table, variable, in string, size int, net Net, activation Activation) []affine {
	var maps []affine
	for i, dense := range net {
		suffix := fmt.Sprint("Map", i+1)
		a := affine{
			shape:   shape{len(dense.B), size},
			In:      in,
			Out:     variable + suffix,
			Weights: table + suffix + "W",
			Bias:    table + suffix + "B",
		}
		s.Add(a.Weights, "", dense.W, code.Axis{Len: a.Rows}, code.Axis{Len: a.Cols})
		s.Add(a.Bias, "", dense.B, code.Axis{Len: a.Rows})
		if !slices.Contains(s.Shapes, a.shape) {
			s.Shapes = append(s.Shapes, a.shape)
		}
		if i < len(net)-1 {
			a.Activation = activation
			s.use(string(activation))
		}
		maps = append(maps, a)
		in = a.Out
		size = a.Rows
	}
	return maps
}
