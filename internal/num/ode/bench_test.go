package ode

import (
	"fmt"
	"testing"
)

// A chain is d states in a row, the last with its own rate, and perhaps with
// dry friction on the first. It is cheap, so the benchmarks show the stepper's own time.
type chain struct {
	d              int
	rate, friction float64
}

func (c chain) Dims() (states, inputs int) { return c.d, 1 }

func (c chain) Derive(dx, x, u []float64) {
	for i := range c.d - 1 {
		dx[i] = x[i+1] - x[i]*x[i]*x[i]
	}
	dx[0] -= c.friction * sign(x[0])
	dx[c.d-1] = c.rate * (u[0] - x[c.d-1])
}

func (c chain) Jacobian(a, b, x, _ []float64) {
	clear(a)
	clear(b)
	for i := range c.d - 1 {
		a[i*c.d+i] = -3 * x[i] * x[i]
		a[i*c.d+i+1] = 1
	}
	a[len(a)-1] = -c.rate
	b[c.d-1] = c.rate
}

func eachChain(b *testing.B, run func(s *Stepper, x, end, u []float64)) {
	for _, d := range []int{2, 4, 12} {
		for _, c := range []struct {
			name  string
			plant chain
			first float64
		}{
			{"smooth", chain{d, 1, 0}, 0.3}, {"stiff", chain{d, 1e6, 0}, 0.3},
			{"slipping", chain{d, 1, 1}, 0.3}, {"stuck", chain{d, 1, 1}, 0},
		} {
			sys := system(d, 1, 0.01, nil)
			sys.Plant = func() Plant { return c.plant }
			s := NewStepper(sys)
			b.Run(fmt.Sprintf("d=%d/%s", d, c.name), func(b *testing.B) {
				x, end, u := make([]float64, d), make([]float64, d), []float64{0.2}
				for k := 0; b.Loop(); k++ {
					// The state varies, so that no Jacobian is met twice in a row.
					for i := range x {
						x[i] = 0.2 + float64(k&7)/100
					}
					x[0] *= c.first
					run(s, x, end, u)
				}
			})
		}
	}
}

func BenchmarkStep(b *testing.B) {
	eachChain(b, func(s *Stepper, x, _, u []float64) { s.Step(x, u, nil) })
}

func BenchmarkLinearise(b *testing.B) {
	eachChain(b, func(s *Stepper, x, end, u []float64) {
		copy(end, x)
		s.Linearise(x, end, u, nil)
	})
}
