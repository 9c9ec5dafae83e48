//go:build !amd64 || noasm

package gemm

func product(c []float64, alpha float64, a, b []float64, s *Shape, add bool) {
	portable(c, alpha, a, b, s, add)
}
