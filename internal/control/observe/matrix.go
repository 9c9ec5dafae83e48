package observe

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/expr"
)

func diagonal(entries []float64) *mat.Dense {
	return mat.DenseCopyOf(mat.NewDiagDense(len(entries), entries))
}

func identity(n int) *mat.Dense { return diagonal(slices.Repeat([]float64{1}, n)) }

func product(factors ...mat.Matrix) *mat.Dense {
	var out mat.Dense
	out.Product(factors...)
	return &out
}

// combine returns a + weight·b.
func combine(a mat.Matrix, weight float64, b mat.Matrix) *mat.Dense {
	out := times(weight, b)
	out.Add(a, out)
	return out
}

func times(factor float64, a mat.Matrix) *mat.Dense {
	var out mat.Dense
	out.Scale(factor, a)
	return &out
}

// inUnits returns the map a for vectors that are measured in the given units: it
// takes one in the units of columns, and gives one in those of rows.
func inUnits(a mat.Matrix, rows, columns []float64) *mat.Dense {
	var out mat.Dense
	out.Apply(func(i, j int, v float64) float64 { return v * columns[j] / rows[i] }, a)
	return &out
}

// fromUnits undoes inUnits.
func fromUnits(a mat.Matrix, rows, columns []float64) *mat.Dense {
	return inUnits(a, reciprocals(rows), reciprocals(columns))
}

func reciprocals(v []float64) []float64 {
	out := make([]float64, len(v))
	for i := range v {
		out[i] = 1 / v[i]
	}
	return out
}

// squareRoot returns an r with r·rᵀ = a, for a covariance a.
func squareRoot(a *mat.Dense) *mat.Dense {
	n, _ := a.Dims()
	var svd mat.SVD
	if !svd.Factorize(a, mat.SVDFullU) {
		return mat.NewDense(n, n, nil)
	}
	var root mat.Dense
	svd.UTo(&root)
	values := svd.Values(nil)
	root.Apply(func(_, j int, v float64) float64 { return v * math.Sqrt(values[j]) }, &root)
	return &root
}

// pseudoInverse treats as 0 the singular values that are negligible beside the largest.
func pseudoInverse(a *mat.Dense) *mat.Dense {
	const negligible = 1e-10
	rows, columns := a.Dims()
	var svd mat.SVD
	if !svd.Factorize(a, mat.SVDThin) || svd.Rank(negligible) == 0 {
		return mat.NewDense(columns, rows, nil)
	}
	var inverse mat.Dense
	svd.SolveTo(&inverse, identity(rows), svd.Rank(negligible))
	return &inverse
}

// slopeAtRest returns the derivative of a model by its states, where they and its inputs are 0.
func slopeAtRest(p *expr.Program, states, inputs int) *mat.Dense {
	return mat.NewDense(len(p.Outputs), states, p.Jacobian(states, 0).Evaluate(make([]float64, states), make([]float64, inputs)))
}
