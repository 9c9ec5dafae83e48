package law

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/expr"
)

// A Loop is a running Controller. Exported code does what it does.
type Loop struct {
	c      *Controller
	layout Layout
	blocks []block
	v      *Signals
	// The blocks that the Loop's own methods use. observer, script and disturbance may be nil.
	observer    *observerBlock
	reference   *referenceBlock
	script      *scriptBlock
	lift        *liftBlock
	disturbance *disturbanceBlock
}

// Start returns the controller at t = 0.
func (c *Controller) Start() *Loop {
	l := &Loop{c: c, layout: LayoutOf(c)}
	l.v = newSignals(l.layout)
	for _, kind := range blocks {
		b := kind.new(c)
		switch b := b.(type) {
		case nil:
			continue
		case *observerBlock:
			l.observer = b
		case *extendedBlock:
			l.observer.extended = b
		case *referenceBlock:
			l.reference = b
		case *scriptBlock:
			l.script = b
		case *liftBlock:
			l.lift = b
		case *disturbanceBlock:
			l.disturbance = b
		}
		l.blocks = append(l.blocks, b)
	}
	l.Reset()
	return l
}

// Reset returns to t = 0 and to the designed reference.
func (l *Loop) Reset() {
	clear(l.v.State)
	copy(l.v.State, l.c.Lift.Centre)
	clear(l.v.disturbance)
	clear(l.v.rejection)
	clear(l.v.sides)
	clear(l.v.pushes)
	if l.observer != nil {
		l.observer.forget()
	}
	l.v.lost = false
	l.v.step = 0
	l.SetReference(l.c.Objective.Reference.X0)
}

// Step sets u to the input for the reading y, then advances time by Dt. Without
// an observer, y is the state. After a fault, u is the equilibrium's input within
// the limits, the integrals stand still, and Step returns false.
func (l *Loop) Step(u, y []float64) bool {
	y = y[:l.layout.Outputs]
	if l.observer != nil {
		l.observer.observe(l.v, y)
	} else {
		copy(l.v.State, y)
		copy(l.v.sensed, y)
	}
	l.evaluate()
	copy(u, l.v.U)
	for _, b := range l.blocks {
		b.advance(l.v)
	}
	l.v.step++
	return !l.v.Faulted
}

// Estimate returns the state that the last Step acted on. The next Step overwrites it.
func (l *Loop) Estimate() []float64 { return l.v.State[:l.layout.States:l.layout.States] }

// Sensor returns a function that gives what a controller's sensors read at the
// state x, by its own model of them and without noise. Each goroutine needs its
// own, and each call overwrites the last result.
func Sensor(c *Controller) func(x []float64) []float64 {
	if c.Observer == nil {
		return func(x []float64) []float64 { return x }
	}
	meter := expr.NewMachine(Readings(c.Observer.Outputs), nil)
	offset := make([]float64, len(c.Lift.Centre))
	y := make([]float64, len(c.Observer.Outputs))
	return func(x []float64) []float64 {
		floats.SubTo(offset, x[:len(offset)], c.Lift.Centre)
		meter.Run(offset, nil)
		meter.Read(y, 0)
		for j, output := range c.Observer.Outputs {
			y[j] += output.Centre
		}
		return y
	}
}

// ControllerOf returns the controller that a loop runs.
func ControllerOf(l *Loop) *Controller { return l.c }

func (l *Loop) evaluate() {
	v := l.v
	copy(v.Seen, v.State)
	clear(v.Linear)
	clear(v.Extra)
	for _, b := range l.blocks {
		b.output(v)
	}
}

// StateOf returns the loop's state: the last x, and the s and p of the next step.
func StateOf(l *Loop) []float64 { return l.v.State }

// Inspect puts the loop in the given state, and returns what its next step
// would compute. The next use of the loop overwrites the result.
func Inspect(l *Loop, state []float64) *Signals {
	copy(l.v.State, state)
	l.evaluate()
	return l.v
}

// Feedback puts the loop in the given state, and returns the derivative by that
// state of the input that the law asks for, before any limit.
func Feedback(l *Loop, state []float64) *mat.Dense {
	v := Inspect(l, state)
	dv := newSignals(l.layout)
	feedback := mat.NewDense(l.layout.Inputs, l.layout.Len, nil)
	for j := range l.layout.Len {
		clear(dv.State)
		dv.State[j] = 1
		copy(dv.Seen, dv.State)
		clear(dv.Linear)
		clear(dv.Extra)
		for _, b := range l.blocks {
			b.slope(v, dv)
		}
		feedback.SetCol(j, dv.Wanted)
	}
	return feedback
}
