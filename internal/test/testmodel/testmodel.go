// Package testmodel makes seeded random model files for tests.
//
// The numbers are not trained or designed, but they are tame: the learned
// plant is stable, and stays so under the controller's small gains.
package testmodel

import (
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/monomial"
	"github.com/koopmanflow/kflow/internal/sys/twin"
	"github.com/koopmanflow/kflow/koopman"
)

// A Shape says which parts a model and its controller have.
type Shape struct {
	States, Inputs, Degree int
	// Layers is 0 for no flow. A flow needs two states or more.
	Layers     int
	Hidden     []int
	Activation koopman.Activation
	// TwoNets gives each layer one net for its scales and one for its shifts.
	TwoNets       bool
	Clamp, Squash bool
	// Bilinear makes the input's effect depend on the state, and Paper adds
	// the paper form. Both need features.
	Bilinear, Paper bool
	// Offset is added to the equilibrium and its input.
	Offset float64

	// Limits gives the inputs two limits, an upper one and a lower one in turn.
	Limits bool
	// Sinusoids is the number of frequencies in the reference.
	Sinusoids                        int
	Integrals, Memory, Horizon, Tail int

	// Tracked is the number of states that can be commanded. Script and
	// Feedforward need some, and Preview needs Script.
	Tracked                      int
	Script, Feedforward, Preview bool
	Wrap, RateLimits, Region     bool
	Correction, Fade             bool
	// Pauses needs Preview and Correction.
	Pauses bool

	// Outputs is 0 for no observer.
	Outputs, Disturbances int
	Extended              bool

	Motion, Relays, Penalty bool
}

// Default returns the shape of a two-state plant trained with kflow's defaults.
func Default(activation koopman.Activation) Shape {
	return Shape{
		States: 2, Inputs: 1, Degree: 10, Layers: 6, Hidden: []int{24, 24}, Activation: activation,
		Clamp: true, Squash: true, Sinusoids: 1,
	}
}

// RandomShape returns a small shape, in which each part may be there or not.
func RandomShape(seed uint64) Shape {
	r := rand.New(rand.NewPCG(seed, 1))
	coin := func() bool { return r.IntN(2) == 0 }
	s := Shape{
		States: 1 + r.IntN(4), Inputs: 1 + r.IntN(3), Degree: r.IntN(5),
		Activation: []koopman.Activation{koopman.Tanh, koopman.ELU, koopman.ISRU}[r.IntN(3)],
		TwoNets:    coin(), Clamp: coin(), Squash: coin(), Limits: coin(),
		Sinusoids: r.IntN(3), Memory: r.IntN(3),
	}
	s.Integrals = r.IntN(min(s.States, 2) + 1)
	if s.Degree > 0 {
		s.Bilinear, s.Paper = coin(), coin()
	}
	if s.States > 1 {
		s.Layers = r.IntN(4)
	}
	for range r.IntN(3) {
		s.Hidden = append(s.Hidden, 1+r.IntN(11))
	}
	if coin() {
		s.Tail = r.IntN(8)
		s.Horizon = s.Tail + r.IntN(20)
	}
	s.Tracked = r.IntN(min(s.States, 3) + 1)
	s.Script = s.Tracked > 0 && coin()
	s.Feedforward = s.Tracked > 0 && coin()
	s.Preview = s.Script && coin()
	for _, part := range []*bool{&s.Wrap, &s.RateLimits, &s.Region, &s.Correction, &s.Fade} {
		*part = coin()
	}
	s.Motion = coin()
	s.Relays = coin()
	s.Penalty = coin()
	s.Pauses = s.Preview && s.Correction && coin()
	return s
}

// SensingShape is RandomShape, and may add an observer and disturbances.
func SensingShape(seed uint64) Shape {
	r := rand.New(rand.NewPCG(seed, 4))
	s := RandomShape(seed)
	s.Outputs = r.IntN(2) * (1 + r.IntN(3))
	s.Disturbances = r.IntN(2) * (1 + r.IntN(2))
	s.Extended = s.Outputs > 0 && r.IntN(2) == 0
	return s
}

// New returns a file of the given shape, with a controller whose period is 0.01 s.
func New(seed uint64, s Shape) *koopman.File {
	g := generator{rand.New(rand.NewPCG(seed, 2)), s}
	m := g.model()
	return &koopman.File{Model: m, Controller: g.controller(m)}
}

// Random returns a file of a random shape.
func Random(seed uint64) *koopman.File { return New(seed, RandomShape(seed)) }

// State returns a random state within reach of l's equilibrium in each coordinate.
func State(r *rand.Rand, l *koopman.Lift, reach float64) []float64 {
	x := make([]float64, len(l.Centre))
	for i, c := range l.Centre {
		x[i] = c + reach*(2*r.Float64()-1)
	}
	return x
}

const period = 0.01

type generator struct {
	r *rand.Rand
	Shape
}

// vector returns n numbers within reach of centre.
func (g generator) vector(n int, centre, reach float64) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = centre + reach*(2*g.r.Float64()-1)
	}
	return v
}

// matrix returns a matrix whose rows have a norm of about size, or nil for an empty one.
func (g generator) matrix(rows, cols int, size float64) *mat.Dense {
	if rows*cols == 0 {
		return nil
	}
	return mat.NewDense(rows, cols, g.vector(rows*cols, 0, size*math.Sqrt(3/float64(cols))))
}

// diagonal returns v·I plus a random matrix of the given size.
func (g generator) diagonal(n int, v, size float64) *mat.Dense {
	m := g.matrix(n, n, size)
	for i := range n {
		m.Set(i, i, m.At(i, i)+v)
	}
	return m
}

