//go:build !amd64 || noasm

package lqr

func axpyWide(hi, lo []float64, alpha float64, x []float64) { axpyWidePortable(hi, lo, alpha, x) }
