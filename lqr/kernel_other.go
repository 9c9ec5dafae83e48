//go:build !amd64 || noasm

package lqr

func gemm(c matrix, alpha float64, a []float64, rowStep, colStep int, b matrix) {
	gemmPortable(c, alpha, a, rowStep, colStep, b)
}

func axpyWide(hi, lo []float64, alpha float64, x []float64) { axpyWidePortable(hi, lo, alpha, x) }
