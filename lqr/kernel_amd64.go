//go:build !noasm

package lqr

var useAVX2 = hasAVX2()

// laneMasks[8−w:] starts with a mask for the first w of eight columns.
var laneMasks = [16]int64{-1, -1, -1, -1, -1, -1, -1, -1}

// gemm adds alpha·A·b to c, where A(i, k) is a[i·rowStep + k·colStep].
func gemm(c matrix, alpha float64, a []float64, rowStep, colStep int, b matrix) {
	if c.rows == 0 || c.cols == 0 || b.rows == 0 {
		return
	}
	if !useAVX2 {
		gemmPortable(c, alpha, a, rowStep, colStep, b)
		return
	}
	// The assembly checks no bounds, so touch the last element of each operand.
	_ = a[(c.rows-1)*rowStep+(b.rows-1)*colStep]
	_ = b.data[(b.rows-1)*b.stride+c.cols-1]
	_ = c.data[(c.rows-1)*c.stride+c.cols-1]
	for j := 0; j < c.cols; j += 8 {
		mask := &laneMasks[8-min(8, c.cols-j)]
		for i := 0; i < c.rows; i += 4 {
			tileAVX2(&c.data[i*c.stride+j], c.stride, &a[i*rowStep], rowStep, colStep,
				&b.data[j], b.stride, min(4, c.rows-i), b.rows, mask, alpha)
		}
	}
}

// axpyWide adds alpha·x to hi and the rounding errors of that to lo.
func axpyWide(hi, lo []float64, alpha float64, x []float64) {
	done := 0
	if useAVX2 && len(x) >= 4 {
		done = len(x) &^ 3
		_, _ = hi[done-1], lo[done-1]
		axpyWideAVX2(&hi[0], &lo[0], &x[0], done, alpha)
	}
	axpyWidePortable(hi[done:], lo[done:], alpha, x[done:])
}

// hasAVX2 reports whether the processor has AVX2 and FMA and the operating
// system saves their registers.
func hasAVX2() bool

// tileAVX2 is gemm for a tile of c with one to four rows and the columns in mask.
//
//go:noescape
func tileAVX2(c *float64, cStride int, a *float64, rowStep, colStep int, b *float64, bStride, rows, depth int, mask *int64, alpha float64)

// axpyWideAVX2 is axpyWide for n elements, a positive multiple of four.
//
//go:noescape
func axpyWideAVX2(hi, lo, x *float64, n int, alpha float64)
