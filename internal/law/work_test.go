package law

import (
	"testing"

	"gonum.org/v1/gonum/mat"
)

// The expected figures are counted on paper from the prices.
func TestStepCostOfEachAddition(t *testing.T) {
	ones := []float64{1, 1}
	c := &Controller{Objective: Objective{Dt: 0.01}, Lift: &Lift{Centre: ones, Scale: ones, Box: ones}, Input: []float64{0}}
	last := 0
	check := func(addition string, want int) {
		t.Helper()
		c.Gain = mat.NewDense(1, LayoutOf(c).GainWidth(), nil)
		cost := StepCost(c)
		if cost-last != want {
			t.Errorf("%s costs %d, want %d", addition, cost-last, want)
		}
		last = cost
	}
	check("a linear law: 2 gains and 10 additions", 12)

	c.Lift.Degree = 3
	check("cubic monomials: 4 divisions and 9 gains", 16+9)

	dense := func(rows, cols int) Dense { return Dense{W: make([]float64, rows*cols), B: make([]float64, rows)} }
	c.Correction = &Correction{Net: Net{dense(8, 3), dense(2, 8)}, Scale: []float64{1, 1, 1}, InputScale: ones[:1]}
	check("a net: 40 weights, 8 units, 4 divisions, asinh and 4 more", 40+8*9+16+25+4)

	c.Lift.Flow = &Flow{Activation: ELU, Layers: []Coupling{{Keep: []int{0}, Change: []int{1}, Nets: []Net{{dense(5, 1), dense(2, 5)}}}}}
	check("a coupling layer: 15 weights, 5 units, tanh, exp and 4 more", 15+5*26+32+25+4)
}
