package margin

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"
)

// A scaling seeks the diagonal D for which D·M·D⁻¹ has the least norm. That norm
// is the usual upper bound of M's structured singular value.
type scaling struct {
	// logs is the logarithms of the last D, which suits the next frequency too.
	logs []float64
}

// mu returns the bound for a balanced m. It stops early at a bound of enough or less.
func (s *scaling) mu(m square, enough float64) float64 {
	const (
		iterations = 60
		flat       = 1e-3
	)
	// With two inputs the norm depends only on the determinant, which D leaves
	// alone, and on the Frobenius norm, which balancing has made least.
	least := m.norm()
	if len(m) <= 2 {
		return least
	}
	if s.logs == nil {
		s.logs = make([]float64, len(m))
	}
	warm := m.scaled(s.logs).norm()
	if warm > least {
		clear(s.logs)
	}
	least = min(least, warm)
	// The norm has a corner where the largest singular values meet, as they often
	// do at the best D. A Schatten norm rounds it off, less so as its power rises.
	for _, power := range []float64{100, 3000} {
		if least <= enough {
			break
		}
		slope := make([]float64, len(m))
		var last []float64
		var value float64
		evaluate := func(logs []float64) float64 {
			if !floats.Equal(logs, last) {
				var norm float64
				norm, value = m.scaled(logs).schatten(power, slope)
				last = append(last[:0], logs...)
				if norm < least {
					least = norm
					copy(s.logs, logs)
				}
			}
			return value
		}
		problem := optimize.Problem{
			Func: evaluate,
			Grad: func(gradient, logs []float64) {
				evaluate(logs)
				copy(gradient, slope)
			},
			Status: func() (optimize.Status, error) {
				if least <= enough {
					return optimize.FunctionThreshold, nil
				}
				return optimize.NotTerminated, nil
			},
		}
		settings := &optimize.Settings{MajorIterations: iterations, GradientThreshold: flat}
		// Every D gives a true bound, so a search that fails has only stopped early.
		_, _ = optimize.Minimize(problem, s.logs, settings, &optimize.BFGS{Linesearcher: &optimize.Backtracking{}})
	}
	return least
}

// scaled returns D·s·D⁻¹ for D = diag(exp(logs)).
func (s square) scaled(logs []float64) square {
	t := s.shifted(0)
	for i, log := range logs {
		t.rescale(i, math.Exp(log))
	}
	return t
}

// norm returns the largest singular value.
func (s square) norm() float64 {
	gram := newSquare(len(s))
	for i := range s {
		for j := range i + 1 {
			for k, v := range s[i] {
				gram[i][j] += v * cmplx.Conj(s[j][k])
			}
			gram[j][i] = cmplx.Conj(gram[i][j])
		}
	}
	largest := 0.0
	for _, v := range gram.eigenvalues() {
		largest = max(largest, real(v))
	}
	return math.Sqrt(largest)
}

// schatten returns the largest singular value, and log(Σ σᵖ)/p up to a constant.
// It sets slope to the latter's derivative by the logarithms of a scaling.
func (s square) schatten(power float64, slope []float64) (norm, value float64) {
	// A term that weighs less than this cannot move the sum.
	const slight = 1e-12
	// The real matrix [Re −Im; Im Re] has each singular value twice.
	m := len(s)
	embedded := mat.NewDense(2*m, 2*m, nil)
	for i, row := range s {
		for j, v := range row {
			embedded.Set(i, j, real(v))
			embedded.Set(i+m, j+m, real(v))
			embedded.Set(i+m, j, imag(v))
			embedded.Set(i, j+m, -imag(v))
		}
	}
	var gram mat.SymDense
	gram.SymOuterK(1, embedded)
	clear(slope)
	var factors mat.EigenSym
	trace := mat.Trace(&gram)
	if math.IsNaN(trace) || math.IsInf(trace, 0) || !factors.Factorize(&gram, true) {
		return math.Inf(1), math.Inf(1)
	}
	squares := factors.RawValues()
	largest := floats.Max(squares)
	var left mat.Dense
	factors.VectorsTo(&left)
	right := product(embedded.T(), &left)
	sum := 0.0
	for k, square := range squares {
		weight := math.Pow(max(square, 0)/largest, power/2)
		if weight < slight {
			continue
		}
		sum += weight
		for i := range 2 * m {
			u, v := left.At(i, k), right.At(i, k)
			slope[i%m] += weight * (u*u - v*v/square)
		}
	}
	floats.Scale(1/sum, slope)
	return math.Sqrt(largest), math.Log(largest)/2 + math.Log(sum)/power
}
