package sim

import (
	"math"

	"github.com/koopmanflow/kflow/internal/num/delay"
	"github.com/koopmanflow/kflow/internal/num/small"
)

// A piece is a part of a step in which one input acts: the controller's output
// of age steps ago. Only a delay makes a step of two pieces.
type piece struct {
	h        float64
	age      int
	substeps int
}

// A sampling is the step of a sampled plant, and its derivatives. The sampled
// state is [x; p]: p is the outputs that have yet to act in full, less the
// equilibrium's input, newest first.
type sampling struct {
	d, m, n      int
	pieces       []piece
	input, scale []float64
	// a and b are the plant's Jacobians, which the caller sets before chain.
	a, b []float64
	// After chain, phi is exp(a·h) and psi its integral from 0 to h.
	phi, psi []float64
	// sens is the derivative of x so far by [x; u; p] at the start of the step.
	sens, work, u []float64
}

func newSampling(input, scale []float64, dt, lag float64, substeps func(h float64) int) *sampling {
	d, m := len(scale), len(input)
	memory, early := delay.Split(lag, dt)
	s := &sampling{d: d, m: m, n: d + memory*m, input: input, scale: scale}
	s.pieces = []piece{{early, memory, substeps(early)}}
	if early < dt {
		s.pieces = append(s.pieces, piece{dt - early, memory - 1, substeps(dt - early)})
	}
	s.a, s.phi, s.psi = make([]float64, d*d), make([]float64, d*d), make([]float64, d*d)
	s.b, s.u = make([]float64, d*m), make([]float64, m)
	s.sens, s.work = make([]float64, d*(s.n+m)), make([]float64, d*(s.n+m))
	return s
}

// acting returns the input that acts during a piece, when u was just put out.
func (s *sampling) acting(p piece, state, u []float64) []float64 {
	if p.age == 0 {
		return u
	}
	for j, ue := range s.input {
		s.u[j] = ue + state[s.d+(p.age-1)*s.m+j]
	}
	return s.u
}

// remember ends a step by moving u into the state's past outputs.
func (s *sampling) remember(state, u []float64) {
	if past := state[s.d:s.n]; len(past) > 0 {
		copy(past[s.m:], past)
		for j, ue := range s.input {
			past[j] = u[j] - ue
		}
	}
}

// begin starts the derivative of a step.
func (s *sampling) begin() {
	clear(s.sens)
	for i := range s.d {
		s.sens[i*(s.n+s.m)+i] = 1
	}
}

// chain carries the derivative through a time h in which the Jacobians are
// s.a and s.b, and the output of the given age acts.
func (s *sampling) chain(h float64, age int) {
	s.exponentiate(h)
	small.Mul(s.work, s.phi, s.sens, s.d)
	s.sens, s.work = s.work, s.sens
	for i := range s.d {
		small.AddMulTVec(s.sens[i*(s.n+s.m)+s.d+age*s.m:][:s.m], s.b, s.psi[i*s.d:][:s.d])
	}
}

// exponentiate sets phi and psi by a Taylor series on a short time, then doubling.
func (s *sampling) exponentiate(h float64) {
	d := s.d
	var norm float64
	for i := range d {
		var sum float64
		for j, v := range s.a[i*d:][:d] {
			sum += math.Abs(v) * s.scale[j]
		}
		norm = max(norm, sum/s.scale[i])
	}
	doublings := 0
	for ; norm*h > 0.25 && doublings < 60; doublings++ {
		h /= 2
	}
	// Horner's rule: psi = h·(I + a·h/2·(I + a·h/3·(I + a·h/4))).
	work := s.work[:d*d]
	identityPlus(s.psi, h/4, s.a, d)
	for _, k := range [2]float64{3, 2} {
		small.Mul(work, s.a, s.psi, d)
		identityPlus(s.psi, h/k, work, d)
	}
	for i := range s.psi {
		s.psi[i] *= h
	}
	small.Mul(work, s.a, s.psi, d)
	identityPlus(s.phi, 1, work, d)
	for range doublings {
		small.Mul(work, s.phi, s.psi, d)
		small.AddScaled(s.psi, 1, work)
		small.Mul(work, s.phi, s.phi, d)
		copy(s.phi, work)
	}
}

// identityPlus sets the d×d dst to I + s·a.
func identityPlus(dst []float64, s float64, a []float64, d int) {
	for i, v := range a {
		dst[i] = s * v
	}
	for i := range d {
		dst[i*d+i]++
	}
}

// finish writes the step's derivatives by the sampled state and by u into the
// first rows of a and b. a has the given number of columns.
func (s *sampling) finish(a, b []float64, cols int) {
	clear(a)
	clear(b)
	d, m := s.d, s.m
	for i := range d {
		row := s.sens[i*(s.n+m):][:s.n+m]
		copy(a[i*cols:], row[:d])
		copy(b[i*m:], row[d:d+m])
		copy(a[i*cols+d:], row[d+m:])
	}
	for i := d; i < s.n; i++ {
		if i < d+m {
			b[i*m+i-d] = 1
		} else {
			a[i*cols+i-m] = 1
		}
	}
}

// linearise sets a and b as finish does, for the step from state to the plant
// state end. It takes each piece's Jacobians at the piece's middle.
func (s *sampling) linearise(a, b []float64, cols int, plant Plant, state, end, u []float64) {
	s.begin()
	var total, elapsed float64
	for _, p := range s.pieces {
		total += p.h
	}
	for _, p := range s.pieces {
		middle := s.work[:s.d]
		for i := range middle {
			middle[i] = state[i] + (end[i]-state[i])*(elapsed+p.h/2)/total
		}
		plant.Jacobian(s.a, s.b, middle, s.acting(p, state, u))
		s.chain(p.h, p.age)
		elapsed += p.h
	}
	s.finish(a, b, cols)
}
