package koopman

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/monomial"
)

// maxFeatures bounds what a file can make its reader allocate.
const maxFeatures = 5000

// Check reports the first part of f that has the wrong shape, is not finite,
// or does not fit the others. A File that passes can be evaluated and exported.
func (f *File) Check() error {
	if f == nil || f.Model == nil || f.Model.Lift == nil {
		return errors.New("there is no model")
	}
	var c checker
	if c.lift(f.Model.Lift, len(f.Model.States)); c.err == nil {
		c.model(f.Model)
	}
	if f.Controller != nil && c.err == nil {
		c.controller(f.Controller, f.Model)
	}
	return c.err
}

// A checker keeps the first failure.
type checker struct{ err error }

func (c *checker) require(ok bool, format string, args ...any) {
	if !ok && c.err == nil {
		c.err = fmt.Errorf(format, args...)
	}
}

func (c *checker) vector(name string, v []float64, n int) {
	c.require(len(v) == n, "%s has %d entries, not %d", name, len(v), n)
	c.require(finite(v), "%s is not finite", name)
}

func (c *checker) positive(name string, v []float64, n int) {
	c.vector(name, v, n)
	c.require(len(v) > 0 && slices.Min(v) > 0, "%s is not positive", name)
}

func (c *checker) matrix(name string, m *mat.Dense, rows, cols int) {
	if m == nil {
		c.require(rows*cols == 0, "%s is missing", name)
		return
	}
	r, k := m.Dims()
	c.require(r == rows && k == cols, "%s is %d×%d, not %d×%d", name, r, k, rows, cols)
	for i := range r {
		c.require(finite(m.RawRowView(i)), "%s is not finite", name)
	}
}

func (c *checker) ranges(name string, ranges []Range, n int) {
	c.require(len(ranges) == n, "%s has %d entries, not %d", name, len(ranges), n)
	for _, r := range ranges {
		c.require(r.Low <= r.High && r.Low < math.Inf(1) && r.High > math.Inf(-1), "%s has the empty range [%g, %g]", name, r.Low, r.High)
	}
}

func (c *checker) lift(l *Lift, d int) {
	c.require(d > 0, "there are no states")
	c.vector("the equilibrium", l.Centre, d)
	c.require(l.Degree >= 0 && monomial.Count(d, l.Degree) <= maxFeatures, "the degree %d is out of range", l.Degree)
	if l.Degree > 0 {
		c.positive("the lift's scale", l.Scale, d)
		c.positive("the lift's box", l.Box, d)
	}
	if l.Clamp != nil {
		c.ranges("the lift's clamp", l.Clamp, d)
	}
	if l.Flow == nil {
		return
	}
	c.require(slices.Contains([]Activation{Tanh, ELU, ISRU}, l.Flow.Activation), "the activation %q is unknown", l.Flow.Activation)
	c.positive("the flow's bound", []float64{l.Flow.Bound}, 1)
	for i, layer := range l.Flow.Layers {
		c.coupling(fmt.Sprintf("coupling layer %d", i+1), layer, d)
	}
}

func (c *checker) coupling(name string, layer Coupling, d int) {
	all := slices.Sorted(slices.Values(slices.Concat(layer.Keep, layer.Change)))
	split := len(all) == d && len(layer.Keep) > 0 && len(layer.Change) > 0
	for i, v := range all {
		split = split && v == i
	}
	c.require(split, "%s does not split the states in two", name)
	outputs := 0
	for _, net := range layer.Nets {
		c.require(len(net) > 0, "%s has an empty net", name)
		n := len(layer.Keep)
		for _, dense := range net {
			c.require(len(dense.B) > 0 && finite(dense.B), "%s has an empty or infinite bias", name)
			c.vector("a weight matrix of "+name, dense.W, n*len(dense.B))
			n = len(dense.B)
		}
		outputs += n
	}
	c.require(outputs == 2*len(layer.Change), "%s has %d outputs, not %d", name, outputs, 2*len(layer.Change))
}

func (c *checker) model(m *Model) {
	d, inputs, features := len(m.States), len(m.Inputs), m.Lift.Features()
	c.require(inputs > 0, "there are no inputs")
	c.vector("the equilibrium's input", m.Input, inputs)
	for _, v := range slices.Concat(m.States, m.Inputs) {
		c.ranges(fmt.Sprintf("the variable %q", v.Name), []Range{v.Range}, 1)
	}
	if features > 0 {
		c.matrix("the latent matrix", m.Latent, d, d)
	}
	c.require(len(m.Anchors) > 0, "there are no anchors")
	for _, a := range append([]Anchor{m.Dynamics.Anchor}, m.Anchors...) {
		c.matrix("the drift's A", a.A, d, d)
		c.matrix("the drift's G", a.G, d, features)
	}
	c.matrix("B", m.Dynamics.B, d, inputs)
	if h := m.Dynamics.H; h != nil && c.err == nil {
		degree := 1
		for degree < m.Lift.Degree && inputs*monomial.Count(d, degree) < h.RawMatrix().Cols {
			degree++
		}
		c.matrix("H", h, d, inputs*min(features, monomial.Count(d, degree)))
	}
	c.require(m.Dynamics.Delay >= 0 && !math.IsInf(m.Dynamics.Delay, 0), "the delay %g is out of range", m.Dynamics.Delay)
	if m.Paper != nil {
		c.require(features > 0, "the paper form has no features")
		c.matrix("the paper form's A", m.Paper.A, features, features)
		c.matrix("the paper form's B", m.Paper.B, features, inputs)
		c.matrix("the paper form's C", m.Paper.C, d, features)
	}
}

func (c *checker) controller(k *Controller, m *Model) {
	c.require(k.Lift == m.Lift && slices.Equal(k.Input, m.Input), "the controller was not designed on this model")
	d, inputs, o := len(m.States), len(m.Inputs), &k.Objective
	c.positive("dt", []float64{o.Dt}, 1)
	c.matrix("Q", o.Q, d, d)
	c.matrix("R", o.R, inputs, inputs)
	n := len(o.Reference.X0)
	c.vector("the reference's x0", o.Reference.X0, n)
	c.matrix("the reference's A", o.Reference.A, n, n)
	c.matrix("the reference's C", o.Reference.C, d, n)
	c.require(o.Horizon >= len(k.Tail), "the horizon of %d steps is shorter than its gains", o.Horizon)
	if o.Horizon > 0 {
		c.matrix("the terminal weight", o.Terminal, d, d)
	}
	c.ranges("the list of limits", o.Limits, inputs)
	for _, integral := range o.Integrals {
		c.require(integral.State >= 0 && integral.State < d, "an integral is on state %d of %d", integral.State+1, d)
	}
	c.require(k.Memory >= 0 && k.Memory <= maxFeatures, "the memory of %d steps is out of range", k.Memory)
	if c.err != nil {
		return
	}
	c.require(n == 0 || advances(o.Reference, o.Dt), "the reference overflows within one step of %g s", o.Dt)
	w := k.widths()
	for _, gain := range append([]*mat.Dense{k.Gain}, k.Tail...) {
		c.matrix("the gain", gain, inputs, w[0]+w[1]+w[2]+w[3])
	}
	c.matrix("the steady input's gain", k.Steady, inputs, w[0])
}

// advances reports whether r.Step(dt) is finite. The norm is tested first,
// because gonum's matrix exponential never returns if that is infinite.
func advances(r Reference, dt float64) bool {
	return mat.Norm(r.A, 1)*dt < math.MaxFloat64/2 && finite(r.Step(dt).RawMatrix().Data)
}
