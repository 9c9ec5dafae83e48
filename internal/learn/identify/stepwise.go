package identify

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// A subset is a least-squares problem with some of its n unknowns in use. The
// sweep operator (Goodnight, "A tutorial on the SWEEP operator") keeps at hand
// what adding or dropping any one of them would do to the sum of squares.
type subset struct {
	// Once ctx is done, nothing is toggled any more.
	ctx context.Context
	n   int
	h   mat.Symmetric
	b   []float64
	// table is the swept [H b; bᵀ 0], with H scaled to a unit diagonal.
	table *mat.Dense
	scale []float64
	used  []bool
}

// newSubset is the problem of minimising θᵀ·H·θ − 2·bᵀ·θ, with no unknown in use.
func newSubset(ctx context.Context, h mat.Symmetric, b []float64) *subset {
	n := len(b)
	s := &subset{ctx: ctx, n: n, h: h, b: b, table: mat.NewDense(n+1, n+1, nil), scale: make([]float64, n), used: make([]bool, n)}
	for i := range n {
		s.scale[i] = 1 / math.Sqrt(h.At(i, i)+1e-200)
	}
	for i, si := range s.scale {
		for j, sj := range s.scale {
			s.table.Set(i, j, h.At(i, j)*si*sj)
		}
		s.table.Set(i, i, 1+1e-10)
		s.table.Set(i, n, b[i]*si)
		s.table.Set(n, i, b[i]*si)
	}
	return s
}

// toggle brings unknown k into use, or takes it out.
func (s *subset) toggle(k int) {
	if s.ctx.Err() != nil {
		return
	}
	row, sign := s.table.RawRowView(k), 1.0
	if s.used[k] {
		sign = -1
	}
	pivot := row[k]
	for i := range s.n + 1 {
		if other := s.table.RawRowView(i); i != k {
			ratio := other[k] / pivot
			floats.AddScaled(other, -ratio, row)
			other[k] = sign * ratio
		}
	}
	floats.Scale(sign/pivot, row)
	row[k], s.used[k] = -1/pivot, !s.used[k]
}

// explained returns how far the unknowns in use lower the sum of squares.
func (s *subset) explained() float64 { return -s.table.At(s.n, s.n) }

// gain returns how far toggling unknown k would lower the sum of squares.
func (s *subset) gain(k int) float64 {
	b := s.table.At(k, s.n)
	return b * b / s.table.At(k, k)
}

// value returns unknown k at the minimum.
func (s *subset) value(k int) float64 {
	if !s.used[k] {
		return 0
	}
	return s.table.At(k, s.n) * s.scale[k]
}

// choose returns the best subset that two searches find. One starts from s. The
// other starts from every unknown, and so finds those that only help together.
func (s *subset) choose(prices []float64) *subset {
	rebuilt := func(use func(k int) bool) *subset {
		out := newSubset(s.ctx, s.h, s.b)
		for k := range s.n {
			if use(k) {
				out.toggle(k)
			}
		}
		return out
	}
	worth := func(c *subset) float64 {
		sum := c.explained()
		for k, used := range c.used {
			if used {
				sum -= prices[k]
			}
		}
		return sum
	}
	s.search(prices)
	full := rebuilt(func(k int) bool { return s.used[k] || prices[k] > 0 })
	full.search(prices)
	// Hundreds of sweeps of a nearly singular table leave rounding errors in it.
	other := rebuilt(func(k int) bool { return full.used[k] })
	if other.search(prices); worth(other) > worth(s)+1e-6 {
		return other
	}
	return s
}

// search adds, drops and swaps unknowns while that lowers the sum of squares
// plus the prices of those in use. One with no price stays as it is.
func (s *subset) search(prices []float64) {
	for range 4*s.n + 20 {
		out, in := s.bestMove(prices)
		if out < 0 && in < 0 || s.ctx.Err() != nil {
			return
		}
		for _, k := range []int{out, in} {
			if k >= 0 {
				s.toggle(k)
			}
		}
	}
}

// bestMove returns the unknown to drop and the one to add; either may be −1.
func (s *subset) bestMove(prices []float64) (out, in int) {
	const leastPivot = 1e-11
	out, in = -1, -1
	best := 1e-6
	for k, price := range prices {
		switch {
		case price == 0:
		case !s.used[k]:
			if gain := s.gain(k) - price; gain > best && s.table.At(k, k) > leastPivot {
				out, in, best = -1, k, gain
			}
		default:
			dropped, row := s.gain(k)+price, s.table.RawRowView(k)
			if dropped > best {
				out, in, best = k, -1, dropped
			}
			for j, other := range prices {
				if s.used[j] || other == 0 {
					continue
				}
				b, pivot := s.table.At(j, s.n)-row[j]*row[s.n]/row[k], s.table.At(j, j)-row[j]*row[j]/row[k]
				if gain := dropped + b*b/pivot - other; gain > best && pivot > leastPivot {
					out, in, best = k, j, gain
				}
			}
		}
	}
	return out, in
}
