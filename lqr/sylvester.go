package lqr

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/mat"
)

// Lyapunov returns the X of AᵀX + XA + Q = 0 for a symmetric Q. A need not be
// stable, but no two of its eigenvalues may sum to zero.
func Lyapunov(a, q mat.Matrix) (*mat.Dense, error) { return lyapunov(ContinuousTime, a, q) }

// DiscreteLyapunov returns the X of AᵀXA − X + Q = 0 for a symmetric Q. A need
// not be stable, but no two of its eigenvalues may multiply to one.
func DiscreteLyapunov(a, q mat.Matrix) (*mat.Dense, error) { return lyapunov(DiscreteTime, a, q) }

// Sylvester returns the X of AX + XB = C. No eigenvalue of A may be the
// negative of one of B.
func Sylvester(a, b, c mat.Matrix) (*mat.Dense, error) { return sylvester(ContinuousTime, a, b, c) }

// DiscreteSylvester returns the X of X = AXB + C. No eigenvalue of A may be the
// reciprocal of one of B.
func DiscreteSylvester(a, b, c mat.Matrix) (*mat.Dense, error) {
	return sylvester(DiscreteTime, a, b, c)
}

func lyapunov(t Time, a, q mat.Matrix) (*mat.Dense, error) {
	var in reader
	am := in.square("A", a)
	qm := in.symmetric("Q", q, am.rows, "state")
	if in.err != nil {
		return nil, in.err
	}
	form, err := newSchur(am)
	if err != nil {
		return nil, err
	}
	w := widen(am)
	x, err := linearEquation{t, w, w, widen(qm), form, form}.solve()
	if err != nil {
		return nil, err
	}
	return x.hi.symmetrise().dense(), nil
}

func sylvester(t Time, a, b, c mat.Matrix) (*mat.Dense, error) {
	var in reader
	at, bm := in.square("A", a).t(), in.square("B", b)
	cm := in.matrix("C", c, at.rows, bm.rows, "as many rows as A and as many columns as B")
	if in.err != nil {
		return nil, in.err
	}
	if t == ContinuousTime {
		cm.scale(-1)
	}
	left, err := newSchur(at)
	if err != nil {
		return nil, err
	}
	right, err := newSchur(bm)
	if err != nil {
		return nil, err
	}
	x, err := linearEquation{t, widen(at), widen(bm), widen(cm), left, right}.solve()
	if err != nil {
		return nil, err
	}
	return x.hi.dense(), nil
}

// linearEquation is AᵀX + XB + C = 0 or, in discrete time, AᵀXB − X + C = 0.
type linearEquation struct {
	time        Time
	a, b, c     wide
	left, right *schur // of A and B, or of matrices very near them
}

// solve refines X until it stops changing and its residual is round-off.
func (e linearEquation) solve() (wide, error) {
	const maxSteps = 30
	if err := e.checkUnique(); err != nil {
		return wide{}, err
	}
	x := widen(solveSchur(e.time, e.left, e.right, e.c.hi))
	for range maxSteps {
		if !x.hi.finite() {
			return wide{}, errRange
		}
		residual, size := e.residual(x)
		step := solveSchur(e.time, e.left, e.right, residual)
		settled := step.maxAbs() <= 1e-13*x.hi.maxAbs() && residual.norm() <= 1e-13*size
		x.add(1, step)
		if settled && x.hi.finite() {
			return x, nil
		}
	}
	return wide{}, errors.New("lqr: the linear matrix equation is too near to singular to solve in float64; look for repeated eigenvalues that nearly cancel")
}

// residual returns the left side of the equation and the size of its terms.
func (e linearEquation) residual(x wide) (matrix, float64) {
	sum := mulWide(e.a.t(), x)
	other, sign := x, -1.0
	if e.time == DiscreteTime {
		sum = mulWide(sum, e.b)
	} else {
		other, sign = mulWide(x, e.b), 1
	}
	size := sum.hi.norm() + other.hi.norm() + e.c.hi.norm()
	return sum.addWide(sign, other).addWide(1, e.c).hi, size
}

// checkUnique names two eigenvalues that make the equation singular, if any do.
func (e linearEquation) checkUnique() error {
	abs := func(v complex128) float64 { return math.Abs(real(v)) + math.Abs(imag(v)) }
	for i, x := range e.left.values {
		for j, y := range e.right.values {
			gap, noise, relation := x+y, e.left.noise[i]+e.right.noise[j], "sum to zero"
			if e.time == DiscreteTime {
				gap, noise, relation = x*y-1, e.left.noise[i]*abs(y)+e.right.noise[j]*abs(x), "multiply to one"
			}
			if abs(gap) <= 4*noise && !cmplx.IsInf(gap) {
				return fmt.Errorf("lqr: the equation has no unique solution: the eigenvalues %s and %s %s", formatMode(x), formatMode(y), relation)
			}
		}
	}
	return nil
}
