// Package rival tries a controller on a model that it was not designed for. A
// good fit does not prove a good loop: another model may fit the same logs as
// well, and be unstable under the same law.
package rival

import (
	"math"
	"slices"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/learn/hidden"
	"github.com/koopmanflow/kflow/internal/num/ode"
	"github.com/koopmanflow/kflow/koopman"
)

const (
	// kick is the push that starts a run, as a share of each input's range.
	kick = 0.02
	// A run lasts settlings times the design's settling, within these bounds on its steps.
	settlings, leastSteps, mostSteps = 12, 600, 20000
	// A motion lasts if the run's last quarter swings by lasting times as much as the one
	// before. It counts if that is over noticed times the swing in the first quarter.
	lasting, noticed = 0.9, 0.05
	// lost is the distance from rest, in ranges, at which a run has diverged.
	lost = 100
)

// A Rate is a way to measure a der state. They differ where the plant has a zero,
// since the rate then jumps with the input.
type Rate int

// The ways to measure one.
const (
	// Before and After are the true rate, just before and just after a delayed input
	// that arrives with the reading. The logs give a delay too roughly to say which.
	Before Rate = iota
	After
	// Differenced is the parent's change over the last period.
	Differenced
)

// A Trial is a design, and how its states are measured.
type Trial struct {
	// States is those of the model that was designed on. A rival's outputs have their names.
	States []koopman.Variable
	// Settling is about how many steps the designed loop takes to settle.
	Settling int
	Rate     Rate
}

// Holds reports whether the loop of a controller and a rival comes to rest again
// after a small push. Each is taken to rest at its own equilibrium.
func (t Trial) Holds(c *law.Controller, rival *hidden.Model) bool {
	steps := min(max(settlings*t.Settling, leastSteps), mostSteps)
	r := t.start(c, rival)
	var swings [4]float64
	for quarter := range swings {
		low, high := slices.Repeat([]float64{lost}, len(r.signals)), slices.Repeat([]float64{-lost}, len(r.signals))
		for k := range steps / len(swings) {
			if !r.step(quarter == 0 && k == 0) {
				return false
			}
			for i, v := range r.signals {
				low[i] = min(low[i], v)
				high[i] = max(high[i], v)
				swings[quarter] = max(swings[quarter], high[i]-low[i])
			}
		}
	}
	least := noticed * swings[0]
	if rival.Net != nil {
		// The logs say little about a net's slopes within so small a motion.
		least = max(least, kick)
	}
	return swings[3] <= least || swings[3] < lasting*swings[2]
}

// A run is a controller at rest, in a loop with a rival.
type run struct {
	c       *law.Controller
	loop    *law.Loop
	rival   *hidden.Model
	stepper *ode.Stepper
	sensors *sensors
	// x is the rival's state, acting its inputs, and past those of earlier steps less their rest.
	x, u, acting, past []float64
	// signals is the outputs and then the controller's inputs, in ranges from rest.
	signals []float64
}

func (t Trial) start(c *law.Controller, rival *hidden.Model) *run {
	resting := *c
	resting.Tail = nil
	resting.Objective.Reference.Script = nil
	r := &run{
		c:       c,
		loop:    resting.Start(),
		rival:   rival,
		stepper: ode.NewStepper(rival.System(c.Objective.Dt)),
		sensors: t.sensors(c, rival),
		x:       slices.Clone(rival.Centre),
		u:       slices.Clone(c.Input),
		acting:  slices.Clone(rival.Input),
		signals: make([]float64, rival.Outputs+len(c.Input)),
	}
	r.loop.SetReference(make([]float64, len(c.Objective.Reference.X0)))
	r.past = make([]float64, (r.stepper.Memory()+1)*len(r.acting))
	return r
}

func width(v koopman.Variable) float64 { return v.Range.High - v.Range.Low }

// step makes one step, and reports whether the loop is still within bounds.
func (r *run) step(pushed bool) bool {
	m := r.rival
	if !r.loop.Step(r.u, r.sensors.read(r.x, r.past)) {
		return false
	}
	for j, u := range r.u {
		change := u - r.c.Input[j]
		r.signals[m.Outputs+j] = change / width(m.Inputs[j])
		if pushed {
			// Unequal pushes cannot cancel in a symmetric plant.
			change += kick * width(m.Inputs[j]) / float64(1+j)
		}
		r.acting[j] = m.Input[j] + change
	}
	r.stepper.Step(r.x, r.acting, r.past)
	copy(r.past[len(r.acting):], r.past)
	for j, u := range r.acting {
		r.past[j] = u - m.Input[j]
	}
	for i, v := range m.States[:m.Outputs] {
		r.signals[i] = (r.x[i] - m.Centre[i]) / width(v)
	}
	return !slices.ContainsFunc(r.signals, func(v float64) bool { return !(math.Abs(v) < lost) })
}
