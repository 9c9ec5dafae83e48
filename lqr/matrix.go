package lqr

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/gemm"
)

// eps is the spacing of float64 at 1.
const eps = 0x1p-52

// matrix is a row-major matrix, or a view of part of one. Unlike mat.Dense it
// may be empty, and its products use package gemm, which is quicker than
// gonum's: see BenchmarkProduct there.
type matrix struct {
	rows, cols, stride int
	data               []float64
}

func zeros(rows, cols int) matrix {
	return matrix{rows, cols, cols, make([]float64, rows*cols)}
}

func identity(n int) matrix { return zeros(n, n).shift(1) }

func (a matrix) at(i, j int) float64     { return a.data[i*a.stride+j] }
func (a matrix) set(i, j int, v float64) { a.data[i*a.stride+j] = v }
func (a matrix) row(i int) []float64     { return a.data[i*a.stride : i*a.stride+a.cols] }

// view returns the rows×cols block at (i, j), sharing a's storage.
func (a matrix) view(i, j, rows, cols int) matrix {
	if rows == 0 || cols == 0 {
		return zeros(rows, cols)
	}
	start := i*a.stride + j
	return matrix{rows, cols, a.stride, a.data[start : start+(rows-1)*a.stride+cols]}
}

func (a matrix) clone() matrix {
	if a.stride == a.cols {
		return matrix{a.rows, a.cols, a.cols, slices.Clone(a.data)}
	}
	return zeros(a.rows, a.cols).assign(a)
}

// dense returns a copy of a, which must not be empty.
func (a matrix) dense() *mat.Dense { return mat.NewDense(a.rows, a.cols, a.clone().data) }

// t returns the transpose as a new matrix.
func (a matrix) t() matrix { return zeros(a.cols, a.rows).assignT(a) }

// The methods from here to symmetrise work in place and return the receiver.

func (a matrix) assign(b matrix) matrix {
	for i := range a.rows {
		copy(a.row(i), b.row(i))
	}
	return a
}

// assignT sets a to bᵀ.
func (a matrix) assignT(b matrix) matrix {
	for i := range b.rows {
		for j, v := range b.row(i) {
			a.data[j*a.stride+i] = v
		}
	}
	return a
}

func (a matrix) zero() matrix {
	for i := range a.rows {
		clear(a.row(i))
	}
	return a
}

// add adds alpha·b.
func (a matrix) add(alpha float64, b matrix) matrix {
	for i := range a.rows {
		axpy(a.row(i), alpha, b.row(i))
	}
	return a
}

// shift adds alpha·I.
func (a matrix) shift(alpha float64) matrix {
	for i := range a.rows {
		a.data[i*a.stride+i] += alpha
	}
	return a
}

func (a matrix) scale(alpha float64) matrix {
	for i := range a.rows {
		row := a.row(i)
		for j := range row {
			row[j] *= alpha
		}
	}
	return a
}

// rescale replaces a with diag(left)·a·diag(right).
func (a matrix) rescale(left, right []float64) matrix {
	for i := range a.rows {
		row := a.row(i)
		for j := range row {
			row[j] *= left[i] * right[j]
		}
	}
	return a
}

// symmetrise replaces a with (a + aᵀ)/2.
func (a matrix) symmetrise() matrix {
	for i := range a.rows {
		for j := range i {
			v := a.at(i, j)/2 + a.at(j, i)/2
			a.set(i, j, v)
			a.set(j, i, v)
		}
	}
	return a
}

// maxAbs returns the largest magnitude in a, or NaN if a holds one.
func (a matrix) maxAbs() float64 {
	// Without its sign, a float64 is ordered as its bits are, with NaN last.
	var largest uint64
	for i := range a.rows {
		for _, v := range a.row(i) {
			largest = max(largest, math.Float64bits(v)&^(1<<63))
		}
	}
	return math.Float64frombits(largest)
}

func (a matrix) finite() bool { return a.maxAbs() <= math.MaxFloat64 }

// norm returns the Frobenius norm.
func (a matrix) norm() float64 {
	largest := a.maxAbs()
	if largest < 0x1p-1022 {
		return largest
	}
	sum, inverse := 0.0, 1/largest
	for i := range a.rows {
		for _, v := range a.row(i) {
			v *= inverse
			sum += v * v
		}
	}
	return largest * math.Sqrt(sum)
}

// mul returns a·b.
func mul(a, b matrix) matrix { return zeros(a.rows, b.cols).addMul(1, a, b) }

// tmul returns aᵀ·b.
func tmul(a, b matrix) matrix { return zeros(a.cols, b.cols).addTMul(1, a, b) }

// addMul adds alpha·b·c to a, in place.
func (a matrix) addMul(alpha float64, b, c matrix) matrix {
	return a.addProduct(alpha, b.data, b.stride, 1, c)
}

// addTMul adds alpha·bᵀ·c to a, in place.
func (a matrix) addTMul(alpha float64, b, c matrix) matrix {
	return a.addProduct(alpha, b.data, 1, b.stride, c)
}

// addProduct adds alpha·B·c to a, where B(i, k) is b[i·rowStep + k·depthStep].
func (a matrix) addProduct(alpha float64, b []float64, rowStep, depthStep int, c matrix) matrix {
	gemm.Add(a.data, alpha, b, c.data, &gemm.Shape{
		Rows: a.rows, Cols: a.cols, Depth: c.rows,
		RowStep: rowStep, DepthStep: depthStep, BStride: c.stride, CStride: a.stride,
	})
	return a
}

func reciprocals(d []float64) []float64 {
	out := make([]float64, len(d))
	for i, v := range d {
		out[i] = 1 / v
	}
	return out
}

func ones(n int) []float64 { return slices.Repeat([]float64{1}, n) }

// powerOfTwo returns a power of two within a factor of two of v, or 1 if v is
// zero. Scaling by it is exact.
func powerOfTwo(v float64) float64 {
	_, exponent := math.Frexp(v)
	return math.Ldexp(1, max(-1000, min(exponent, 1000)))
}

// ratio returns a/b, and 0 for 0/0.
func ratio(a, b float64) float64 {
	if a == 0 {
		return 0
	}
	return a / b
}
