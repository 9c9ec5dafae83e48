package eigen

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func TestValues(t *testing.T) {
	values := Values(mat.NewDense(2, 2, []float64{-3, 4, -4, -3}))
	if r, a := Radius(values), Abscissa(values); math.Abs(r-5) > 1e-12 || math.Abs(a+3) > 1e-12 {
		t.Errorf("−3 ± 4i has radius %g and abscissa %g", r, a)
	}
	values = Values(mat.NewDense(2, 2, []float64{math.NaN(), 0, 0, -1}))
	if Radius(values) < 1 || Abscissa(values) < 0 {
		t.Errorf("a matrix with NaN passes for stable: %v", values)
	}
}
