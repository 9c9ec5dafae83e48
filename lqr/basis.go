package lqr

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// basis is a set of orthonormal vectors.
type basis [][]float64

// span returns a basis for the rows of a, each taken at about unit length, and
// that basis as rows weighted by their singular values. It overwrites a.
func span(a matrix, tolerance float64) (s basis, weighted matrix, ok bool) {
	for i := range a.rows {
		row := a.view(i, 0, 1, a.cols)
		row.scale(1 / powerOfTwo(row.norm()))
	}
	var svd mat.SVD
	if !svd.Factorize(a.dense(), mat.SVDThinV) {
		return nil, matrix{}, false
	}
	var v mat.Dense
	svd.VTo(&v)
	for j := range svd.Rank(tolerance) {
		s = append(s, mat.Col(nil, j, &v))
	}
	return s, s.matrix(a.cols).rescale(svd.Values(nil), ones(a.cols)), true
}

// extend adds the part of v outside s, if that is longer than tolerance. It
// overwrites v.
func (s basis) extend(v []float64, tolerance float64) basis {
	for range 2 { // The second pass removes the round-off of the first.
		for _, u := range s {
			axpy(v, -floats.Dot(u, v), u)
		}
	}
	length := floats.Norm(v, 2)
	if length <= tolerance || len(s) == len(v) {
		return s
	}
	floats.Scale(1/length, v)
	return append(s, v)
}

// invariant grows s to the smallest space that a maps into itself.
func (s basis) invariant(a matrix, tolerance float64) basis {
	for k := 0; k < len(s); k++ {
		v := make([]float64, a.rows)
		for i := range v {
			v[i] = floats.Dot(a.row(i), s[k])
		}
		s = s.extend(v, tolerance)
	}
	return s
}

// complement returns, as rows, a basis for the rest of n-dimensional space.
func (s basis) complement(n int) matrix {
	known, axes := len(s), identity(n)
	for i := 0; i < n && len(s) < n; i++ {
		// While a direction is missing, some axis has 1/√n of its length in it.
		s = s.extend(axes.row(i), 0.5/math.Sqrt(float64(n)))
	}
	return s[known:].matrix(n)
}

// matrix returns the vectors, of length n, as rows.
func (s basis) matrix(n int) matrix {
	out := zeros(len(s), n)
	for i, v := range s {
		copy(out.row(i), v)
	}
	return out
}
