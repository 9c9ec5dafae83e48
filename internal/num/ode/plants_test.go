package ode

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

type vector = []complex128

// A formula is a plant written in complex numbers, so that its Jacobian follows
// by the complex step. Like a symbolic one, that does not see a jump.
type formula struct {
	d, m      int
	f         func(dx, x, u vector)
	point, dx vector
	// calls counts the evaluations of f by Derive.
	calls *int
}

func (p *formula) Dims() (states, inputs int) { return p.d, p.m }

func (p *formula) load(x, u []float64) {
	for i, v := range x {
		p.point[i] = complex(v, 0)
	}
	for j, v := range u {
		p.point[p.d+j] = complex(v, 0)
	}
}

func (p *formula) Derive(dx, x, u []float64) {
	*p.calls++
	p.load(x, u)
	p.f(p.dx, p.point[:p.d], p.point[p.d:])
	for i, v := range p.dx {
		dx[i] = real(v)
	}
}

func (p *formula) Jacobian(a, b, x, u []float64) {
	const step = 0x1p-100
	for j := range p.point {
		p.load(x, u)
		p.point[j] += complex(0, step)
		p.f(p.dx, p.point[:p.d], p.point[p.d:])
		for i, v := range p.dx {
			if j < p.d {
				a[i*p.d+j] = imag(v) / step
			} else {
				b[i*p.m+j-p.d] = imag(v) / step
			}
		}
	}
}

// system returns a plant with its equilibrium at 0 and a scale of 1.
func system(d, m int, dt float64, f func(dx, x, u vector)) System {
	return System{
		Plant: func() Plant {
			return &formula{d: d, m: m, f: f, point: make(vector, d+m), dx: make(vector, d), calls: new(int)}
		},
		Centre: make([]float64, d), Input: make([]float64, m), Scale: slices.Repeat([]float64{1}, d), Dt: dt,
	}
}

func sgn(v complex128) complex128      { return complex(sign(real(v)), 0) }
func abs(v complex128) complex128      { return v * sgn(v) }
func positive(v complex128) complex128 { return (v + abs(v)) / 2 }

// tanh keeps the complex step from overflowing.
func tanh(v complex128) complex128 {
	t := math.Tanh(real(v))
	return complex(t, imag(v)*(1-t*t))
}

func pendulum(dx, x, u vector) {
	dx[0] = x[1]
	dx[1] = 9*cmplx.Sin(x[0]) - 0.2*x[1]*abs(x[1]) + u[0]*cmplx.Cos(x[0])
}

// slideWith is a body whose friction has the given shape.
func slideWith(shape func(complex128) complex128) func(dx, x, u vector) {
	return func(dx, x, u vector) {
		dx[0] = x[1]
		dx[1] = u[0] - 0.5*x[1] - 0.8*shape(x[1])
	}
}

var slide = slideWith(sgn)

// arm has friction in two joints that a mass matrix couples.
func arm(dx, x, u vector) {
	first := u[0] - 0.6*sgn(x[2]) - cmplx.Sin(x[0])
	second := 0.3*u[0] - 0.2*sgn(x[3]) - x[1]
	coupling := 0.8 * cmplx.Cos(x[1])
	det := 2 - coupling*coupling
	dx[0], dx[1] = x[2], x[3]
	dx[2] = (first - coupling*second) / det
	dx[3] = (2*second - coupling*first) / det
}

// stack is two bodies that rub on each other and on the ground.
func stack(dx, x, u vector) {
	between := 0.5 * sgn(x[0]-x[1])
	dx[0] = u[0] - between - 0.3*sgn(x[0])
	dx[1] = (between - 0.2*sgn(x[1])) / 2
}

// spindle is a slow rotor behind a very fast winding.
func spindle(dx, x, u vector) {
	dx[0] = x[1]
	dx[1] = 30*x[2] - 0.2*x[1]
	dx[2] = (u[0] - 4*x[2] - 0.03*x[1]) / 3e-6
}

// motor has a fast winding, a torque that is not linear in the current, and friction.
func motor(dx, x, u vector) {
	dx[0] = x[1]
	dx[1] = 2*x[2] + x[2]*x[2]*x[2] - cmplx.Sin(x[0]) - 0.8*sgn(x[1])
	dx[2] = (u[0] - 2*x[2] - 0.1*x[1]) / 1e-4
}

// push is an input that sticks, frees and reverses these plants.
func push(k int, dt float64) []float64 {
	t := float64(k) * dt
	return []float64{1.7 * math.Sin(1.3*t) * math.Cos(0.4*t)}
}

// byEuler is the separate simulator: plain Euler steps, which tend to Filippov's
// solution as they get shorter.
func byEuler(plant Plant, x, u []float64, dt float64, n int) {
	dx := make([]float64, len(x))
	for range n {
		plant.Derive(dx, x, u)
		floats.AddScaled(x, dt/float64(n), dx)
	}
}

func near(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if distance := floats.Distance(got, want, math.Inf(1)); !(distance <= tolerance) || floats.HasNaN(got) {
		t.Errorf("%s: got %.9g, want %.9g (off by %.2g)", what, got, want, distance)
	}
}

// differences returns the derivative of a step by [x; u; past], by central differences.
func differences(s *Stepper, x, u, past []float64, h float64) []float64 {
	point := slices.Concat(x, u, past)
	out := make([]float64, len(x)*len(point))
	for j := range point {
		for _, side := range []float64{1, -1} {
			moved := slices.Clone(point)
			moved[j] += side * h
			s.Step(moved[:len(x)], moved[len(x):][:len(u)], moved[len(x)+len(u):])
			for i := range x {
				out[i*len(point)+j] += side * moved[i] / (2 * h)
			}
		}
	}
	return out
}

func stepped(s *Stepper, x, u, past []float64) []float64 {
	end := slices.Clone(x)
	s.Step(end, u, past)
	return end
}
