package koopman

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/delay"
	"github.com/koopmanflow/kflow/internal/num/monomial"
	"github.com/koopmanflow/kflow/internal/sys/twin"
)

// checkWhole is Check for a file on disk, whose controller must also keep the
// past outputs that its model's delay calls for.
func (f *File) checkWhole() error {
	if err := f.Check(); err != nil || f.Controller == nil {
		return err
	}
	if err := f.checkOthers(); err != nil {
		return err
	}
	o := &f.Controller.Objective
	needed := law.MemoryFor(delayedSteps(f.Model, o.Dt), twin.As[law.Objective](o))
	if f.Controller.Memory != needed {
		return fmt.Errorf("the controller keeps %d past outputs, but its delay and limits need %d", f.Controller.Memory, needed)
	}
	return nil
}

// delayedSteps returns how many outputs are on their way to the plant at most.
func delayedSteps(m *Model, dt float64) int {
	longest := 0
	for _, v := range m.Inputs {
		steps, _ := delay.Split(m.Dynamics.Delay+v.Delay, dt)
		longest = max(longest, steps)
	}
	return longest
}

func (c *checker) controller(k *Controller, m *Model) {
	sameRest := k.Lift != nil && slices.Equal(k.Lift.Centre, m.Lift.Centre) && slices.Equal(k.Input, m.Input)
	c.require(sameRest, "the controller was not designed on this model")
	if sameRest && k.Lift != m.Lift {
		c.lift(k.Lift, len(m.States))
	}
	c.objective(&k.Objective, len(m.States), len(m.Inputs))
	c.require(k.Objective.Horizon >= len(k.Tail), "the horizon of %d steps is shorter than its gains", k.Objective.Horizon)
	c.require(k.Memory >= law.MemoryFor(0, twin.As[law.Objective](&k.Objective)) && k.Memory <= maxPending, "the memory of %d steps is out of range", k.Memory)
	if c.err != nil {
		return
	}
	c.atMost("past outputs", k.Memory*len(m.Inputs), maxPending)
	c.atMost("outputs on their way to the delayed plant", delayedSteps(m, k.Objective.Dt)*len(m.Inputs), maxPending)
	if m.Period > 0 {
		c.require(k.Objective.Dt/m.Period <= maxFeatures, "dt is over %d of the plant's periods", maxFeatures)
	}
	l := law.LayoutOf(twin.As[law.Controller](k))
	for _, gain := range append([]*mat.Dense{k.Gain}, k.Tail...) {
		c.matrix("the gain", gain, l.Inputs, l.GainWidth())
	}
	c.matrix("the steady input's gain", k.Steady, l.Inputs, l.Lifted)
	if k.Region != nil {
		c.ranges("the controller's region", twin.Of[[]Range](k.Region), l.States)
	}
	c.following(k, l)
	c.refinement(k, l)
	c.rejection(k.Rejection, l)
	c.observer(k, l)
	c.compensation(k, l)
}

func (c *checker) objective(o *Objective, d, inputs int) {
	c.positive("dt", []float64{o.Dt}, 1)
	c.matrix("Q", o.Q, d, d)
	c.matrix("R", o.R, inputs, inputs)
	if o.N != nil {
		c.matrix("N", o.N, d, inputs)
	}
	c.atMost("steps in the horizon", o.Horizon, maxHorizon)
	if o.Horizon > 0 {
		c.matrix("the terminal weight", o.Terminal, d, d)
	}
	c.ranges("the list of limits", o.Limits, inputs)
	if o.StateLimits != nil {
		c.ranges("the list of the states' limits", o.StateLimits, d)
	}
	if o.RateLimits != nil {
		c.ranges("the list of limits on rates", o.RateLimits, inputs)
	}
	for _, r := range o.RateLimits {
		c.require(r.Clamp(0) == 0, "the limit [%g, %g] on a rate leaves out 0", r.Low, r.High)
	}
	c.atMost("integrals", len(o.Integrals), d)
	for _, integral := range o.Integrals {
		c.require(integral.State >= 0 && integral.State < d, "an integral is on state %d of %d", integral.State+1, d)
	}
	for _, p := range o.Penalties {
		c.require(p.Program != nil && len(p.Program.Instrs) <= maxProgram, "a penalty is empty, or has over %d operations", maxProgram)
	}
	c.states("tracked", o.Tracked, d)
	c.states("wrapped", o.Wrapped, d)
	c.reference(o, d)
}

func (c *checker) states(kind string, list []int, d int) {
	last := -1
	for _, i := range list {
		c.require(i > last && i < d, "the %s states are not increasing indices below %d", kind, d)
		last = i
	}
}

