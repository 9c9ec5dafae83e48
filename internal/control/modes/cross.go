package modes

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/lqr"
)

// A substitution is the change of input u = v − feedback·(x − target), which
// removes a cross weight when feedback is R⁻¹Nᵀ. Without one, feedback is nil.
type substitution struct{ b, feedback *mat.Dense }

var errIndefinite = errors.New("the cost is indefinite: [Q N; Nᵀ R] is not positive semidefinite; shrink the cross weight N, or raise Q or R")

// withoutCross returns the same problem in an input for which N is zero.
func withoutCross(p Problem) (Problem, substitution, error) {
	if err := p.check(); err != nil {
		return p, substitution{}, err
	}
	if p.N == nil || mat.Norm(p.N, 1) == 0 {
		return p, substitution{}, nil
	}
	feedback := product(pseudoInverse(p.R), p.N.T())
	if mat.Norm(lessProduct(p.N.T(), p.R, feedback), 1) > 0 {
		return p, substitution{}, errIndefinite
	}
	q := lessProduct(p.Q, p.N, feedback)
	for i := range rows(q) {
		if q.At(i, i) < 0 {
			return p, substitution{}, errIndefinite
		}
		for j := range i {
			q.Set(j, i, q.At(i, j))
		}
		// The subtraction's rounding must not leave a negative eigenvalue.
		if q.At(i, i) > 0 {
			q.Set(i, i, q.At(i, i)+1e-14*p.Q.At(i, i))
		}
	}
	p.A = lessProduct(p.A, p.B, feedback)
	p.Q = q
	p.N = nil
	return p, substitution{p.B, feedback}, nil
}

// check refuses a matrix that is missing, misshapen or not finite.
func (p Problem) check() error {
	if p.B == nil || p.B.IsEmpty() {
		return errors.New("the design needs a matrix B")
	}
	n, m := p.B.Dims()
	for _, c := range []struct {
		name       string
		matrix     *mat.Dense
		rows, cols int
	}{{"A", p.A, n, n}, {"B", p.B, n, m}, {"Q", p.Q, n, n}, {"R", p.R, m, m}, {"N", p.N, n, m}} {
		if c.matrix == nil && c.name == "N" {
			continue
		}
		if c.matrix == nil || rows(c.matrix) != c.rows || cols(c.matrix) != c.cols {
			return fmt.Errorf("the design needs a %d×%d matrix %s", c.rows, c.cols, c.name)
		}
		if sum := mat.Sum(c.matrix); math.IsNaN(sum) || math.IsInf(sum, 0) {
			return fmt.Errorf("the design's matrix %s is not finite", c.name)
		}
	}
	return nil
}

// signals returns the signals as they act under the new input.
func (s substitution) signals(signals []lqr.Signal) []lqr.Signal {
	if s.feedback == nil {
		return signals
	}
	var out []lqr.Signal
	for _, signal := range signals {
		if given(signal.C) {
			e := product(s.b, s.feedback, signal.C)
			if given(signal.E) {
				e.Add(e, signal.E)
			}
			signal.E = e
		}
		out = append(out, signal)
	}
	return out
}

// restore turns gains for the new input into those for the plant's own.
func (s substitution) restore(k *mat.Dense, kw []*mat.Dense, signals []lqr.Signal) {
	if s.feedback == nil {
		return
	}
	k.Add(k, s.feedback)
	for i, signal := range signals {
		if given(signal.C) {
			kw[i].Sub(kw[i], product(s.feedback, signal.C))
		}
	}
}
