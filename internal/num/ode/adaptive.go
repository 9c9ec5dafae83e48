package ode

import (
	"math"

	"github.com/koopmanflow/kflow/internal/num/small"
)

const (
	// A step's estimated error may be this share of its move, plus this share
	// of the scale. The estimate is of lower order than the step, whose real
	// error is far less unless it holds a corner.
	relativeError, absoluteError = 1e-3, 1e-7
	// switchLevel is the halvings that close in on a switch. What is left is an
	// Euler step, whose error is 4⁻⁸ of that of a whole one.
	switchLevel = 8
	// errorLevel is the most halvings that close in on a corner or a steep slope.
	errorLevel = 30
	// After chatterTrials in one span, the state is taken to be sliding on a
	// curved jump, and errors too are followed only to switchLevel.
	chatterTrials = 200
	// After mostTrials in one span, every step is taken. It bounds the time that
	// a diverging run wastes.
	mostTrials = 3000
	// stiffDrift is the error of the frame's Jacobian, over a step, that calls
	// for a new frame. Without a frame, the bound is the classical step's: 2.
	stiffDrift, classicalDrift = 0.05, 2
)

// A span is a time under one input.
type span struct {
	h float64
	// frame is that of the equilibrium, or nil if the plant is not stiff.
	frame *frame
	// slack is an error that any step may have, as a share of the scale.
	slack float64
}

// An adaptive integrator halves its step until it is accurate and holds no
// switch. It keeps nothing that affects a result from one span to the next.
type adaptive struct {
	field              *field
	scale              []float64
	relative, absolute float64
	// slopes, if it is not nil, is carried along with the state.
	slopes *slopes

	// These belong to the present span. frame is the span's, or local, or nil.
	span   span
	u      []float64
	trials int
	frame  *frame
	local  frame

	// These belong to the present state. rate and mode are its motion, if
	// known. Its Jacobian has been compared with the frame's if checked.
	known, checked bool
	rate           []float64
	mode           mode

	// These belong to the last trial. It is steady if all stages had one mode.
	steady     bool
	move, miss []float64

	k                   [3][]float64
	stage, linear, work []float64
	jacobian, drift     []float64
}

func newAdaptive(f *field, scale []float64, fineness int) *adaptive {
	vector := func() []float64 { return make([]float64, f.d) }
	return &adaptive{
		field: f, scale: scale,
		relative: relativeError / float64(fineness), absolute: absoluteError / float64(fineness*fineness),
		rate: vector(), move: vector(), miss: vector(),
		k:     [3][]float64{vector(), vector(), vector()},
		stage: vector(), linear: vector(), work: vector(),
		jacobian: make([]float64, f.d*(f.d+f.m)), drift: make([]float64, 2*f.d*f.d),
	}
}

// advance moves x through a piece.
func (g *adaptive) advance(x, u []float64, p *piece) {
	g.u = u
	g.mode = mode{}
	g.moved()
	for n := range p.spans {
		g.begin(p.span)
		if n > 0 || p.layer.frame == nil {
			g.cover(x, 0)
			continue
		}
		// A new input sets off the fast modes. If they matter to the rest of f,
		// the short time in which they die out gets steps of its own.
		if g.observe(x) && g.try(x, 0) == good {
			g.accept(x, p.span.h)
			continue
		}
		g.begin(p.layer)
		g.cover(x, 0)
		g.begin(p.rest)
		g.cover(x, 0)
	}
}

func (g *adaptive) begin(s span) {
	g.span = s
	g.frame = s.frame
	g.trials = 0
	g.checked = false
}

func (g *adaptive) moved() {
	g.known = false
	g.checked = false
}

// length returns the time of a step of the given level.
func (g *adaptive) length(level int) float64 { return g.span.h / float64(uint64(1)<<level) }

// cover moves x on by the span's time, halved level times.
func (g *adaptive) cover(x []float64, level int) {
	if !g.observe(x) {
		for i, rate := range g.rate {
			g.move[i] = 0 * rate // It is NaN where f is not finite.
		}
		g.accept(x, g.length(level))
		return
	}
	result := g.try(x, level)
	if result != good && g.reframe(x, level) {
		result = g.try(x, level)
	}
	switch {
	case result == good || g.trials > mostTrials:
		g.accept(x, g.length(level))
	case level >= g.deepest(result):
		g.euler(x, g.length(level))
	default:
		g.cover(x, level+1)
		g.cover(x, level+1)
	}
}

