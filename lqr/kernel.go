package lqr

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// axpy adds alpha·x to y.
func axpy(y []float64, alpha float64, x []float64) { floats.AddScaled(y, alpha, x) }

// axpyWidePortable adds alpha·x to hi and the rounding errors of that to lo.
func axpyWidePortable(hi, lo []float64, alpha float64, x []float64) {
	for j, v := range x {
		product := float64(alpha * v) // The conversion forbids fusing.
		sum, lost := twoSum(hi[j], product)
		hi[j] = sum
		lo[j] += lost + math.FMA(alpha, v, -product)
	}
}

// twoSum returns a + b rounded, and exactly what the rounding lost.
func twoSum(a, b float64) (sum, lost float64) {
	sum = a + b
	part := sum - a
	return sum, (a - (sum - part)) + (b - part)
}
