package law

import (
	"gonum.org/v1/gonum/mat"
)

// A Loop is a running Controller. Exported code does what it does.
type Loop struct {
	c      *Controller
	layout Layout
	blocks []block
	v      *Signals
	// The blocks that the Loop's own methods use. script may be nil.
	reference *referenceBlock
	script    *scriptBlock
	lift      *liftBlock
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
		case *referenceBlock:
			l.reference = b
		case *scriptBlock:
			l.script = b
		case *liftBlock:
			l.lift = b
		}
		l.blocks = append(l.blocks, b)
	}
	l.Reset()
	return l
}

// Reset returns to t = 0 and to the designed reference.
func (l *Loop) Reset() {
	clear(l.v.State)
	l.v.step = 0
	l.SetReference(l.c.Objective.Reference.X0)
}

// Step sets u to the input for state x, then advances time by Dt. If x is not
// finite or is absurdly far from the region, or if the law's result is not
// finite, u is the equilibrium's input within the limits, the integrals stand
// still, and Step returns false.
func (l *Loop) Step(u, x []float64) bool {
	copy(l.v.State, x[:l.layout.States])
	l.evaluate()
	copy(u, l.v.U)
	for _, b := range l.blocks {
		b.advance(l.v)
	}
	l.v.step++
	return !l.v.Faulted
}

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
