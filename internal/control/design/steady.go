package design

import (
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/regress"
	"github.com/koopmanflow/kflow/internal/num/small"
	"github.com/koopmanflow/kflow/koopman"
)

// Steady returns the matrix S for which ue + S·z(x) comes nearest to holding
// the model at rest at x. It is fitted over the model's region, because with an
// input whose effect varies it has no closed form.
func Steady(m *koopman.Model) (*mat.Dense, error) {
	d, inputs, n := len(m.States), len(m.Inputs), m.Lift.Len()
	count := 500 + 8*n
	scale := make([]float64, n)
	for i := range scale {
		if scale[i] = 1; i < d {
			scale[i] = m.States[i].Range.High - m.States[i].Range.Low
		}
	}
	gram := regress.Gram(count, n+inputs, func() func([]float64, int) {
		plant := m.Plant()
		x, drift, b, normal := make([]float64, d), make([]float64, d), make([]float64, d*inputs), make([]float64, inputs*inputs)
		return func(row []float64, k int) {
			rng := rand.New(rand.NewPCG(uint64(k), 5))
			for i, v := range m.States {
				x[i] = v.Range.Low + scale[i]*rng.Float64()
			}
			for i, z := range plant.Lift().At(x) {
				row[i] = z / scale[i]
			}
			plant.Current(drift, nil, b, m.Input)
			for i := range d {
				drift[i] /= -scale[i]
				for j := range inputs {
					b[i*inputs+j] /= scale[i]
				}
			}
			clear(normal)
			small.AddMulT(normal, b, b, d)
			small.AddMulTVec(row[n:], b, drift)
			for j := range inputs {
				normal[j*inputs+j] = normal[j*inputs+j]*(1+1e-9) + 1e-300
			}
			small.SolvePositive(normal, row[n:], inputs)
		}
	})
	solver, err := regress.NewSolver(gram, regress.Span(0, n), d, 1e-10*float64(count))
	if err != nil {
		return nil, err
	}
	steady := mat.NewDense(inputs, n, nil)
	for j := range inputs {
		row, _ := solver.Solve(regress.Column(n+j, n+inputs))
		for i, v := range row {
			steady.Set(j, i, v/scale[i])
		}
	}
	return steady, nil
}
