package ode

// finer is how many times shorter the steps of [Stepper.Finer] are. That makes
// a smooth plant's error 10,000 times less, and a sliding one's 10 times.
const finer = 10

// A Stepper moves a System on by control periods. Each goroutine needs its own.
// A step depends on its arguments alone, never on earlier steps.
type Stepper struct {
	system System
	// There are d states and m inputs, and memory past outputs.
	d, m, memory int
	// rate is the plant's fastest, in 1/s. rough, planes and aside are the survey's.
	rate   float64
	rough  bool
	planes []plane
	aside  []float64
	// fineness divides every step.
	fineness int
	// quick allows midpoint steps.
	quick  bool
	pieces []piece

	// The rest is not shared with clones.
	plant    Plant
	explicit *explicit
	adaptive *adaptive
	slopes   *slopes
	acting   []float64
}

// NewStepper returns a stepper of the system. It evaluates the plant some
// hundreds of times for each state, to learn how fast and how smooth it is.
func NewStepper(system System) *Stepper {
	s := &Stepper{system: system, d: len(system.Centre), m: len(system.Input), fineness: 1}
	plant := system.Plant()
	if system.Period == 0 {
		s.rate = fastestRate(plant, system.Centre, system.Input, system.Scale)
		found := newSurvey(plant, system)
		s.planes = found.planes
		s.rough = found.rough || len(found.planes) > 0
		s.aside = found.aside()
	}
	s.allocate(plant)
	s.cut()
	return s
}

// Clone returns a stepper for another goroutine. It is much cheaper than NewStepper.
func (s *Stepper) Clone() *Stepper {
	clone := *s
	clone.allocate(s.system.Plant())
	return &clone
}

// Finer returns a stepper against which to check this one. Its steps are ten
// times shorter, and it controls their error even if the plant seems smooth. In
// discrete time, where there is no error, it is a clone.
func (s *Stepper) Finer() *Stepper {
	fine := *s
	fine.fineness *= finer
	fine.allocate(s.system.Plant())
	fine.cut()
	return &fine
}

func (s *Stepper) allocate(plant Plant) {
	s.plant = plant
	s.explicit = newExplicit(plant, s.system.Scale)
	s.adaptive = newAdaptive(newField(plant, s.planes, s.aside), s.system.Scale, s.fineness)
	s.slopes = nil
	s.acting = make([]float64, s.m)
}

// Memory returns the number of past outputs that Step and Linearise read.
func (s *Stepper) Memory() int { return s.memory }

// Plain reports whether the plant is in continuous time, smooth and not stiff,
// so that [Stepper.Substeps] classical Runge–Kutta steps make a true period.
func (s *Stepper) Plain() bool {
	return s.system.Period == 0 && !s.rough && !s.Stiff() && s.fineness == 1
}

// Stiff reports whether the plant has modes that are much faster than a period.
func (s *Stepper) Stiff() bool { return s.rate*s.system.Dt > stiffReach }

// Jumps reports whether f jumps across some plane, as dry friction does.
func (s *Stepper) Jumps() bool { return len(s.planes) > 0 }

// Substeps returns the number of classical Runge–Kutta steps that a period needs.
func (s *Stepper) Substeps() int {
	total := 0
	for _, p := range s.pieces {
		total += p.substeps
	}
	return total
}

// Derive sets dx to the true ẋ under the input that acts. It is f(x, u) except
// on a jump: there a stuck body has no acceleration, and one that breaks away
// has that of the side to which it leaves.
func (s *Stepper) Derive(dx, x, u []float64) { s.adaptive.field.derive(dx, x, u) }

// Step moves x on by one period, when u was just put out.
func (s *Stepper) Step(x, u, past []float64) {
	plain := s.Plain()
	for n := range s.pieces {
		p := &s.pieces[n]
		acting := s.inputOf(p, u, past)
		if s.system.Period > 0 {
			s.explicit.iterate(x, acting, s.system.Period, p.substeps)
			continue
		}
		if s.quick && p.h*s.rate <= midpointReach && s.explicit.midpoint(x, acting, p.h) {
			continue
		}
		done := plain && s.explicit.advance(x, acting, p.h/float64(p.substeps), p.substeps)
		if !done {
			s.adaptive.advance(x, acting, p)
		}
	}
}

// Classical moves x on by one period in n Runge–Kutta steps, whatever their
// error, under the input that acts. It serves a caller with a [Stepper.Plain]
// plant who judges the error itself.
func (s *Stepper) Classical(x, u []float64, n int) {
	h := s.system.Dt / float64(n)
	for range n {
		s.explicit.rk4(x, u, h)
	}
}

// inputOf returns the input that acts during a piece.
func (s *Stepper) inputOf(p *piece, u, past []float64) []float64 {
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
