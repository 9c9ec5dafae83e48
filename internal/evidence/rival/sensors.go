package rival

import (
	"slices"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/learn/hidden"
	"github.com/koopmanflow/kflow/internal/num/delay"
	"github.com/koopmanflow/kflow/internal/num/ode"
	"github.com/koopmanflow/kflow/koopman"
)

// sensors gives a controller its readings of a rival.
type sensors struct {
	c     *law.Controller
	rival *hidden.Model
	// smooth gives the rival's true rates. It is nil where der states are differenced.
	smooth ode.Plant
	after  bool
	// For each state of the design, output is the rival's of that name and parent
	// the state whose rate it is, or −1. order has each parent before its rate.
	output, parent, order []int
	// now and before are the design's states less their rest, at this reading and the last.
	now, before           []float64
	acting, rate, reading []float64
}

func named(variables []koopman.Variable, name string) int {
	return slices.IndexFunc(variables, func(v koopman.Variable) bool { return v.Name == name })
}

func (t Trial) sensors(c *law.Controller, rival *hidden.Model) *sensors {
	n := len(t.States)
	s := &sensors{
		c: c, rival: rival, after: t.Rate == After, now: make([]float64, n), before: make([]float64, n),
		acting: slices.Clone(rival.Input), rate: make([]float64, len(rival.Centre)),
	}
	for _, v := range t.States {
		s.output = append(s.output, named(rival.States[:rival.Outputs], v.Name))
		s.parent = append(s.parent, named(t.States, v.DerivativeOf))
	}
	for i, output := range s.output {
		for next := i; output >= 0 && next >= 0; next = slices.Index(s.parent, next) {
			s.order = append(s.order, next)
		}
	}
	if t.Rate != Differenced && slices.Max(s.parent) >= 0 {
		s.smooth = rival.InContinuousTime().Plant()
	}
	return s
}

// read returns what the controller is given where the rival's state is x, after the past inputs.
func (s *sensors) read(x, past []float64) []float64 {
	dt := s.c.Objective.Dt
	if s.smooth != nil {
		for j, steps := range s.rival.Delays {
			age, early := delay.Split(float64(steps)*s.rival.Period, dt)
			if early < dt || s.after && age > 0 {
				age--
			}
			s.acting[j] = s.rival.Input[j] + past[age*len(s.acting)+j]
		}
		s.smooth.Derive(s.rate, x, s.acting)
	}
	copy(s.before, s.now)
	for _, i := range s.order {
		switch parent := s.parent[i]; {
		case parent < 0:
			s.now[i] = x[s.output[i]] - s.rival.Centre[s.output[i]]
		case s.smooth != nil && s.output[parent] >= 0:
			s.now[i] = s.rate[s.output[parent]]
		default:
			s.now[i] = (s.now[parent] - s.before[parent]) / dt
		}
	}
	s.reading = s.reading[:0]
	if observer := s.c.Observer; observer != nil {
		for _, output := range observer.Outputs {
			s.reading = append(s.reading, output.Centre+s.now[output.State])
		}
		return s.reading
	}
	for i, centre := range s.c.Lift.Centre {
		s.reading = append(s.reading, centre+s.now[i])
	}
	return s.reading
}
