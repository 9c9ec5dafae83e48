package law

import (
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/expr"
)

// Sensing is what a model says about the signals that are measured. With its
// zero value every state is, without noise, and nothing else.
type Sensing struct {
	Outputs      []Output
	Disturbances []Signal
	// Rates gives ẋ from the states x − xe and the inputs [u − ue; d − de]. It may
	// be nil if there are no disturbances.
	Rates *expr.Program
	// ProcessNoise is the covariance that a second adds to the state unforeseen,
	// or nil if that is not known.
	ProcessNoise *mat.Dense
}

// A Signal is something that is measured.
type Signal struct {
	Name string
	// Centre is its value at the equilibrium.
	Centre float64
	Range  Range
}

// An Output is a sensor on the plant's state.
type Output struct {
	Signal
	// State is the one that it reads. If that is −1, Formula gives the reading
	// less Centre from x − xe.
	State   int
	Formula *expr.Program
	// Noise is the standard deviation of one reading, or 0 if that is not known.
	Noise float64
}

// Readings returns the program that gives the outputs less their centres, from x − xe.
func Readings(outputs []Output) *expr.Program {
	var g expr.Graph
	var readings []expr.Node
	for _, output := range outputs {
		if output.State >= 0 {
			readings = append(readings, g.Load(expr.State, output.State))
		} else {
			readings = append(readings, g.Inline(output.Formula, g.Load)[0])
		}
	}
	return g.Compile(readings)
}
