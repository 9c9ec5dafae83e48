package law

import (
	"math"

	"github.com/koopmanflow/kflow/internal/law/code"
	"github.com/koopmanflow/kflow/internal/num/expr"
)

// A Rejection is the term that feeds the measured disturbances d forward. Like a
// hold's bias it is added last, so no net sees it and it never fades.
type Rejection struct {
	Disturbances []Signal
	// Formula gives the term. It loads d − de as its inputs.
	Formula *expr.Program
}

// disturbanceWidths is how many widths of its range a disturbance may lie from
// its centre. Beyond that the sensor has failed, and would drive the input to its limit.
const disturbanceWidths = 20

func (s Signal) reach() float64 { return disturbanceWidths * (s.Range.High - s.Range.Low) }

// SetDisturbance gives the measured disturbances, which hold until the next call
// or Reset. If they are not one for each, or one is not finite or is absurdly
// far from its range, it changes nothing and returns false.
func (l *Loop) SetDisturbance(d []float64) bool {
	if len(d) != l.layout.Disturbances {
		return false
	}
	if len(d) == 0 {
		return true
	}
	r := l.c.Rejection
	for j, signal := range r.Disturbances {
		if !(math.Abs(d[j]-signal.Centre) <= signal.reach()) {
			return false
		}
	}
	for j, signal := range r.Disturbances {
		l.v.disturbance[j] = d[j] - signal.Centre
	}
	l.disturbance.machine.Run(nil, l.v.disturbance)
	l.disturbance.machine.Read(l.v.rejection, 0)
	return true
}

// disturbanceBlock has only tables and code: SetDisturbance does its work.
type disturbanceBlock struct {
	stateless
	passive
	*Rejection
	machine *expr.Machine
}

func newDisturbanceBlock(c *Controller) block {
	if c.Rejection == nil {
		return nil
	}
	return &disturbanceBlock{Rejection: c.Rejection, machine: expr.NewMachine(c.Rejection.Formula, nil)}
}

func (b *disturbanceBlock) output(*Signals) {}

func (b *disturbanceBlock) source(s *Source) any {
	axis := code.Axis{Name: "Disturbances", Len: len(b.Disturbances)}
	var reaches []float64
	for _, signal := range b.Disturbances {
		reaches = append(reaches, signal.reach())
	}
	s.addCentres("Disturbance", "is de, the disturbances at which ue holds the plant at xe.", b.Disturbances, axis)
	s.Add("disturbanceReach", "is how far from de a disturbance is believed.", reaches, axis)
	return s.function(b.Formula)
}
