// Package delay says which of a sampled controller's outputs act on a plant
// whose input is delayed.
package delay

import "math"

// Split describes a step of length dt under a delay of lag. The output of
// memory steps ago acts for the first early seconds, 0 < early ≤ dt, and the
// next newer one for the rest.
func Split(lag, dt float64) (memory int, early float64) {
	steps := min(lag/dt, math.MaxInt32)
	if whole := math.Round(steps); math.Abs(steps-whole) < 1e-6 {
		return int(whole), dt
	}
	return int(math.Ceil(steps)), (steps - math.Floor(steps)) * dt
}
