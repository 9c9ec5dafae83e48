package law

import (
	"math"

	"github.com/koopmanflow/kflow/internal/num/monomial"
)

// A Lift maps a state x to z = [x − Centre; ψ(x)]. ψ is the monomials of y,
// by degree and then lexicographically (y0, y1, y0², y0·y1, y1², …), where
//
//	q = (clamp(x) − Centre) / Scale
//	p = Flow(q) − Flow(0)
//	y = squash(p) / Box
type Lift struct {
	// Centre is the equilibrium.
	Centre []float64
	Scale  []float64
	// Clamp, unless nil, is a box that holds Centre. Outside it ψ keeps its
	// value at the nearest point, since polynomials extrapolate wildly.
	Clamp []Range
	// Flow is nil for the identity.
	Flow *Flow
	// Squash makes squash(p) = p/√(1 + p²/2); otherwise it is p.
	Squash bool
	Box    []float64
	// Degree is the highest degree. At 0 there is no ψ, and only Centre is used.
	Degree int
}

// Features returns D, the length of ψ.
func (l *Lift) Features() int { return monomial.Count(len(l.Centre), l.Degree) }

// Len returns d + D, the length of z.
func (l *Lift) Len() int { return len(l.Centre) + l.Features() }

// At returns z at x, in new memory. Use an Evaluator for many points.
func (l *Lift) At(x []float64) []float64 { return l.Evaluator().At(x) }

// An Evaluator computes a Lift and its derivatives without allocating.
type Evaluator struct {
	lift   *Lift
	basis  *monomial.Basis
	flow   *flowState
	origin []float64 // Flow(0)
	y, z   []float64
	jac    []float64 // ∂y/∂x, row-major
	work   []float64
}

// Evaluator returns a new evaluator of l.
func (l *Lift) Evaluator() *Evaluator {
	d := len(l.Centre)
	e := &Evaluator{
		lift: l, basis: monomial.New(d, l.Degree),
		origin: make([]float64, d), y: make([]float64, d), jac: make([]float64, d*d),
		z: make([]float64, l.Len()), work: make([]float64, l.Len()),
	}
	if l.Flow != nil {
		e.flow = newFlowState(l.Flow, d)
		e.flow.forward(e.origin, nil)
	}
	return e
}

// At returns z at x. The next call overwrites the result.
func (e *Evaluator) At(x []float64) []float64 { return e.eval(x, nil) }

// Linearise is At, and also prepares Gradient and Tangent for this x.
func (e *Evaluator) Linearise(x []float64) []float64 { return e.eval(x, e.jac) }

func (e *Evaluator) eval(x, jac []float64) []float64 {
	l := e.lift
	d := len(e.y)
	for i, c := range l.Centre {
		e.z[i] = x[i] - c
	}
	if l.Degree == 0 {
		return e.z
	}
	clear(jac)
	for i, c := range l.Centre {
		v := x[i]
		if l.Clamp != nil {
			v = l.Clamp[i].Clamp(v)
		}
		e.y[i] = (v - c) / l.Scale[i]
		if jac != nil && v == x[i] {
			jac[i*d+i] = 1 / l.Scale[i]
		}
	}
	if e.flow != nil {
		e.flow.forward(e.y, jac)
	}
	for i := range e.y {
		p := e.y[i] - e.origin[i]
		r := 1.0
		if l.Squash {
			r = 1 / math.Sqrt(1+p*p/2)
		}
		e.y[i] = p * r / l.Box[i]
		for j := 0; j < d && jac != nil; j++ {
			jac[i*d+j] *= r * r * r / l.Box[i]
		}
	}
	e.basis.Eval(e.z[d:], e.y)
	return e.z
}

// Gradient sets dst to the gradient of w·z(x) at the x last given to
// Linearise. w may stop short of z's length at the end of a degree.
func (e *Evaluator) Gradient(dst, w []float64) {
	d := len(e.y)
	copy(dst, w[:d])
	if len(w) == d {
		return
	}
	byY := e.work[:len(w)-d]
	copy(byY, w[d:])
	e.basis.Pullback(byY, e.z[d:])
	for i, g := range byY[:d] {
		for j := range d {
			dst[j] += g * e.jac[i*d+j]
		}
	}
}

// Tangent sets dst to the derivative of z along dx, at the x last given to Linearise.
func (e *Evaluator) Tangent(dst, dx []float64) {
	d := len(e.y)
	copy(dst, dx[:d])
	mulVec(e.work[:d], e.jac, dx[:d])
	e.basis.Tangent(dst[d:], e.z[d:], e.work)
}

// Lifted returns z at the x that the evaluator last saw.
func Lifted(e *Evaluator) []float64 { return e.z }

// liftBlock computes z from the state that the law sees.
type liftBlock struct {
	stateless
	evaluator *Evaluator
}

func newLiftBlock(c *Controller) block { return &liftBlock{evaluator: c.Lift.Evaluator()} }

func (b *liftBlock) output(v *Signals) { v.Z = b.evaluator.At(v.Seen) }

func (b *liftBlock) slope(v, dv *Signals) {
	b.evaluator.Linearise(v.Seen)
	b.evaluator.Tangent(dv.Z, dv.Seen)
}