func (c *checker) reference(o *Objective, d int) {
	r := o.Reference
	n := len(r.X0)
	c.atMost("states of the reference's generator", n, maxGenerator)
	c.vector("the reference's x0", r.X0, n)
	c.matrix("the reference's A", r.A, n, n)
	c.matrix("the reference's C", r.C, d, n)
	if n > 0 && c.err == nil {
		c.require(advances(r, o.Dt), "the reference overflows within one step of %g s", o.Dt)
	}
	if r.Script == nil {
		return
	}
	c.require(n == 0 && len(r.Script) == len(o.Tracked) && len(r.Script) > 0, "the reference needs a generator, or else a script for each tracked state")
	for _, script := range r.Script {
		if script.Formula != nil {
			c.atMost("operations in the reference's formula", len(script.Formula.Instrs), maxFormula)
			continue
		}
		c.require(len(script.Knots) > 0, "a recorded reference is empty")
		c.positive("a recorded reference's spacing", []float64{script.Spacing}, 1)
		for _, knot := range script.Knots {
			c.require(law.Finite(knot[:]), "a recorded reference is not finite")
		}
	}
}

// advances reports whether r.Step(dt) is finite. The norm is tested first,
// because gonum's matrix exponential never returns if that is infinite.
func advances(r Reference, dt float64) bool {
	return mat.Norm(r.A, 1)*dt < math.MaxFloat64/2 && law.Finite(r.Step(dt).RawMatrix().Data)
}

func (c *checker) following(k *Controller, l law.Layout) {
	c.require((k.Follow != nil) == (l.Tracked > 0), "the tracked states and the gain on their reference do not go together")
	if k.Follow == nil {
		c.require(k.Feedforward == nil, "there is a feed-forward term but no tracked state")
		return
	}
	c.matrix("the gain on the reference's jet", k.Follow.Gain, l.Inputs, l.Jet)
	c.positive("the scale of the reference's jet", k.Follow.Scale, l.Jet)
	c.matrix("the state at rest", k.Follow.Rest, l.States, l.Tracked)
}

func (c *checker) refinement(k *Controller, l law.Layout) {
	if f := k.Feedforward; f != nil {
		sized := f.Entries > 0 && f.Entries <= l.Jet && f.Degree > 0 && monomial.Count(f.Entries, f.Degree) <= maxFeatures
		c.require(sized, "the feed-forward term's degree %d in %d entries is out of range", f.Degree, f.Entries)
		if !sized {
			return
		}
		c.matrix("the feed-forward gain", f.Gain, l.Inputs, law.ProductCount(f, l.Jet))
	}
	if correction := k.Correction; correction != nil {
		inputs := law.NetInputs(twin.As[law.Controller](k))
		outputs := c.net("the correction", twin.Of[Net](correction.Net), inputs)
		c.require(outputs == l.Inputs*(1+l.Inputs), "the correction has %d outputs, not %d", outputs, l.Inputs*(1+l.Inputs))
		c.positive("the correction's scale", correction.Scale, inputs)
		c.positive("the correction's input scale", correction.InputScale, l.Inputs)
	}
	if k.Fade != nil {
		c.ranges("the fade's box", twin.Of[[]Range](k.Fade), l.States+l.Jet)
	}
	for _, r := range k.Fade {
		c.positive("a width of the fade's box", []float64{r.High - r.Low}, 1)
	}
	if p := k.Preview; p != nil {
		c.require(k.Objective.Reference.Script != nil && p.Stride > 0 && p.Inputs != nil, "the preview has no script, stride or inputs")
		if p.Inputs != nil {
			rows := p.Inputs.RawMatrix().Rows
			c.matrix("the preview", p.Inputs, rows, l.Inputs)
			c.require(p.Paused == nil || len(p.Paused) == rows, "the preview's paused does not have one entry for each row of its inputs")
		}
	}
}

// compensation checks what a law adds for a steady motion, dry friction and dead zones.
func (c *checker) compensation(k *Controller, l law.Layout) {
	if k.Offset != nil {
		c.vector("the offset", k.Offset, l.Inputs)
	}
	if r := k.Relays; r != nil {
		relays := 1
		if r.Drive != nil {
			relays = r.Drive.RawMatrix().Rows
		}
		c.matrix("the relays' drive", r.Drive, relays, l.States+l.Inputs+relays)
		c.vector("the relays' release", r.Release, relays)
		c.matrix("the relays' push up", r.Up, relays, l.Inputs)
		c.matrix("the relays' push down", r.Down, relays, l.Inputs)
	}
}
