package surrogate

import (
	"gonum.org/v1/gonum/floats"

	"github.com/koopmanflow/kflow/internal/num/sparse"
)

// A table is the samples, and every factor's value at each.
type table struct {
	*samples
	factors map[sparse.Factor][]float64
}

var sharpShapes = []sparse.Shape{sparse.Kink, sparse.SoftJump, sparse.SteepJump}

func newTable(s *samples, axes []sparse.Axis) *table {
	t := &table{samples: s, factors: map[sparse.Factor][]float64{}}
	values := make([]float64, sparse.MaxDegree+1)
	slopes := make([]float64, sparse.MaxDegree+1)
	for v, axis := range axes {
		columns := make([][]float64, sparse.MaxDegree+1-sparse.SteepJump)
		for i := range columns {
			columns[i] = make([]float64, len(s.points))
			t.factors[sparse.Factor{Variable: v, Shape: sparse.SteepJump + sparse.Shape(i)}] = columns[i]
		}
		perUnit := 2 / (axis.High - axis.Low)
		for k, point := range s.points {
			sparse.Legendre(values, slopes, (point[v]-axis.Low)*perUnit-1)
			for i, column := range columns {
				shape := sparse.SteepJump + sparse.Shape(i)
				if shape < 0 {
					column[k], _ = sparse.Sharp(shape, (point[v]-axis.Centre)*perUnit)
				} else {
					column[k] = values[shape]
				}
			}
		}
	}
	return t
}

// column sets dst to a product of factors at the first samples, times their weights.
func (t *table) column(dst, weights []float64, factors []sparse.Factor) {
	copy(dst, weights)
	for _, factor := range factors {
		floats.Mul(dst, t.factors[factor][:len(dst)])
	}
}
