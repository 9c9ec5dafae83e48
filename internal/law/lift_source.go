package law

import (
	"errors"
	"fmt"
	"strings"

	"github.com/koopmanflow/kflow/internal/num/monomial"
)

// A liftSource is what the lift's template needs.
type liftSource struct {
	// HasFeatures is false if z is only x − xe.
	HasFeatures, Clamped, Squash bool
	// Products gives the features, for Lift. A step needs only Sum, their product with a gain.
	Products []product
	Sum      horner
	Layers   []layer
	Bound    float64
}

// A product is the statement a[To] = a[Left]·a[Right], which gives Monomial.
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

// An update is the statement q[State] = q[State]·stretch(Scale) + Shift.
type update struct {
	State        int
	Scale, Shift string
}

func (b *liftBlock) source(s *Source) any {
	l := b.evaluator.lift
	if l.Degree == 0 {
		return &liftSource{}
	}
	out := &liftSource{HasFeatures: true, Clamped: Bounded(l.Clamp...), Squash: l.Squash}
	if out.Clamped {
		var offsets []Range
		for i, r := range l.Clamp {
			offsets = append(offsets, Range{r.Low - l.Centre[i], r.High - l.Centre[i]})
		}
		s.addRanges("clamp", "is the least x - xe that the features follow.", "is the greatest x - xe that the features follow.", offsets, s.stateAxis())
		s.use("clamp")
	}
	s.fail(s.CheckScale("the lift's scale", l.Scale...))
	s.fail(s.CheckScale("the lift's box", l.Box...))
	s.Add("stateScale", "is the unit of each state inside the lift.", l.Scale, s.stateAxis())
	s.Add("featureBox", "is the unit of each coordinate y.", l.Box, s.stateAxis())
	if l.Flow != nil && len(l.Flow.Layers) > 0 {
		out.Bound = l.Flow.Bound
		out.Layers = s.addFlow(l.Flow)
	}
	place := func(i int) int { return s.States + i }
	out.Products = products(b.evaluator.basis, place)
	out.Sum = newHorner(b.evaluator.basis, place)
	return out
}

// products returns the statements that compute a basis's monomials of degree 2
// and up, in an array that holds monomial i at place(i).
func products(basis *monomial.Basis, place func(int) int) []product {
	var all []product
	for i := basis.Vars; i < basis.Len(); i++ {
		all = append(all, product{place(i), place(basis.Parent[i]), place(basis.Var[i]), monomialName(basis.Exponents[i])})
	}
	return all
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

func (s *Source) addFlow(f *Flow) []layer {
	s.fail(s.CheckRange("the flow's bound", f.Bound))
	origin := f.Forward(make([]float64, s.States))
	if !Finite(origin) {
		s.fail(errors.New("the flow is not finite at the equilibrium; train the model again"))
	}
	s.Add("flowOrigin", "is the flow's image of the equilibrium.", origin, s.stateAxis())
	s.use("quickTanh")
	var layers []layer
	for i, coupling := range f.Layers {
		l := layer{Name: fmt.Sprint("layer", i+1), Keep: coupling.Keep}
		var outputs []string
		for n, net := range coupling.Nets {
			maps := s.addNet(fmt.Sprint(l.Name, "Net", n+1), fmt.Sprint("net", n+1), "kept", len(l.Keep), net, f.Activation)
			l.Maps = append(l.Maps, maps...)
			last := maps[len(maps)-1]
			for row := range last.Rows {
				outputs = append(outputs, fmt.Sprintf("%s[%d]", last.Out, row))
			}
		}
		for j, state := range coupling.Change {
			l.Updates = append(l.Updates, update{state, outputs[j], outputs[len(coupling.Change)+j]})
		}
		layers = append(layers, l)
	}
	return layers
}
