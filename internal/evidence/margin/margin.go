// Package margin finds how much change at a plant's inputs a sampled loop
// tolerates: its disk margin and its delay margin.
//
// Everything is computed from the closed loop's response T = L·(I + L)⁻¹, which
// is finite on the unit circle even where L has integrators. A frequency is an
// angle θ = ω·dt from 0 to π.
package margin

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/evidence/figures"
)

// Of returns the margins of L(z) = c·(zI − a)⁻¹·b under negative feedback, so
// that the closed loop is a − b·c. Its period is dt. For n states and m inputs,
// a is n×n, b is n×m and c is m×n.
//
// The disk margin is the largest α for which the loop stays stable when each
// input has a factor (1 + δ/2)/(1 − δ/2) of its own, with any complex |δ| < α.
// That is exact for up to three inputs, and errs on the safe side for more. Gain
// is +Inf where α is 2. The delay margin is the least of those with one input
// late, and with all equally late.
//
// A mode on the unit circle that b does not reach, or c does not see, is left
// out. Any other mode on or outside the circle gives margins of 0, and so does
// an entry that is not finite.
func Of(a, b, c *mat.Dense, dt float64) figures.Margin {
	closed, ok := closeLoop(a, b, c)
	if !ok {
		return figures.Margin{}
	}
	stable, ok := closed.stablePart()
	if !ok {
		return figures.Margin{}
	}
	t := newResponse(stable)
	samples := t.sweep()
	// The peak is never below its value of 1/2 at z = ∞, but for rounding.
	disk := min(1/peak(t, samples), 2)
	return figures.Margin{
		Disk:  disk,
		Gain:  20 * math.Log10((2+disk)/(2-disk)),
		Phase: 2 * math.Atan(disk/2) * 180 / math.Pi,
		Delay: delay(t, samples) * dt,
	}
}
