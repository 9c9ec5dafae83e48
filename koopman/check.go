package koopman

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/monomial"
	"github.com/koopmanflow/kflow/internal/num/sparse"
)

// These limits bound what a small file can make its reader allocate or compute.
// docs/export.md lists them.
const (
	maxStates     = 128
	maxInputs     = 64
	maxFeatures   = 5000
	maxGenerator  = 128 // states of the reference
	maxPending    = 256 // past outputs, times the inputs
	maxHorizon    = 1 << 30
	maxFormula    = 10000      // operations
	maxFactors    = 32         // in a term of the surrogate
	maxSignals    = 128        // outputs, and disturbances
	maxProgram    = 200_000    // operations of the observer's model
	maxPrediction = 10_000     // its steps in one period
	maxWork       = 10_000_000 // its operations in one period
	maxRows       = 16         // other controllers
	maxObjects    = 2_000_000  // of JSON
	maxBridge     = 10_000     // lost samples in a row
)

// Check reports the first part of f that has the wrong shape, is not finite,
// or does not fit the others. A File that passes can be evaluated and exported.
func (f *File) Check() error {
	if f == nil || f.Model == nil || f.Model.Lift == nil {
		return errors.New("there is no model")
	}
	var c checker
	c.atMost("states", len(f.Model.States), maxStates)
	c.atMost("inputs", len(f.Model.Inputs), maxInputs)
	c.lift(f.Model.Lift, len(f.Model.States))
	if c.err == nil {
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

func (c *checker) atMost(what string, n, limit int) {
	c.require(n <= limit, "there are %d %s, over the limit of %d", n, what, limit)
}

func (c *checker) vector(name string, v []float64, n int) {
	c.require(len(v) == n, "%s has %d entries, not %d", name, len(v), n)
	c.require(law.Finite(v), "%s is not finite", name)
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
		c.require(law.Finite(m.RawRowView(i)), "%s is not finite", name)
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
		outputs += c.net(name, net, len(layer.Keep))
	}
	c.require(outputs == 2*len(layer.Change), "%s has %d outputs, not %d", name, outputs, 2*len(layer.Change))
}

// net returns the number of outputs of a net that has n inputs.
func (c *checker) net(name string, net Net, n int) int {
	c.require(len(net) > 0, "%s has an empty net", name)
	for _, dense := range net {
		c.require(len(dense.B) > 0 && law.Finite(dense.B), "%s has an empty or infinite bias", name)
		c.vector("a weight matrix of "+name, dense.W, n*len(dense.B))
		n = len(dense.B)
	}
	return n
}

func (c *checker) duration(name string, seconds float64) {
	c.require(seconds >= 0 && !math.IsInf(seconds, 0), "%s %g is out of range", name, seconds)
}

func (c *checker) surrogate(f *sparse.Field, states, inputs int) {
	c.require(len(f.Axes) == states+inputs && len(f.Rows) == states, "the surrogate is not of the plant's size")
	for _, a := range f.Axes {
		c.require(a.Low < a.High && law.Finite([]float64{a.High - a.Low, a.Centre}), "the surrogate has the domain [%g, %g]", a.Low, a.High)
	}
	for _, term := range slices.Concat(f.Rows...) {
		c.vector("a coefficient of the surrogate", []float64{term.Coefficient}, 1)
		c.atMost("factors in a term of the surrogate", len(term.Factors), maxFactors)
		for _, factor := range term.Factors {
			known := factor.Shape != 0 && factor.Shape >= sparse.Below && factor.Shape <= sparse.MaxDegree
			c.require(known && factor.Variable >= 0 && factor.Variable < len(f.Axes), "the surrogate has an unknown factor")
		}
	}
}

func (c *checker) model(m *Model) {
	d, inputs := len(m.States), len(m.Inputs)
	features := m.Lift.Features()
	c.require(inputs > 0, "there are no inputs")
	c.vector("the equilibrium's input", m.Input, inputs)
	for _, v := range slices.Concat(m.States, m.Inputs) {
		c.ranges(fmt.Sprintf("the variable %q", v.Name), []Range{v.Range}, 1)
		c.duration("the delay", v.Delay)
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
	c.duration("the delay", m.Dynamics.Delay)
	c.duration("the plant's period", m.Period)
	if m.Surrogate != nil {
		c.surrogate(m.Surrogate, d, inputs)
	}
	c.sensing(m.Sensing, d, inputs)
	c.roughness(m.Roughness, d, inputs)
	if m.Drift != nil {
		c.vector("the steady motion", m.Drift, d)
	}
	if m.Paper != nil {
		c.require(features > 0, "the paper form has no features")
		c.matrix("the paper form's A", m.Paper.A, features, features)
		c.matrix("the paper form's B", m.Paper.B, features, inputs)
		c.matrix("the paper form's C", m.Paper.C, d, features)
	}
}
