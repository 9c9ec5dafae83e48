package plan

import (
	"math"
	"math/rand/v2"

	"github.com/koopmanflow/kflow/internal/law"
)

// A Sensor gives what a plant's outputs read at the state x, without noise. Each
// goroutine needs its own, and each call overwrites the last result.
type Sensor func(x []float64) []float64

// sensor returns the plant's sensors, or else the controller's own model of them.
func (p *Planner) sensor(c *law.Controller) Sensor {
	if p.NewSensor == nil || c.Observer == nil {
		return law.Sensor(c)
	}
	return p.NewSensor()
}

// Drive returns the policy of a running controller. If the course has jets, it
// follows them, and otherwise whatever reference it has. An observer gets the
// readings that it expects of the state, with the noise of its outputs.
func Drive(loop *law.Loop, c Course) Policy {
	return drive(loop, c, law.Sensor(law.ControllerOf(loop)))
}

// Drive is the function [Drive], with the plant's own sensors.
func (p *Planner) Drive(loop *law.Loop, c Course) Policy {
	return drive(loop, c, p.sensor(law.ControllerOf(loop)))
}

func drive(loop *law.Loop, c Course, read Sensor) Policy {
	if o := law.ControllerOf(loop).Observer; o != nil {
		read = noisy(read, o.Outputs, c.Start)
	}
	return func(k int, u, state []float64) {
		if c.Jets != nil {
			law.FollowJet(loop, c.Jets.RawRowView(k))
		}
		loop.Step(u, read(state))
	}
}

// noisy adds the outputs' noise to a sensor. The start is its seed, so that
// controllers on one course meet the same noise, and other courses have their own.
func noisy(read Sensor, outputs []law.Output, start []float64) Sensor {
	const oddMixer = 0x9e3779b97f4a7c15
	var seed uint64
	for _, v := range start {
		seed = (seed>>29 ^ seed ^ math.Float64bits(v)) * oddMixer
	}
	rng := rand.New(rand.NewPCG(seed, oddMixer))
	return func(x []float64) []float64 {
		y := read(x)
		for j := range y {
			y[j] += outputs[j].Noise * rng.NormFloat64()
		}
		return y
	}
}
