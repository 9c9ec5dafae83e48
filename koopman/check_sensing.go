package koopman

import (
	"math"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/law/code"
	"github.com/koopmanflow/kflow/internal/num/expr"
)

func (c *checker) sensing(s law.Sensing, states, inputs int) {
	c.outputs(s.Outputs, states)
	c.disturbances(s.Disturbances)
	if s.Rates != nil || len(s.Outputs)+len(s.Disturbances) > 0 {
		c.program("the model of the rates", s.Rates, states, inputs+len(s.Disturbances), states)
	}
	if s.ProcessNoise != nil {
		c.matrix("the process noise", s.ProcessNoise, states, states)
	}
}

func (c *checker) signal(s law.Signal) {
	// The bound leaves room for the multiples of the width by which readings are judged.
	const widest = math.MaxFloat64 / 1e7
	width := s.Range.High - s.Range.Low
	c.require(width > 0 && width < widest, "the signal %q has the range [%g, %g]", s.Name, s.Range.Low, s.Range.High)
	c.vector("a signal's value at the equilibrium", []float64{s.Centre}, 1)
}

func (c *checker) disturbances(signals []law.Signal) {
	c.atMost("disturbances", len(signals), maxSignals)
	for _, s := range signals {
		c.signal(s)
	}
}

func (c *checker) outputs(outputs []law.Output, states int) {
	c.atMost("outputs", len(outputs), maxSignals)
	for _, o := range outputs {
		c.signal(o.Signal)
		c.require(o.Noise >= 0 && !math.IsInf(o.Noise, 0), "the noise of the output %q is out of range", o.Name)
		c.require(o.State >= -1 && o.State < states, "the output %q reads state %d of %d", o.Name, o.State+1, states)
		if o.State < 0 || o.Formula != nil {
			c.program("an output's formula", o.Formula, states, 0, 1)
		}
	}
}

// program checks straight-line code that may load so many states and inputs.
func (c *checker) program(name string, p *expr.Program, states, inputs, results int) {
	if p == nil {
		c.require(false, "%s is missing", name)
		return
	}
	c.atMost("operations in "+name, len(p.Instrs), maxProgram)
	c.require(len(p.Outputs) == results, "%s has %d results, not %d", name, len(p.Outputs), results)
	for _, result := range p.Outputs {
		c.require(result >= 0 && result < len(p.Instrs), "%s has a result that it does not compute", name)
	}
	below := func(index, end int) bool { return index >= 0 && index < end }
	for i, in := range p.Instrs {
		var sound bool
		switch in.Op {
		case expr.Const:
			sound = math.Abs(in.Value) <= math.MaxFloat64
		case expr.State:
			sound = below(in.Index, states)
		case expr.Input:
			sound = below(in.Index, inputs)
		default:
			sound = code.Arithmetic(in.Op) && below(in.A, i) && below(in.B, i)
		}
		c.require(sound, "operation %d of %s is unknown, or has a bad operand", i+1, name)
	}
}

func (c *checker) rejection(r *law.Rejection, l law.Layout) {
	if r == nil {
		return
	}
	c.require(l.Disturbances > 0, "there is a term for disturbances, but no disturbance")
	c.disturbances(r.Disturbances)
	c.program("the term for the disturbances", r.Formula, 0, l.Disturbances, l.Inputs)
}

func (c *checker) observer(k *Controller, l law.Layout) {
	o := k.Observer
	if o == nil {
		return
	}
	c.require(l.Outputs > 0 && len(o.Gains) > 0 && len(o.Pieces) > 0, "the observer has no outputs, gains or steps")
	c.outputs(o.Outputs, l.States)
	c.program("the observer's model", o.Rates, l.States, l.Inputs+l.Disturbances, l.States)
	if o.Smooth != nil {
		c.program("the observer's smooth model", o.Smooth, l.States, l.Inputs+l.Disturbances, l.States)
	}
	for _, gain := range o.Gains {
		c.matrix("the observer's gain", gain, l.States, l.Outputs)
	}
	c.require(o.Bridge >= 0 && o.Bridge <= maxBridge, "the observer's bridge of %d steps is out of range", o.Bridge)
	steps := 0
	for _, piece := range o.Pieces {
		c.piece(piece, k.Memory, l)
		steps += piece.Steps
	}
	c.atMost("steps in the observer's prediction", steps, maxPrediction)
	if c.err != nil {
		return
	}
	c.atMost("operations in the observer's prediction", steps*len(o.Rates.Instrs), maxWork)
	if o.Extended != nil {
		c.extended(o, l)
	}
}

func (c *checker) extended(o *law.Observer, l law.Layout) {
	e := o.Extended
	// The slopes of a model take about as many operations again for each state.
	operations := len(o.Rates.Instrs)
	for _, output := range o.Outputs {
		if output.Formula != nil {
			operations += len(output.Formula.Instrs)
		}
	}
	c.atMost("operations in an extended filter's model, times its states,", operations*l.States, maxProgram)
	c.require(e.Restarts > 0 && e.Restarts <= maxBridge, "the extended filter's %d restarts are out of range", e.Restarts)
	c.matrix("the extended filter's first covariance", e.Doubt, l.States, l.States)
	c.matrix("the extended filter's lever", e.Lever, l.States, l.States)
	c.matrix("the extended filter's process noise", e.Process, l.States, l.States)
	c.positive("the readings' variance", e.Variances, l.Outputs)
}

func (c *checker) piece(p law.Piece, memory int, l law.Layout) {
	c.require(p.Steps > 0 && p.Steps <= maxPrediction, "the observer's prediction of %d steps is out of range", p.Steps)
	c.require(len(p.Ages) == l.Inputs, "the observer has %d inputs, not %d", len(p.Ages), l.Inputs)
	for _, age := range p.Ages {
		c.require(age >= 0 && age <= memory, "the observer needs the output of %d steps ago, but the controller keeps %d", age, memory)
	}
	c.matrix("the observer's first stage", p.First, l.States, l.States)
	if p.Second != nil || p.Probe != nil {
		c.matrix("the observer's probe", p.Probe, l.States, l.States)
		c.matrix("the observer's second stage", p.Second, l.States, l.States)
	}
}
