package transfer

import (
	"errors"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// Sizes returns how far each state moves when each signal swings by its
// amplitude, slowly or at the frequency of a pole.
func (s *System) Sizes(amplitudes []float64) []float64 { return s.sizes(s.context.Params, amplitudes) }

func (s *System) sizes(params, amplitudes []float64) []float64 {
	a, b := s.matrix(s.a, params), s.matrix(s.b, params)
	sizes := make([]float64, len(s.a))
	for _, frequency := range s.frequencies(a) {
		for i, row := range response(a, b, frequency) {
			sum := 0.0
			for j, gain := range row {
				sum += cmplx.Abs(gain) * amplitudes[j]
			}
			sizes[i] = max(sizes[i], sum)
		}
	}
	return sizes
}

// frequencies returns the size of each pole that is not at 0, and a tenth of the
// least. If all are at 0 it returns 1 rad/s, or less where the sampling is slow.
func (s *System) frequencies(a *mat.Dense) []float64 {
	const (
		slow = 0.1
		// Rounding moves a double pole at z = 1 by less than this.
		atOne = 1e-6
	)
	var eigen mat.Eigen
	sizes := []float64{0}
	if isFinite(a) && eigen.Factorize(a, mat.EigenNone) {
		for _, pole := range eigen.Values(nil) {
			sizes = append(sizes, cmplx.Abs(pole))
		}
	}
	least, fallback := 1e-12*slices.Max(sizes), 1.0
	if period := s.context.Period; period > 0 {
		least = atOne / period
		fallback = min(1, slow/period)
	}
	sizes = slices.DeleteFunc(sizes, func(size float64) bool { return size <= least })
	if len(sizes) == 0 {
		return []float64{fallback}
	}
	return append(sizes, slow*slices.Min(sizes))
}

// response returns (s·I − a)⁻¹·b, or nil if it is not finite. s lies a little to
// the right of i·frequency, so that an undamped pole gives a finite answer.
func response(a, b *mat.Dense, frequency float64) [][]complex128 {
	const damping = 0.05
	n, m := b.Dims()
	// The real parts come first, and then the imaginary ones.
	left, right := mat.NewDense(2*n, 2*n, nil), mat.NewDense(2*n, m, nil)
	for i := range n {
		for j, v := range a.RawRowView(i) {
			if i == j {
				v -= damping * frequency
			}
			left.Set(i, j, -v)
			left.Set(n+i, n+j, -v)
		}
		left.Set(i, n+i, -frequency)
		left.Set(n+i, i, frequency)
		right.SetRow(i, b.RawRowView(i))
	}
	// A canonical form is badly scaled, and its condition number says little.
	var x mat.Dense
	var condition mat.Condition
	err := x.Solve(left, right)
	if err != nil && (!errors.As(err, &condition) || math.IsInf(float64(condition), 0)) {
		return nil
	}
	if !isFinite(&x) {
		return nil
	}
	gains := make([][]complex128, n)
	for i := range gains {
		for j := range m {
			gains[i] = append(gains[i], complex(x.At(i, j), x.At(n+i, j)))
		}
	}
	return gains
}

// Steady returns how the states after the outputs change between two rest
// points, given how the outputs do. It returns nil if no signals hold them there.
func (s *System) Steady(outputs []float64) []float64 {
	a, b := s.matrix(s.a, s.context.Params), s.matrix(s.b, s.context.Params)
	n, p := len(s.a), len(outputs)
	// The unknowns are those states, and then the signals.
	var left mat.Dense
	var right, unknowns, miss mat.VecDense
	left.Augment(a.Slice(0, n, p, n), b)
	right.MulVec(a.Slice(0, n, 0, p), mat.NewVecDense(p, outputs))
	right.ScaleVec(-1, &right)
	var svd mat.SVD
	if !isFinite(&left) || !svd.Factorize(&left, mat.SVDThin) {
		return nil
	}
	svd.SolveVecTo(&unknowns, &right, max(svd.Rank(1e-14), 1))
	miss.MulVec(&left, &unknowns)
	miss.SubVec(&miss, &right)
	if !(miss.Norm(2) <= 1e-6*right.Norm(2)) {
		return nil
	}
	return unknowns.RawVector().Data[:n-p]
}

func isFinite(m *mat.Dense) bool { return math.Abs(mat.Sum(m)) <= math.MaxFloat64 }
