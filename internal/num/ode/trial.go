package ode

import (
	"math"

	"github.com/koopmanflow/kflow/internal/num/small"
)

// A verdict is what a trial step came to.
type verdict int

const (
	good verdict = iota
	// inaccurate means that the step's error is too large, or is not finite.
	inaccurate
	// switched means that the step met a plane, or broke away from one.
	switched
)

// middleShare weighs the difference of the two middle stages in a step's error.
// It is there for stages that alternate across a jump, which the rest can miss.
const middleShare = 0.1

// try sets g.move to a step of the given level from x, and judges it.
func (g *adaptive) try(x []float64, level int) verdict {
	g.trials++
	g.steady = true
	if g.frame != nil && level < g.frame.depth {
		g.exponential(x, level)
	} else {
		g.classical(x, g.length(level))
	}
	if !g.steady || g.crosses(x) {
		return switched
	}
	for i, move := range g.move {
		if !(g.miss[i] <= g.relative*math.Abs(move)+(g.absolute+g.span.slack)*g.scale[i] && finite(move)) {
			return inaccurate
		}
	}
	return good
}

// crosses reports whether the step ends beyond a plane.
func (g *adaptive) crosses(x []float64) bool {
	for i := range g.field.planes {
		p := &g.field.planes[i]
		height := p.height(x, g.u) + small.Dot(p.normal, g.move)
		if g.mode.above>>i&1 == 1 && height < -p.band || g.mode.below>>i&1 == 1 && height > p.band {
			return true
		}
	}
	return false
}

// probe sets dx to the motion at x + share·move.
func (g *adaptive) probe(dx, x []float64, share float64, move []float64) {
	for i, v := range x {
		g.stage[i] = v + share*move[i]
	}
	if g.field.derive(dx, g.stage, g.u) != g.mode {
		g.steady = false
	}
}

// classical is the Runge–Kutta step of fourth order. Its error is judged by a
// combination of the stages that vanishes to second order.
func (g *adaptive) classical(x []float64, h float64) {
	k0, k1, k2, k3 := g.rate, g.k[0], g.k[1], g.k[2]
	g.probe(k1, x, h/2, k0)
	g.probe(k2, x, h/2, k1)
	g.probe(k3, x, h, k2)
	sixth := h / 6
	for i := range x {
		g.move[i] = sixth * (k0[i] + 2*(k1[i]+k2[i]) + k3[i])
		g.miss[i] = sixth * (math.Abs(k0[i]-2*k2[i]+k3[i]) + middleShare*math.Abs(k2[i]-k1[i]))
	}
}

// exponential is Krogstad's step (Journal of Computational Physics 203,
// 2005). It is exact for the frame's linear part, however stiff,
// and treats the remainder of f as the classical step would.
func (g *adaptive) exponential(x []float64, level int) {
	f := g.frame
	r1, r2, r3 := g.k[0], g.k[1], g.k[2]
	linear, work := g.linear, g.work

	clear(g.move)
	small.AddMulVec(g.move, f.phi(1, level+1), g.rate)
	g.remainder(r1, x, g.move)
	straight := g.negligible(r1, level)
	if straight {
		copy(r2, r1)
	} else {
		for i, r := range r1 {
			work[i] = 2 * r
		}
		small.AddMulVec(g.move, f.phi(2, level+1), work)
		g.remainder(r2, x, g.move)
	}

	clear(linear)
	small.AddMulVec(linear, f.phi(1, level), g.rate)
	for i, r := range r2 {
		g.move[i] = linear[i]
		work[i] = 2 * r
	}
	if !straight {
		small.AddMulVec(g.move, f.phi(2, level), work)
	}
	g.remainder(r3, x, g.move)
	if straight && g.negligible(r3, level) {
		clear(g.miss)
		return
	}

	for i := range work {
		g.miss[i] = 0
		work[i] = r3[i] - r1[i] - r2[i]
	}
	small.AddMulVec(g.miss, f.phi(3, level), work)
	for i := range work {
		g.move[i] = linear[i] + 4*g.miss[i]
		work[i] = 2*(r1[i]+r2[i]) - r3[i]
	}
	small.AddMulVec(g.move, f.phi(2, level), work)
	g.judgeExponential(level)
}

// judgeExponential completes g.miss, which holds the step's term in φ₃.
func (g *adaptive) judgeExponential(level int) {
	// unsettled is the share of a move above which its error is not believed.
	const unsettled = 0.01
	r1, r2, r3 := g.k[0], g.k[1], g.k[2]
	middle := g.linear
	for i := range middle {
		middle[i] = 0
		g.work[i] = middleShare * (r2[i] - r1[i])
	}
	small.AddMulVec(middle, g.frame.phi(3, level), g.work)
	for i, move := range g.move {
		g.miss[i] = math.Abs(g.miss[i]) + math.Abs(middle[i])
		// A frame that is stiffer than the plant holds the state back, and shrinks
		// the estimate with it. So the estimate is then taken without the frame.
		if g.miss[i] > unsettled*math.Abs(move) {
			g.miss[i] = max(g.miss[i], g.length(level)/6*math.Abs(r3[i]-r1[i]-r2[i]))
		}
	}
}

// remainder sets dst to the change of the motion from x to x + move that the
// frame does not explain.
func (g *adaptive) remainder(dst, x, move []float64) {
	g.probe(dst, x, 1, move)
	for i, rate := range g.rate {
		dst[i] -= rate + small.Dot(move, g.frame.jacobian[i*len(move):])
	}
}

// negligible reports whether a remainder is nothing beside g.move, as for a linear plant.
func (g *adaptive) negligible(remainder []float64, level int) bool {
	const share = 1e-9
	var effect, move float64
	for i, r := range remainder {
		weight := 1 / g.scale[i]
		effect += math.Abs(r) * weight
		move += math.Abs(g.move[i]) * weight
	}
	return effect*g.length(level) <= share*move
}
