package lqr

import "math"

// units are powers of two that relate the caller's variables to balanced ones:
// x = diag(state)·x̃ and u = diag(input)·ũ.
type units struct{ state, input []float64 }

func (p problem) inUnits(u units) problem {
	back := reciprocals(u.state)
	return problem{
		time:  p.time,
		a:     p.a.clone().rescale(back, u.state),
		b:     p.b.clone().rescale(back, u.input),
		q:     p.q.clone().rescale(u.state, u.state),
		r:     p.r.clone().rescale(u.input, u.input),
		cross: p.cross.clone().rescale(u.state, u.input),
	}
}

// balance chooses units in which the rows and columns of the Hamiltonian
// [A −G; −Q −Aᵀ] have like sizes (Benner, "Symplectic balancing of Hamiltonian
// matrices", 2001).
func (p problem) balance() units {
	const maxSweeps = 40
	u := units{ones(p.a.rows), unitDiagonal(p.r)}
	b := p.b.clone().rescale(u.state, u.input)
	s := standard{p.a.clone(), mul(b, b.t()), p.q.clone()}
	for range maxSweeps {
		changed := false
		for i := range u.state {
			if f := s.balancingFactor(i); f != 1 && math.Abs(math.Log2(u.state[i]*f)) < 400 {
				s.scaleState(i, f)
				u.state[i] *= f
				changed = true
			}
		}
		if !changed {
			break
		}
	}
	return u
}

// balancingFactor returns the power of two for state i's unit that most reduces
// the Hamiltonian's entries. The diagonal of A counts on both sides, which
// stops the scaling once the rest is no larger than it.
func (s standard) balancingFactor(i int) float64 {
	var column, row float64
	for j := range s.a.rows {
		column += math.Abs(s.a.at(j, i))
		row += math.Abs(s.a.at(i, j))
		if j != i {
			column += math.Abs(s.q.at(i, j))
			row += math.Abs(s.g.at(i, j))
		}
	}
	q, g := math.Abs(s.q.at(i, i))/2, math.Abs(s.g.at(i, i))/2
	if column+q == 0 || row+g == 0 {
		return 1
	}
	size := func(f float64) float64 { return (column+q*f)*f + (row+g/f)/f }
	f := 1.0
	for _, step := range [...]float64{2, 0.5} {
		for size(f*step) < 0.9*size(f) {
			f *= step
		}
	}
	return f
}

func (s standard) scaleState(i int, f float64) {
	for _, side := range [...]struct {
		m           matrix
		row, column float64
	}{{s.a, 1 / f, f}, {s.g, 1 / f, 1 / f}, {s.q, f, f}} {
		n := side.m.rows
		side.m.view(i, 0, 1, n).scale(side.row)
		side.m.view(0, i, n, 1).scale(side.column)
	}
}
