package law

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law/code"
	"github.com/koopmanflow/kflow/internal/num/expr"
	"github.com/koopmanflow/kflow/internal/num/small"
)

// An Observer estimates the state from the outputs. Each step adds a gain times
// the readings' surprise to the state that its model predicted.
type Observer struct {
	Outputs []Output
	// Rates is the model, as in Sensing, and Pieces how it is integrated.
	Rates  *expr.Program
	Pieces []Piece
	// Smooth is nil, or Rates without their dry friction and dead zones. A step does
	// not use it, but a loop is linearised on it.
	Smooth *expr.Program
	// Gains[k] is the gain after k whole readings, and the last is the steady one.
	// The first acts on a prediction of xe, and so gives the first estimate.
	Gains []*mat.Dense
	// Extended, unless nil, finds the gains instead. Gains then has only the one
	// that it comes to at the equilibrium.
	Extended *Extended
	// Bridge is for how many steps in a row prediction may stand in for a reading.
	Bridge int
}

// surpriseWidths is how many widths of its range a reading may lie from its
// prediction. No plant moves that far in a step, so beyond it the sample is lost.
const surpriseWidths = 20

// observerBlock sets the x that every other block sees.
type observerBlock struct {
	passive
	*Observer
	c         *Controller
	pending   Span
	meter     *expr.Machine
	predictor *Predictor
	turning   []turning
	// extended is nil if the gains are fixed.
	extended *extendedBlock
	// A reading may be this far from its prediction: first while there is no
	// estimate, and later after that.
	first, later []float64

	// offset is x − xe: predicted before a reading, and estimated after it.
	offset []float64
	// age counts whole readings, up to Observer.ages. At 0 there is no estimate.
	age int
	// missed counts each output's lost samples in a row.
	missed          []int
	surprise, input []float64
}

// A turning is a wrapped state. Its estimate less xe stays within half a turn of
// Middle, where the model was learned.
type turning struct {
	State  int
	Middle float64
}

func newObserverBlock(c *Controller) block {
	o := c.Observer
	if o == nil {
		return nil
	}
	b := &observerBlock{
		Observer:  o,
		c:         c,
		pending:   LayoutOf(c).Pending,
		meter:     expr.NewMachine(Readings(o.Outputs), nil),
		predictor: NewPredictor(o.Rates, o.Pieces),
		offset:    make([]float64, len(c.Lift.Centre)),
		missed:    make([]int, len(o.Outputs)),
		surprise:  make([]float64, len(o.Outputs)),
		input:     make([]float64, len(c.Input)),
	}
	for _, output := range o.Outputs {
		width := output.Range.High - output.Range.Low
		b.first = append(b.first, absurdWidths*width)
		b.later = append(b.later, surpriseWidths*width)
	}
	for _, i := range c.Objective.Wrapped {
		t := turning{State: i}
		if c.Region != nil && Finite([]float64{c.Region[i].Low, c.Region[i].High}) {
			t.Middle = (c.Region[i].Low+c.Region[i].High)/2 - c.Lift.Centre[i]
		}
		b.turning = append(b.turning, t)
	}
	return b
}

// ages returns the number of whole readings after which all are treated alike.
func (o *Observer) ages() int {
	if o.Extended != nil {
		return o.Extended.Restarts
	}
	return len(o.Gains)
}

// ObserverGain returns the steady gain of a loop's observer or, for an extended
// one that is under way, that on its next reading.
func ObserverGain(l *Loop) *mat.Dense {
	b := l.observer
	if b.extended != nil && b.age == b.ages() {
		return b.extended.nextGain(b.offset)
	}
	return b.Gains[len(b.Gains)-1]
}

// forget drops the estimate. The next whole reading starts another.
func (b *observerBlock) forget() {
	b.age = 0
	clear(b.offset)
	clear(b.missed)
}

// observe sets the loop's x from the readings y, or else marks it as lost.
func (b *observerBlock) observe(v *Signals, y []float64) {
	worst := b.compare(y)
	v.lost = worst > b.Bridge || (worst > 0 && b.age == 0)
	if v.lost {
		return
	}
	if b.extended != nil {
		b.extended.correct(b.offset, b.surprise, b.missed, b.age)
	} else {
		gain := b.Gains[min(b.age, len(b.Gains)-1)]
		for i := range b.offset {
			b.offset[i] += small.Dot(b.surprise, gain.RawRowView(i))
		}
	}
	if worst == 0 && b.age < b.ages() {
		b.age++
	}
	for _, t := range b.turning {
		b.offset[t.State] -= turns(b.offset[t.State] - t.Middle)
	}
	floats.AddTo(v.State[:len(b.offset)], b.c.Lift.Centre, b.offset)
	copy(v.sensed, v.State)
	for j, output := range b.Outputs {
		if output.State >= 0 && b.missed[j] == 0 {
			v.sensed[output.State] = y[j]
		}
	}
}

