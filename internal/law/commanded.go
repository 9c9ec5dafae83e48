package law

import "gonum.org/v1/gonum/mat"

// Commanded returns the jet in each of so many steps, as Command leads a resting
// reference from some values to others. Both are measured from the equilibrium,
// and scale is the law's Follow.Scale.
func Commanded(o *Objective, centre, scale, from, to []float64, steps int) *mat.Dense {
	bare := &Controller{Objective: *o, Lift: &Lift{Centre: centre}}
	bare.Follow = &Follow{Scale: scale}
	block := &referenceBlock{c: bare, layout: LayoutOf(bare)}
	v := newSignals(block.layout)
	copy(v.given, from)
	copy(v.goal, to)
	jets := mat.NewDense(steps, block.layout.Jet, nil)
	for k := range steps {
		jets.SetRow(k, v.given)
		block.approach(v)
	}
	return jets
}
