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

// A Meter computes what outputs read. Each goroutine needs its own.
type Meter struct {
	outputs []Output
	// machines has nil for an output that is a state.
	machines []*expr.Machine
}

// NewMeter returns a meter of the outputs.
func NewMeter(outputs []Output) *Meter {
	m := &Meter{outputs: outputs, machines: make([]*expr.Machine, len(outputs))}
	for j, output := range outputs {
		if output.State < 0 {
			m.machines[j] = expr.NewMachine(output.Formula, nil)
		}
	}
	return m
}

// Read sets y to the readings less their centres, where x − xe is offset.
func (m *Meter) Read(y, offset []float64) {
	for j, machine := range m.machines {
		if machine == nil {
			y[j] = offset[m.outputs[j].State]
			continue
		}
		machine.Run(offset, nil)
		machine.Read(y[j:j+1], 0)
	}
}
