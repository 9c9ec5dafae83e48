//go:build !noasm

package lqr

import "golang.org/x/sys/cpu"

var useAVX2 = cpu.X86.HasAVX2 && cpu.X86.HasFMA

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

// axpyWideAVX2 is axpyWide for n elements, a positive multiple of four.
//
//go:noescape
func axpyWideAVX2(hi, lo, x *float64, n int, alpha float64)
