package law

import "gonum.org/v1/gonum/mat"

// Commanded returns the jet in each of so many steps, as Command leads the
// reference toward a goal that steer may change before each. The reference
// starts at rest at the first goal. scale is the law's Follow.Scale.
func Commanded(o *Objective, centre, scale []float64, steps int, steer func(step int, goal []float64)) *mat.Dense {
	bare := &Controller{Objective: *o, Lift: &Lift{Centre: centre}}
	bare.Follow = &Follow{Scale: scale}
	block := &referenceBlock{c: bare, layout: LayoutOf(bare)}
	v := newSignals(block.layout)
	jets := mat.NewDense(steps, block.layout.Jet, nil)
	for k := range steps {
		steer(k, v.goal)
		if k == 0 {
			copy(v.given, v.goal)
		}
		jets.SetRow(k, v.given)
		block.approach(v)
	}
	return jets
}
