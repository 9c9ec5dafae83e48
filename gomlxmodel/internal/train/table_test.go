package train

import (
	"math"
	"testing"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/koopman"
)

// tableReader returns the value, slope and bend at x of the shift of a flow's
// second layer, which is tanh(steepness·x + offset).
func tableReader(t *testing.T) func(steepness, offset, x float64) [3]float64 {
	t.Helper()
	layout := &Layout{}
	flow := NewFlow(layout, Architecture{States: 2, Layers: 2, Hidden: []int{1}, Activation: koopman.Tanh}, random(1, 0))
	read := compiled(t, func(in []*graph.Node) []*graph.Node {
		table := flow.tabulate(layout.split(graph.Reshape(in[0], -1)))
		_, shift := lookUp(graph.Const(table.Graph(), int32(1)), in[1]).read(table)
		return []*graph.Node{shift.value, shift.slope, shift.bend}
	})
	return func(steepness, offset, x float64) [3]float64 {
		params := asRow(layout.Initial)
		second := flow.layers[1].nets[0]
		params.Set(0, second[0].offset, steepness)
		params.Set(0, second[0].offset+1, offset)
		params.Set(0, second[1].offset+second[1].cols, 1)
		out := read(params, mat.NewDense(1, 1, []float64{x}))
		return [3]float64{out[0][0], out[1][0], out[2][0]}
	}
}

func TestTableAgreesWithTheClosedForm(t *testing.T) {
	read := tableReader(t)
	testenv.Check(t, func(t *rapid.T) {
		steepness := rapid.Float64Range(-firstGain, firstGain).Draw(t, "steepness")
		offset := rapid.Float64Range(-firstGain, firstGain).Draw(t, "offset")
		x := rapid.Float64Range(-1.5, 1.5).Draw(t, "x")
		h := math.Tanh(steepness*x + offset)
		slope := steepness * (1 - h*h)
		want := [3]float64{h, slope, -2 * steepness * h * slope}
		got := read(steepness, offset, x)
		for order, tolerance := range [3]float64{5e-4, 2e-2, 1} {
			if math.Abs(got[order]-want[order]) > tolerance {
				t.Errorf("derivative %d is %g, want %g", order, got[order], want[order])
			}
		}
	})
}

func TestTableCoversEveryNumber(t *testing.T) {
	read := tableReader(t)
	for _, x := range []float64{-1e12, -40, 40, 1e12} {
		if got := read(1, 0, x); math.Abs(got[0]-math.Tanh(x)) > 0.01 || math.Abs(got[1]) > 0.01 {
			t.Errorf("at %g the value is %g and the slope %g", x, got[0], got[1])
		}
	}
	if got := read(1, 0, math.NaN()); !math.IsNaN(got[0]) {
		t.Errorf("at NaN the value is %g", got[0])
	}
}
