package lqr

// standard is a Riccati equation with the cross term eliminated and
// G = BR⁻¹Bᵀ: AᵀX + XA − XGX + Q = 0, or X = AᵀX(I + GX)⁻¹A + Q.
type standard struct{ a, g, q matrix }

// standardForm returns false if R is singular.
func (p problem) standardForm() (standard, bool) {
	if !definite(p.r) {
		return standard{}, false
	}
	f, ok := factorLU(p.r.clone())
	if !ok {
		return standard{}, false
	}
	shift := f.solve(p.cross.t())
	return standard{
		a: p.a.clone().addMul(-1, p.b, shift),
		g: mul(p.b, f.solve(p.b.t())).symmetrise(),
		q: p.q.clone().addMul(-1, p.cross, shift).symmetrise(),
	}, true
}

// approximate solves the problem by doubling, or returns an empty matrix.
func (p problem) approximate() matrix {
	s, ok := p.standardForm()
	if ok && p.time == ContinuousTime {
		s, ok = s.cayley()
	}
	if !ok || !s.double() {
		return matrix{}
	}
	return s.q
}

// cayley returns a discrete equation with the same solution as the continuous
// equation s. It maps each pole λ to (λ + γ)/(λ − γ), which is smallest for
// |λ| near γ, so γ is near the geometric mean of the poles' sizes.
func (s standard) cayley() (standard, bool) {
	n := s.a.rows
	gamma := max(s.a.maxAbs(), 1)
	if f, ok := factorLU(blocks(s.a, s.g, s.q, s.a.t().scale(-1))); ok {
		gamma = f.meanPivot()
	}
	gamma, inverse := s.resolvent(gamma)
	if inverse.rows == 0 {
		return standard{}, false
	}
	// With Z = (A − γI)⁻¹ and W = A − γI + G·Zᵀ·Q, the discrete equation has
	// A = I + 2γW⁻¹, G = 2γW⁻¹·G·Zᵀ and Q = 2γZᵀ·Q·W⁻¹.
	zq := tmul(inverse, s.q)
	f, ok := factorLU(s.a.clone().shift(-gamma).addMul(1, s.g, zq))
	if !ok {
		return standard{}, false
	}
	w := f.solve(identity(n).scale(2 * gamma))
	g, q := mul(w, mul(inverse, s.g).t()).symmetrise(), mul(zq, w).symmetrise()
	return standard{w.shift(1), g, q}, true
}

// resolvent returns a γ near the one given that keeps clear of A's eigenvalues,
// and (A − γI)⁻¹, which is empty if there is none.
func (s standard) resolvent(near float64) (gamma float64, inverse matrix) {
	const acceptable = 100
	least := 0.0
	for _, factor := range [...]float64{1.1, 1.9, 4.3, 17} {
		f, ok := factorLU(s.a.clone().shift(-factor * near))
		if !ok {
			continue
		}
		z := f.solve(identity(s.a.rows))
		if growth := factor * near * z.maxAbs(); inverse.rows == 0 || growth < least {
			gamma, inverse, least = factor*near, z, growth
		}
		if least < acceptable {
			break
		}
	}
	return gamma, inverse
}

// double overwrites s.q with the solution of the discrete equation s, and
// reports whether it converged. After k steps s.q is the cost of a horizon of
// 2ᵏ and s.a is of the order of the closed loop's 2ᵏ-th power (Chu, Fan, Lin and
// Wang, "Structure-preserving algorithms for periodic discrete-time algebraic
// Riccati equations", 2004).
func (s standard) double() bool {
	const maxSteps = 60
	n := s.a.rows
	w, work, both := zeros(n, n), zeros(n, n), zeros(n, 2*n)
	wa, wg := both.view(0, 0, n, n), both.view(0, n, n, n)
	for range maxSteps {
		f, ok := factorLU(w.zero().shift(1).addMul(1, s.g, s.q))
		if !ok {
			return false
		}
		wa.assign(s.a)
		wg.assign(s.g)
		f.solve(both)
		s.q.addTMul(1, s.a, work.zero().addMul(1, s.q, wa)).symmetrise()
		// The next change in s.q is of the order of the square of the next s.a.
		next := wa.assign(work.zero().addMul(1, s.a, wa))
		if size := next.maxAbs(); !(size > 1e-8) {
			return size >= 0 && s.q.finite()
		}
		s.g.addMul(1, work.zero().addMul(1, s.a, wg), w.assignT(s.a)).symmetrise()
		s.a.assign(next)
	}
	return false
}
