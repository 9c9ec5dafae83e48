package ode

import (
	"math"
	"slices"

	"github.com/koopmanflow/kflow/internal/num/delay"
)

// A piece is a part of a period in which the plant's input is constant. Input
// j is then the controller's output of ages[j] steps ago.
type piece struct {
	h        float64
	ages     []int
	substeps int
}

// A Stepper moves a System on by control periods. Each goroutine needs its own.
type Stepper struct {
	system System
	plant  Plant
	// There are d states and m inputs, and memory past outputs.
	d, m, memory int
	pieces       []piece
	integrator   *integrator
	slopes       slopes
	acting       []float64
}

// NewStepper returns a stepper of the system.
func NewStepper(system System) *Stepper {
	s := &Stepper{system: system, d: len(system.Centre), m: len(system.Input)}
	s.allocate()
	s.cut()
	return s
}

// Clone returns a stepper for another goroutine. It is cheaper than NewStepper.
func (s *Stepper) Clone() *Stepper {
	clone := *s
	clone.allocate()
	return &clone
}

func (s *Stepper) allocate() {
	s.plant = s.system.Plant()
	s.integrator = newIntegrator(s.plant, s.system.Scale)
	s.slopes = slopes{}
	s.acting = make([]float64, s.m)
}

// cut divides the period at each moment when a delayed input changes.
func (s *Stepper) cut() {
	dt := s.system.Dt
	memories := make([]int, s.m)
	changes := make([]float64, s.m)
	for j := range s.m {
		lag := 0.0
		if s.system.Delays != nil {
			lag = s.system.Delays[j]
		}
		memories[j], changes[j] = delay.Split(lag, dt)
	}
	s.memory = slices.Max(memories)

	rate := fastestRate(s.plant, s.system.Centre, s.system.Input, s.system.Scale)
	ends := append(slices.Clone(changes), dt)
	slices.Sort(ends)
	start := 0.0
	for _, end := range slices.Compact(ends) {
		p := piece{h: end - start, ages: slices.Clone(memories), substeps: substepsFor(end-start, rate)}
		for j, change := range changes {
			if start >= change {
				p.ages[j]--
			}
		}
		s.pieces = append(s.pieces, p)
		start = end
	}
}

// Memory returns the number of past outputs that Step and Linearise read.
func (s *Stepper) Memory() int { return s.memory }

// Substeps returns the number of Runge–Kutta steps in a usual period.
func (s *Stepper) Substeps() int {
	total := 0
	for _, p := range s.pieces {
		total += p.substeps
	}
	return total
}

// Step moves x on by one period, when u was just put out.
func (s *Stepper) Step(x, u, past []float64) {
	for _, p := range s.pieces {
		if s.system.Period > 0 {
			s.integrator.iterate(x, s.inputOf(p, u, past), s.system.Period, s.iterations(p))
		} else {
			s.integrator.advance(x, s.inputOf(p, u, past), p.h, p.substeps)
		}
	}
}

// iterations returns how many steps a plant in discrete time takes in a piece.
func (s *Stepper) iterations(p piece) int { return int(math.Round(p.h / s.system.Period)) }

// inputOf returns the input that acts during a piece.
func (s *Stepper) inputOf(p piece, u, past []float64) []float64 {
	if s.memory == 0 {
		return u
	}
	for j, age := range p.ages {
		if age == 0 {
			s.acting[j] = u[j]
		} else {
			s.acting[j] = s.system.Input[j] + past[(age-1)*s.m+j]
		}
	}
	return s.acting
}
