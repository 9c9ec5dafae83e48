package koopman

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/regress"
)

// GEDMDc fits ψ̇ = A·ψ + B·v and x − xe = C·ψ by regression, once for each
// ridge (Klus et al., "Data-driven approximation of the Koopman generator",
// with inputs as in Korda and Mezić). x, v and xdot have a row for each sample,
// and v is u − ue. A ridge is for each sample, and spares the features of
// degree 1.
func GEDMDc(lift *Lift, x, v, xdot *mat.Dense, ridges ...float64) ([]Linear, error) {
	n, d := x.Dims()
	nv, m := v.Dims()
	features := lift.Features()
	if nr, dr := xdot.Dims(); nv != n || nr != n || dr != d || d != len(lift.Centre) || features == 0 {
		return nil, errors.New("gEDMDc needs a lift with features, and x, v and xdot with a row for each sample")
	}
	// The columns are v, ψ, x − xe and ψ̇.
	inputs := m + features
	width := inputs + d + features
	gram := regress.Gram(n, width, func() func([]float64, int) {
		e := lift.Evaluator()
		return func(row []float64, i int) {
			z := e.Linearise(x.RawRowView(i))
			e.Tangent(row[inputs:], xdot.RawRowView(i))
			copy(row, v.RawRowView(i))
			copy(row[m:], z[d:])
			copy(row[inputs:], z[:d])
		}
	})
	var models []Linear
	for _, ridge := range ridges {
		solver, err := regress.NewSolver(gram, regress.Span(0, inputs), m+d, ridge*float64(n))
		if err != nil {
			return nil, fmt.Errorf("gEDMDc: %w", err)
		}
		l := Linear{mat.NewDense(features, features, nil), mat.NewDense(features, m, nil), mat.NewDense(d, features, nil)}
		for i := range d + features {
			row, _ := solver.Solve(regress.Column(inputs+i, width))
			if i < d {
				l.C.SetRow(i, row[m:])
			} else {
				l.B.SetRow(i-d, row[:m])
				l.A.SetRow(i-d, row[m:])
			}
		}
		models = append(models, l)
	}
	return models, nil
}
