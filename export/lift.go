package export

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/koopmanflow/kflow/internal/num/monomial"
	"github.com/koopmanflow/kflow/koopman"
)

// A liftPlan is the part of a plan that computes z.
type liftPlan struct {
	// HasFeatures is false if z is only x − xe.
	HasFeatures, Clamped, Squash bool
	Products                     []product

	Layers []layer
	// Activation is empty if no net has a hidden layer.
	Activation koopman.Activation
	Bound      float64
	// Shapes lists the distinct shapes of the affine maps.
	Shapes []shape
}

// A product is the statement z[To] = z[Left]·z[Right], which gives Monomial.
type product struct {
	To, Left, Right int
	Monomial        string
}

// A layer is a coupling layer as a list of statements.
type layer struct {
	Name    string
	Keep    []int
	Maps    []affine
	Updates []update
}

// An affine is the statement Out = Weights·In + Bias, activated if Hidden.
type affine struct {
	shape
	Out, Weights, In, Bias string
	Hidden                 bool
}

// An update is the statement q[State] = q[State]·stretch(Scale) + Shift.
type update struct {
	State        int
	Scale, Shift string
}

type shape struct{ Rows, Cols int }

// A block is the rows From to To of a map, summed len(Lanes) at a time.
type block struct {
	From, To int
	Lanes    []int
}

// lanes is how many sums run side by side. Fewer leave the processor waiting
// on its adders; more do not fit in the registers of amd64.
const lanes = 6

// Blocks splits the rows into whole groups of lanes, and the rest.
func (s shape) Blocks() []block {
	var blocks []block
	whole := s.Rows - s.Rows%lanes
	for _, b := range []block{{From: 0, To: whole}, {From: whole, To: s.Rows}} {
		for lane := range min(lanes, b.To-b.From) {
			b.Lanes = append(b.Lanes, lane)
		}
		if b.Lanes != nil {
			blocks = append(blocks, b)
		}
	}
	return blocks
}

func (p *plan) addLift(l *koopman.Lift) {
	if l.Degree == 0 {
		return
	}
	p.HasFeatures, p.Squash = true, l.Squash
	if p.Clamped = slices.ContainsFunc(l.Clamp, bounded); p.Clamped {
		var low, high []float64
		for i, r := range l.Clamp {
			low, high = append(low, r.Low-l.Centre[i]), append(high, r.High-l.Centre[i])
		}
		p.add("clampMin", "is the least x - xe that the features follow.", low, p.stateAxis())
		p.add("clampMax", "is the greatest x - xe that the features follow.", high, p.stateAxis())
	}
	p.fail(p.checkScale("the lift's scale", l.Scale...))
	p.fail(p.checkScale("the lift's box", l.Box...))
	p.add("stateScale", "is the unit of each state inside the lift.", l.Scale, p.stateAxis())
	p.add("featureBox", "is the unit of each coordinate y.", l.Box, p.stateAxis())
	if l.Flow != nil && len(l.Flow.Layers) > 0 {
		p.addFlow(l.Flow)
	}
	d := p.States
	basis := monomial.New(d, l.Degree)
	for i := d; i < basis.Len(); i++ {
		p.Products = append(p.Products, product{d + i, d + basis.Parent[i], d + basis.Var[i], monomialName(basis.Exponents[i])})
	}
}

func monomialName(exponents []int) string {
	var factors []string
	for i, power := range exponents {
		switch {
		case power == 1:
			factors = append(factors, fmt.Sprintf("y%d", i))
		case power > 1:
			factors = append(factors, fmt.Sprintf("y%d^%d", i, power))
		}
	}
	return strings.Join(factors, " ")
}

func (p *plan) addFlow(f *koopman.Flow) {
	p.Bound = f.Bound
	p.fail(p.checkRange("the flow's bound", f.Bound))
	origin := f.Forward(make([]float64, p.States))
	if size := floats.Norm(origin, 1); math.IsNaN(size) || math.IsInf(size, 0) {
		p.fail(errors.New("the flow is not finite at the equilibrium; train the model again"))
	}
	p.add("flowOrigin", "is the flow's image of the equilibrium.", origin, p.stateAxis())
	for i, coupling := range f.Layers {
		l := layer{Name: fmt.Sprintf("layer%d", i+1), Keep: coupling.Keep}
		var outputs []string
		for n := range coupling.Nets {
			outputs = append(outputs, p.addNet(&l, n, coupling.Nets[n], f.Activation)...)
		}
		for j, state := range coupling.Change {
			l.Updates = append(l.Updates, update{state, outputs[j], outputs[len(coupling.Change)+j]})
		}
		p.Layers = append(p.Layers, l)
	}
}

// addNet adds a layer's nth net to it, and returns an expression for each output.
func (p *plan) addNet(l *layer, n int, net koopman.Net, activation koopman.Activation) []string {
	in, size := "kept", len(l.Keep)
	for i, dense := range net {
		suffix := fmt.Sprintf("%dMap%d", n+1, i+1)
		a := affine{
			shape: shape{len(dense.B), size}, In: in, Out: "net" + suffix, Hidden: i < len(net)-1,
			Weights: l.Name + "Net" + suffix + "W", Bias: l.Name + "Net" + suffix + "B",
		}
		p.add(a.Weights, "", dense.W, axis{n: a.Rows}, axis{n: a.Cols})
		p.add(a.Bias, "", dense.B, axis{n: a.Rows})
		if !slices.Contains(p.Shapes, a.shape) {
			p.Shapes = append(p.Shapes, a.shape)
		}
		if a.Hidden {
			p.Activation = activation
		}
		l.Maps = append(l.Maps, a)
		in, size = a.Out, a.Rows
	}
	outputs := make([]string, size)
	for i := range outputs {
		outputs[i] = fmt.Sprintf("%s[%d]", in, i)
	}
	return outputs
}
