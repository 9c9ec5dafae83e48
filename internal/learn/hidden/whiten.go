package hidden

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// moments returns the mean and the covariance of z along a fit, and the RMS
// change of each state in one step.
func (f *fit) moments() (mean []float64, covariance *mat.SymDense, rates []float64) {
	width := f.width()
	sum := newGram(width)
	rates = make([]float64, f.n)
	f.walk(func(t *stepper, _, _ int) {
		copy(sum.next(), t.z)
		for i, change := range t.change {
			rates[i] += change * change
		}
	})
	sum.flush()
	covariance = mat.NewSymDense(width, sum.sum)
	count := max(1, covariance.At(width-1, width-1))
	covariance.ScaleSym(1/count, covariance)
	mean = mat.Col(nil, width-1, covariance)
	covariance.SymRankOne(covariance, -1, mat.NewVecDense(width, mean))
	const leastRate = 1e-6
	for i, squares := range rates {
		rates[i] = max(math.Sqrt(squares/count), leastRate)
	}
	return mean, covariance, rates
}

// whitened returns a linear fit in coordinates whose hidden states have zero
// mean and unit variance, and are uncorrelated with each other and the outputs.
func (f *fit) whitened() *fit {
	// leastVariance bounds how far a state that hardly moves is magnified.
	const leastVariance = 1e-8
	if f.errors == nil || f.n == f.p {
		return f
	}
	mean, covariance, _ := f.moments()
	n, width := f.n, f.width()
	states := mat.NewSymDense(n, nil)
	states.CopySym(covariance.SliceSym(0, n))
	for i := range n {
		states.SetSym(i, i, states.At(i, i)*(1+leastVariance)+leastVariance)
	}
	var factor mat.Cholesky
	var lower, inverse mat.TriDense
	if !factor.Factorize(states) {
		return f
	}
	factor.LTo(&lower)
	if inverse.InverseTri(&lower) != nil {
		return f
	}
	// The new z is forward·z.
	forward := identity(width)
	for i := f.p; i < n; i++ {
		row := forward.RawRowView(i)
		mat.Row(row[:n], i, &inverse)
		row[width-1] = -dot(row[:n], mean)
	}
	var backward mat.Dense
	if backward.Inverse(forward) != nil {
		return f
	}
	s, rotation := f.clone(), forward.Slice(0, n, 0, n)
	mat.NewDense(n, width, s.linear).Product(rotation, mat.NewDense(n, width, f.linear), &backward)
	if s.gain != nil {
		mat.NewDense(n, f.p, s.gain).Mul(rotation, mat.NewDense(n, f.p, f.gain))
	}
	starts := make([][]float64, len(f.starts))
	for k, x := range f.starts {
		for i := range n {
			starts[k] = append(starts[k], dot(x, forward.RawRowView(i))+forward.At(i, width-1))
		}
	}
	return simulate(s, f.windows, starts, f.skip)
}

func identity(n int) *mat.Dense {
	out := mat.NewDense(n, n, nil)
	for i := range n {
		out.Set(i, i, 1)
	}
	return out
}