func (g generator) model() *koopman.Model {
	d, lift := g.States, g.lift()
	features := lift.Features()
	anchor := koopman.Anchor{A: g.diagonal(d, -3, 0.5), G: g.matrix(d, features, 0.2)}
	m := &koopman.Model{
		Name: "random", Lift: lift, Input: g.vector(g.Inputs, g.Offset, 1), Anchors: []koopman.Anchor{anchor},
		Dynamics: koopman.Dynamics{Anchor: anchor, B: g.matrix(d, g.Inputs, 1), Delay: period * float64(g.Memory)},
	}
	for i, c := range lift.Centre {
		m.States = append(m.States, koopman.Variable{Name: fmt.Sprint("x", i+1), Range: koopman.Range{Low: c - 1, High: c + 1.25}})
	}
	for i, c := range m.Input {
		m.Inputs = append(m.Inputs, koopman.Variable{Name: fmt.Sprint("u", i+1), Range: koopman.Range{Low: c - 1, High: c + 1}})
	}
	if features > 0 {
		m.Latent = g.diagonal(d, -2, 0.5)
	}
	if g.Bilinear {
		m.Dynamics.H = g.matrix(d, g.Inputs*monomial.Count(d, min(2, g.Degree)), 0.2)
	}
	if g.Paper {
		m.Paper = &koopman.Linear{
			A: koopman.LiftedDynamics(m.Latent, g.Degree), B: g.matrix(features, g.Inputs, 1), C: g.matrix(d, features, 1),
		}
	}
	return m
}

func (g generator) lift() *koopman.Lift {
	d := g.States
	l := &koopman.Lift{
		Centre: g.vector(d, g.Offset, 1), Scale: g.vector(d, 1.5, 0.3), Box: g.vector(d, 1.6, 0.2),
		Squash: g.Squash, Degree: g.Degree,
	}
	if g.Clamp {
		for _, c := range l.Centre {
			l.Clamp = append(l.Clamp, koopman.Range{Low: c - 1.1, High: c + 1.3})
		}
	}
	if g.Layers > 0 {
		l.Flow = &koopman.Flow{Activation: g.Activation, Bound: 0.5}
		for range g.Layers {
			l.Flow.Layers = append(l.Flow.Layers, g.coupling())
		}
	}
	return l
}

func (g generator) coupling() koopman.Coupling {
	order, kept := g.r.Perm(g.States), 1+g.r.IntN(g.States-1)
	c := koopman.Coupling{Keep: order[:kept], Change: order[kept:]}
	if n := len(c.Change); g.TwoNets {
		c.Nets = []koopman.Net{g.net(kept, n), g.net(kept, n)}
	} else {
		c.Nets = []koopman.Net{g.net(kept, 2*n)}
	}
	return c
}

func (g generator) net(in, out int) koopman.Net {
	var net koopman.Net
	for _, n := range g.Hidden {
		net = append(net, koopman.Dense{W: g.matrix(n, in, 1.2).RawMatrix().Data, B: g.vector(n, 0, 0.5)})
		in = n
	}
	return append(net, koopman.Dense{W: g.matrix(out, in, 0.3).RawMatrix().Data, B: g.vector(out, 0, 0.1)})
}

func (g generator) controller(m *koopman.Model) *koopman.Controller {
	o := koopman.Objective{
		Q: g.diagonal(g.States, 10, 0), R: g.diagonal(g.Inputs, 0.1, 0), Dt: period,
		Reference: g.reference(), Horizon: g.Horizon, Limits: g.limits(m.Input),
	}
	if g.Horizon > 0 {
		o.Terminal = g.diagonal(g.States, 1, 0)
	}
	for _, state := range g.r.Perm(g.States)[:g.Integrals] {
		o.Integrals = append(o.Integrals, koopman.Integral{State: state, Weight: 1})
	}
	// The later blocks draw from a stream of their own, so that a shape without
	// them does not depend on them.
	later := generator{rand.New(rand.NewPCG(math.Float64bits(m.Input[0]), 3)), g.Shape}
	later.extendObjective(&o)
	c := &koopman.Controller{Objective: o, Lift: m.Lift, Input: m.Input, Memory: law.MemoryFor(g.Memory, twin.As[law.Objective](&o))}
	width := law.LayoutOf(twin.As[law.Controller](c)).GainWidth()
	c.Gain = g.matrix(g.Inputs, width, 0.6)
	c.Steady = g.matrix(g.Inputs, m.Lift.Len(), 0.5)
	later.extend(twin.As[law.Controller](c), m)
	later.sense(twin.As[law.Controller](c), m)
	for range g.Tail {
		c.Tail = append(c.Tail, g.matrix(g.Inputs, width, 0.2))
	}
	return c
}

func (g generator) reference() koopman.Reference {
	n := 2 * g.Sinusoids
	if n == 0 {
		return koopman.Reference{}
	}
	a := mat.NewDense(n, n, nil)
	for i, frequency := range g.vector(g.Sinusoids, 3, 2) {
		a.Set(2*i, 2*i+1, frequency)
		a.Set(2*i+1, 2*i, -frequency)
	}
	return koopman.Reference{A: a, C: g.matrix(g.States, n, 0.5), X0: g.vector(n, 0, 1)}
}

func (g generator) limits(input []float64) []koopman.Range {
	limits := make([]koopman.Range, len(input))
	for i, ue := range input {
		limits[i] = koopman.Range{Low: math.Inf(-1), High: math.Inf(1)}
		if g.Limits && i%3 != 1 {
			limits[i].Low = ue - 0.1
		}
		if g.Limits && i%3 != 2 {
			limits[i].High = ue + 0.15
		}
	}
	return limits
}
