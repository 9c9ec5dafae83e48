package chart

import (
	"math"

	"gonum.org/v1/plot/vg"
)

// A Point is in the units of a panel's axes.
type Point struct{ X, Y float64 }

// Gap breaks a line.
var Gap = Point{math.NaN(), math.NaN()}

// Extremes returns the k in [from, to) at which value is least and greatest.
func Extremes(from, to int, value func(k int) float64) (low, high int) {
	low, high = from, from
	least, greatest := math.Inf(1), math.Inf(-1)
	for k := from; k < to; k++ {
		v := value(k)
		if v < least {
			low, least = k, v
		}
		if v > greatest {
			high, greatest = k, v
		}
	}
	return low, high
}

// Signal returns the points (k·dt, value(k)) for k in [from, to). Of many, it
// keeps the ends and the extremes of each of so many equal stretches, so that
// no spike is lost.
func Signal(from, to, stretches int, dt float64, value func(k int) float64) []Point {
	n := to - from
	if n <= 0 {
		return nil
	}
	stretches = min(stretches, n)
	points := make([]Point, 0, 2*stretches+2)
	last := -1
	keep := func(k int) {
		if k > last {
			points, last = append(points, Point{float64(k) * dt, value(k)}), k
		}
	}
	keep(from)
	for s := range stretches {
		low, high := Extremes(from+s*n/stretches, from+(s+1)*n/stretches, value)
		keep(min(low, high))
		keep(max(low, high))
	}
	keep(to - 1)
	return points
}

// Orbit returns the curve (x(k), y(k)) for k in [0, n) within a view, in about
// limit points at most. It leaves out the stretches that go over ground already
// covered, so that many laps cost no more than one, and their dashes stay apart.
func Orbit(n, limit int, x, y func(k int) float64, across, up Span) []Point {
	for cells := 240; ; cells /= 2 {
		points, whole := orbit(n, limit, cells, x, y, across, up)
		if whole || cells < 20 {
			return points
		}
	}
}

// orbit is Orbit on a grid of cells × cells. It reports whether it got to the end.
func orbit(n, limit, cells int, x, y func(k int) float64, across, up Span) (points []Point, whole bool) {
	// A curve may cross this many covered cells before the pen lifts.
	const crossing = 4
	// The grid has a rim of cells for all that is outside the view.
	index := func(v float64, s Span) int { return int(min(max(1+s.share(v)*float64(cells), 0), float64(cells+1))) }
	seen := make([]bool, (cells+2)*(cells+2))
	current, covered := -1, 0
	var previous Point
	for k := 0; k < n && len(points) < limit; k++ {
		p := Point{x(k), y(k)}
		if !finite(p.X) || !finite(p.Y) {
			continue
		}
		cell := index(p.X, across)*(cells+2) + index(p.Y, up)
		if cell == current && k < n-1 {
			continue
		}
		if seen[cell] {
			covered++
		} else {
			if covered > crossing {
				points = append(points, Gap, previous)
			}
			covered = 0
		}
		if covered <= crossing {
			points = append(points, p)
		}
		seen[cell], current, previous = true, cell, p
	}
	return points, len(points) < limit
}

// simplify appends to dst the points of line after its first, less those that
// change its look by under a sixth of a point (Douglas and Peucker, 1973).
func simplify(dst, line []vg.Point) []vg.Point {
	const tolerance = 1.0 / 6
	a, b := line[0], line[len(line)-1]
	chord := b.Sub(a)
	length := chord.Dot(chord)
	farthest, distance := 0, vg.Length(tolerance*tolerance)
	for i := 1; i < len(line)-1; i++ {
		offset := line[i].Sub(a)
		if length > 0 {
			offset = offset.Sub(chord.Scale(min(max(offset.Dot(chord)/length, 0), 1)))
		}
		if d := offset.Dot(offset); d > distance {
			farthest, distance = i, d
		}
	}
	if farthest == 0 {
		return append(dst, b)
	}
	return simplify(simplify(dst, line[:farthest+1]), line[farthest:])
}
