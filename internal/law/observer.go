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
	// Gains[k] is the gain after k whole readings, and the last is the steady one.
	// The first acts on a prediction of xe, and so gives the first estimate.
	Gains []*mat.Dense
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
	meter     *Meter
	predictor *Predictor
	turning   []turning
	// A reading may be this far from its prediction: first while there is no
	// estimate, and later after that.
	first, later []float64

	// offset is x − xe: predicted before a reading, and estimated after it.
	offset []float64
	// age counts whole readings, up to the number of gains. At 0 there is no estimate.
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
		meter:     NewMeter(o.Outputs),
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
	gain := b.Gains[min(b.age, len(b.Gains)-1)]
	for i := range b.offset {
		b.offset[i] += small.Dot(b.surprise, gain.RawRowView(i))
	}
	if worst == 0 && b.age < len(b.Gains) {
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
	b.meter.Read(b.surprise, b.offset)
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
	b.predictor.Advance(b.offset, b.input, b.pending.In(v.State), v.disturbance)
	if v.Faulted || !Finite(b.offset) {
		b.forget()
	}
}

// An observerSource is what the observer's template needs.
type observerSource struct {
	Gains, Bridge int
	Rates         *code.Formula
	Outputs       []outputSource
	Pieces        []pieceSource
	Turning       []turning
}

type outputSource struct {
	State   int
	Formula *code.Formula
	Wrapped bool
}

type pieceSource struct {
	Steps     int
	TwoStages bool
	// Past has each input's place among the past outputs, or −1 if it acts at once.
	Past []int
}

func (b *observerBlock) source(s *Source) any {
	out := observerSource{Gains: len(b.Gains), Bridge: b.Bridge, Rates: s.function(b.Rates), Turning: b.turning}
	var signals []Signal
	for _, output := range b.Outputs {
		o := outputSource{State: output.State, Wrapped: b.wraps(output)}
		if output.State < 0 {
			o.Formula = s.function(output.Formula)
		}
		out.Outputs = append(out.Outputs, o)
		signals = append(signals, output.Signal)
	}
	outputs := code.Axis{Name: "Outputs", Len: len(b.Outputs)}
	s.addCentres("Output", "is what the sensors read at xe.", signals, outputs)
	s.Add("firstSurprise", "is how far from that a first reading is believed.", b.first, outputs)
	s.Add("laterSurprise", "is how far from its prediction a later one is.", b.later, outputs)
	s.Add("observerGain", "is the observer's gain after each number of whole readings. The last is the steady one.",
		code.RowMajor(b.Gains...), code.Axis{Len: len(b.Gains)}, s.stateAxis(), outputs)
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
