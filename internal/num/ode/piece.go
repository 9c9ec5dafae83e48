package ode

import (
	"math"
	"slices"

	"github.com/koopmanflow/kflow/internal/num/delay"
)

const (
	// stiffReach is the period, in the plant's shortest time constants, beyond
	// which one exponential step is cheaper than the classical steps it replaces.
	stiffReach = 4
	// layerReach is the time constants in which a fast mode falls below the tolerance.
	layerReach = 16
	// layerSlack spares the layer a precision that is relative to its own tiny moves.
	layerSlack = 2e-6
)

// A piece is a part of a period in which the plant's input is constant.
type piece struct {
	h float64
	// middle is the share of the period that has passed at the piece's middle.
	middle float64
	// Input j is the controller's output of ages[j] steps ago, which is entry
	// columns[j] of [x; u; past].
	ages, columns []int
	// substeps is the number of classical steps that the piece needs or, in
	// discrete time, the number of the plant's own steps.
	substeps int
	// The adaptive integrator divides the piece into equal spans. For a stiff
	// plant, the first may be divided into a short layer and the rest.
	spans             int
	span, layer, rest span
}

// cut divides the period at each moment when a delayed input changes.
func (s *Stepper) cut() {
	dt := s.system.Dt
	memories := make([]int, s.m)
	changes := make([]float64, s.m)
	for j := range s.m {
		memories[j], changes[j] = delay.Split(s.lag(j), dt)
		s.memory = max(s.memory, memories[j])
	}
	ends := append(slices.Clone(changes), dt)
	slices.Sort(ends)
	s.pieces = nil
	start := 0.0
	for _, end := range slices.Compact(ends) {
		p := piece{h: end - start, middle: (start + end) / 2 / dt, ages: slices.Clone(memories)}
		for j, change := range changes {
			if start >= change {
				p.ages[j]--
			}
			p.columns = append(p.columns, s.d+p.ages[j]*s.m+j)
		}
		s.divide(&p)
		s.pieces = append(s.pieces, p)
		start = end
	}
}

// lag returns the delay of an input. A plant in discrete time sees an input
// only at its first step after the input has arrived.
func (s *Stepper) lag(j int) float64 {
	if s.system.Delays == nil {
		return 0
	}
	if s.system.Period == 0 {
		return s.system.Delays[j]
	}
	steps, _ := delay.Split(s.system.Delays[j], s.system.Period)
	return float64(steps) * s.system.Period
}

// divide chooses a piece's steps.
func (s *Stepper) divide(p *piece) {
	if s.system.Period > 0 {
		p.substeps = int(math.Round(p.h / s.system.Period))
		return
	}
	p.substeps = substepsFor(p.h, s.rate) * s.fineness
	if !s.Stiff() {
		p.spans = p.substeps
		p.span = span{h: p.h / float64(p.spans)}
		return
	}
	p.spans = s.fineness
	p.span = s.stiffSpan(p.h / float64(p.spans))
	if layer := layerReach / s.rate; layer < p.span.h/2 {
		p.layer = s.stiffSpan(layer)
		p.layer.slack = layerSlack / float64(s.fineness*s.fineness)
		p.rest = s.stiffSpan(p.span.h - layer)
	}
}

func (s *Stepper) stiffSpan(h float64) span {
	ab := s.adaptive.jacobian
	s.adaptive.field.freeJacobian(ab, s.system.Centre, s.system.Input)
	f := &frame{}
	f.set(zeroUnlessFinite(ab[:s.d*s.d]), h, s.system.Scale)
	return span{h: h, frame: f}
}
