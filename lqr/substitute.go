package lqr

import "math"

// solveSchur returns the X of AᵀX + XB + C = 0 or, in discrete time, of
// AᵀXB − X + C = 0 (Bartels and Stewart, "Solution of the matrix equation
// AX + XB = C", 1972). X is not finite if the equation is singular.
func solveSchur(t Time, a, b *schur, c matrix) matrix {
	x := mul(tmul(a.v, c), b.v).scale(-1)
	// Once rows of x are solved, later rows see them through known: x itself,
	// or x·T in discrete time.
	product, known := zeros(x.rows, x.cols), x
	if t == DiscreteTime {
		known = product
	}
	for i := 0; i < x.rows; i += a.blockSize(i) {
		p := a.blockSize(i)
		rows := x.view(i, 0, p, x.cols).addTMul(-1, a.t.view(0, i, i, p), known.view(0, 0, i, x.cols))
		solveRows(t, a.t.view(i, i, p, p), b, rows, product.view(i, 0, p, x.cols))
	}
	return mul(tmul(a.inverse, x), b.inverse)
}

// solveRows solves for the one or two rows x that belong to the diagonal block
// s, from left to right, and accumulates x·T in product.
func solveRows(t Time, s matrix, b *schur, x, product matrix) {
	for j := 0; j < x.cols; j += b.blockSize(j) {
		q := b.blockSize(j)
		var system smallSystem
		system.fill(t, s, b.t.view(j, j, q, q), x.view(0, j, s.rows, q), product.view(0, j, s.rows, q))
		system.solve(s.rows * q)
		for r := range s.rows {
			for c := range q {
				v := system[r*q+c][rightSide]
				x.set(r, j+c, v)
				axpy(product.row(r)[j:], v, b.t.row(j + c)[j:])
			}
		}
	}
}

// smallSystem is up to four linear equations, each with its right side last.
type smallSystem [4][5]float64

const rightSide = 4

// fill writes out sᵀx + (x·u + z) = c, or sᵀ(x·u + z) − x = c in discrete
// time, for the entries of x row by row.
func (m *smallSystem) fill(t Time, s, u, c, z matrix) {
	p, q := s.rows, u.rows
	for i := range p {
		for j := range q {
			row := &m[i*q+j]
			row[rightSide] = c.at(i, j)
			if t == ContinuousTime {
				row[rightSide] -= z.at(i, j)
				for k := range p {
					row[k*q+j] += s.at(k, i)
				}
				for l := range q {
					row[i*q+l] += u.at(l, j)
				}
				continue
			}
			for k := range p {
				row[rightSide] -= s.at(k, i) * z.at(k, j)
				for l := range q {
					row[k*q+l] = s.at(k, i) * u.at(l, j)
				}
			}
			row[i*q+j]--
		}
	}
}

// solve replaces the right side of the first n equations with their solution.
func (m *smallSystem) solve(n int) {
	for k := range n {
		for i := k + 1; i < n; i++ {
			if math.Abs(m[i][k]) > math.Abs(m[k][k]) {
				m[i], m[k] = m[k], m[i]
			}
		}
		for i := k + 1; i < n; i++ {
			factor := m[i][k] / m[k][k]
			for j := k + 1; j <= rightSide; j++ {
				m[i][j] -= factor * m[k][j]
			}
		}
	}
	for k := n - 1; k >= 0; k-- {
		for j := k + 1; j < n; j++ {
			m[k][rightSide] -= m[k][j] * m[j][rightSide]
		}
		m[k][rightSide] /= m[k][k]
	}
}
