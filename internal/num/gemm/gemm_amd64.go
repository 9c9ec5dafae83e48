//go:build !noasm

package gemm

import "golang.org/x/sys/cpu"

var useAVX2 = cpu.X86.HasAVX2 && cpu.X86.HasFMA

func product(c []float64, alpha float64, a, b []float64, s *Shape, add bool) {
	if !useAVX2 || s.Rows <= 0 || s.Cols <= 0 || s.Depth <= 0 {
		portable(c, alpha, a, b, s, add)
		return
	}
	// The assembly checks no bounds, so touch the last element of each operand.
	_ = a[(s.Rows-1)*s.RowStep+(s.Depth-1)*s.DepthStep]
	_ = b[(s.Depth-1)*s.BStride+s.Cols-1]
	_ = c[(s.Rows-1)*s.CStride+s.Cols-1]
	productAVX2(&c[0], &a[0], &b[0], s, alpha, add)
}

// productAVX2 is product for a shape that is not empty.
//
//go:noescape
func productAVX2(c, a, b *float64, s *Shape, alpha float64, add bool)