// deepest returns the level at which a failed step is no longer halved.
func (g *adaptive) deepest(result verdict) int {
	// Three halvings past the frame's depth make Euler's step accurate for the fastest mode.
	const beyondFrame = 3
	level := switchLevel
	if result == inaccurate && g.trials < chatterTrials {
		level = errorLevel
	}
	if g.frame != nil {
		level = max(level, g.frame.depth+beyondFrame)
	}
	return level
}

// observe finds the motion at x, and reports whether it is finite and not zero.
func (g *adaptive) observe(x []float64) bool {
	if !g.known {
		before := g.mode.stuck
		g.mode = g.field.derive(g.rate, x, g.u)
		g.known = true
		if g.slopes != nil && g.mode.stuck&^before != 0 {
			g.field.constrain(g.slopes.total, g.slopes.columns)
		}
	}
	var speed float64
	for _, rate := range g.rate {
		speed += math.Abs(rate)
	}
	if speed == 0 || !finite(speed) {
		return false
	}
	// A frame that does not know of a plane would carry the state off it.
	if g.frame != nil && g.frame.stuck != g.mode.stuck {
		g.frame = g.span.frame
		if g.mode.stuck != 0 {
			g.takeJacobian(x)
			g.adoptJacobian()
		}
	}
	return true
}

// reframe makes a frame at x if the plant is stiff there in a way that the
// present frame does not know, and reports whether it did.
func (g *adaptive) reframe(x []float64, level int) bool {
	if g.checked {
		return false
	}
	a := g.takeJacobian(x)
	if g.frame == nil || level >= g.frame.depth {
		if g.length(level)*scaledNorm(a, g.scale) <= classicalDrift {
			return false
		}
	} else {
		change, effect := g.drift[:len(a)], g.drift[len(a):]
		copy(change, a)
		small.AddScaled(change, -1, g.frame.jacobian)
		small.Mul(effect, g.frame.phi(1, level), change, len(x))
		if scaledNorm(effect, g.scale) <= stiffDrift {
			return false
		}
	}
	g.adoptJacobian()
	return true
}

// takeJacobian returns the motion's derivative by x, with 0 where that is not finite.
func (g *adaptive) takeJacobian(x []float64) []float64 {
	g.checked = true
	g.field.jacobian(g.jacobian, x, g.u)
	return zeroUnlessFinite(g.jacobian[:len(x)*len(x)])
}

func (g *adaptive) adoptJacobian() {
	d := len(g.scale)
	g.local.set(g.jacobian[:d*d], g.span.h, g.scale)
	g.local.stuck = g.mode.stuck
	g.frame = &g.local
}

func zeroUnlessFinite(a []float64) []float64 {
	for i, v := range a {
		if !finite(v) {
			a[i] = 0
		}
	}
	return a
}

// accept adds g.move, which took the time h, to x.
func (g *adaptive) accept(x []float64, h float64) {
	if w := g.slopes; w != nil {
		for i, v := range x {
			w.middle[i] = v + g.move[i]/2
		}
		g.field.jacobian(w.ab, w.middle, g.u)
		w.exponentiate(h, false)
		w.chain()
	}
	for i, move := range g.move {
		x[i] += move
	}
	g.field.settle(x, g.u, g.mode.stuck)
	g.moved()
}

// euler moves x on by the very short time h in straight lines, which turn
// exactly at each plane that they meet.
func (g *adaptive) euler(x []float64, h float64) {
	for turns := len(g.field.planes); ; turns-- {
		t, met := h, -1
		if turns > 0 {
			t, met = g.nextPlane(x, h)
		}
		for i, rate := range g.rate {
			g.move[i] = t * rate
		}
		g.accept(x, t)
		if met < 0 {
			return
		}
		h -= t
		g.field.settle(x, g.u, 1<<met)
		before := g.work
		copy(before, g.rate)
		g.observe(x)
		if g.slopes != nil && g.mode.stuck>>met&1 == 0 {
			g.field.cross(g.slopes.total, g.slopes.columns, &g.field.planes[met], before, g.rate)
		}
	}
}

// nextPlane returns the first plane that a straight line meets within the time
// h, and when; or h and −1.
func (g *adaptive) nextPlane(x []float64, h float64) (t float64, met int) {
	t, met = h, -1
	for i := range g.field.planes {
		p := &g.field.planes[i]
		height := p.height(x, g.u)
		arrival := -height / small.Dot(p.normal, g.rate)
		if math.Abs(height) > p.band && arrival > 0 && arrival < t {
			t, met = arrival, i
		}
	}
	return t, met
}
