package figures

import (
	"math"
	"slices"
)

// Percentile interpolates between the values in order, as NumPy does by default.
// It is NaN if there are none.
func Percentile(values []float64, share float64) float64 {
	if len(values) == 0 {
		return math.NaN()
	}
	sorted := slices.Sorted(slices.Values(values))
	whole, part := math.Modf(share * float64(len(sorted)-1))
	below := sorted[int(whole)]
	if part == 0 || math.IsInf(below, 0) {
		return below
	}
	return below + part*(sorted[int(whole)+1]-below)
}