// compare sets each reading's surprise, which is 0 for a lost sample. It returns
// the most samples in a row that any output has lost.
func (b *observerBlock) compare(y []float64) (worst int) {
	allowed := b.later
	if b.age == 0 {
		allowed = b.first
	}
	b.meter.Run(b.offset, nil)
	b.meter.Read(b.surprise, 0)
	for j, output := range b.Outputs {
		surprise := y[j] - output.Centre - b.surprise[j]
		if b.wraps(output) && math.Abs(surprise) <= b.first[j] {
			surprise -= turns(surprise)
		}
		if math.Abs(surprise) <= allowed[j] {
			b.surprise[j] = surprise
			b.missed[j] = 0
		} else {
			b.surprise[j] = 0
			b.missed[j]++
		}
		worst = max(worst, b.missed[j])
	}
	return worst
}

func (b *observerBlock) wraps(output Output) bool {
	return slices.Contains(b.c.Objective.Wrapped, output.State)
}

func (b *observerBlock) output(*Signals) {}

func (b *observerBlock) advance(v *Signals) {
	floats.SubTo(b.input, v.U, b.c.Input)
	past := b.pending.In(v.State)
	if b.extended != nil {
		b.extended.spread(b.offset, b.predictor.actingIn(b.Pieces[0], b.input, past, v.disturbance))
	}
	b.predictor.Advance(b.offset, b.input, past, v.disturbance)
	if v.Faulted || !Finite(b.offset) {
		b.forget()
	}
}

// An observerSource is what the observer's template needs.
type observerSource struct {
	Ages            int
	Rates, Readings *code.Formula
	Outputs         []outputSource
	Pieces          []pieceSource
	Turning         []turning
}

type outputSource struct {
	State   int
	Wrapped bool
}

type pieceSource struct {
	Steps     int
	TwoStages bool
	// Past has each input's place among the past outputs, or −1 if it acts at once.
	Past []int
}

func (b *observerBlock) source(s *Source) any {
	out := observerSource{Ages: b.ages(), Rates: s.function(b.Rates), Readings: s.function(Readings(b.Outputs)), Turning: b.turning}
	var signals []Signal
	for _, output := range b.Outputs {
		out.Outputs = append(out.Outputs, outputSource{State: output.State, Wrapped: b.wraps(output)})
		signals = append(signals, output.Signal)
	}
	outputs := code.Axis{Name: "Outputs", Len: len(b.Outputs)}
	s.addCentres("Output", "is what the sensors read at xe.", signals, outputs)
	s.Add("firstSurprise", "is how far from that a first reading is believed.", b.first, outputs)
	s.Add("laterSurprise", "is how far from its prediction a later one is.", b.later, outputs)
	if b.Extended == nil {
		s.Add("observerGain", "is the observer's gain after each number of whole readings. The last is the steady one.",
			code.RowMajor(b.Gains...), code.Axis{Len: len(b.Gains)}, s.stateAxis(), outputs)
	}
	for i, piece := range b.Pieces {
		out.Pieces = append(out.Pieces, s.addPiece(fmt.Sprint("piece", i), piece))
	}
	return out
}

func (s *Source) addPiece(name string, piece Piece) pieceSource {
	out := pieceSource{Steps: piece.Steps, TwoStages: piece.Second != nil}
	for j, age := range piece.Ages {
		out.Past = append(out.Past, max(-1, (age-1)*s.Inputs+j))
	}
	s.Add(name+"First", "gives a step's change of the state from its rates.", code.RowMajor(piece.First), s.stateAxis(), s.stateAxis())
	if out.TwoStages {
		s.Add(name+"Probe", "gives where the rates are taken a second time.", code.RowMajor(piece.Probe), s.stateAxis(), s.stateAxis())
		s.Add(name+"Second", "gives the change from those.", code.RowMajor(piece.Second), s.stateAxis(), s.stateAxis())
	}
	return out
}

func (s *Source) function(p *expr.Program) *code.Formula {
	s.use("function")
	f, err := s.Function(p)
	s.fail(err)
	return f
}

// addCentres adds the table Equilibrium<kind> of the signals' centres, and in
// single precision the table low<kind> of what they lose to rounding.
func (s *Source) addCentres(kind, doc string, signals []Signal, axis code.Axis) {
	var centres []float64
	for _, signal := range signals {
		centres = append(centres, signal.Centre)
	}
	s.Add("Equilibrium"+kind, doc, centres, axis)
	if s.Float32 {
		s.Add("low"+kind, "is the part of it that single precision rounds off.", code.RoundingErrors(centres), axis)
	}
}
