package margin

import "math"

// maximise returns the top of a curve with one peak between low and high, by golden section.
func maximise(low, high float64, f func(float64) float64) (at, top float64) {
	// These narrow the interval 50-fold, and the error in height is the square of that.
	const steps = 8
	left := high - (high-low)/math.Phi
	right := low + (high-low)/math.Phi
	atLeft, atRight := f(left), f(right)
	for range steps {
		if atLeft > atRight {
			high = right
			right, atRight = left, atLeft
			left = high - (high-low)/math.Phi
			atLeft = f(left)
		} else {
			low = left
			left, atLeft = right, atRight
			right = low + (high-low)/math.Phi
			atRight = f(right)
		}
	}
	if atLeft > atRight {
		return left, atLeft
	}
	return right, atRight
}

// A point is a curve's value y at x.
type point struct{ x, y float64 }

// roots returns where f is 0, given its values ys at xs. It also finds the two
// roots of a peak or a dip that passes 0 between samples.
func roots(xs, ys []float64, f func(float64) float64) []float64 {
	var found []float64
	for i, y := range ys {
		before, after := neighbours(i, len(ys))
		first, last := point{xs[before], ys[before]}, point{xs[after], ys[after]}
		if (y > 0) != (last.y > 0) {
			found = append(found, root(point{xs[i], y}, last, f))
			continue
		}
		// Turn the curve over if need be, so that 0 is above it.
		sign := 1.0
		if y > 0 {
			sign = -1
		}
		if highest(sign*first.y, sign*y, sign*last.y) <= 0 {
			continue
		}
		at, top := maximise(first.x, last.x, func(x float64) float64 { return sign * f(x) })
		if top > 0 {
			tip := point{at, sign * top}
			found = append(found, root(first, tip, f), root(tip, last, f))
		}
	}
	return found
}

// root returns a zero of f between two points on opposite sides of it, by the Illinois method.
func root(a, b point, f func(float64) float64) float64 {
	const (
		steps    = 40
		accuracy = 1e-7
	)
	small := accuracy * math.Abs(b.y-a.y)
	for range steps {
		if math.Abs(b.y) <= small {
			break
		}
		x := b.x - b.y*(b.x-a.x)/(b.y-a.y)
		next := point{x, f(x)}
		if (next.y > 0) == (b.y > 0) {
			a.y /= 2
		} else {
			a = b
		}
		b = next
	}
	return b.x
}
