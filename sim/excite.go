package sim

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/spatial/r1"
	"gonum.org/v1/gonum/stat/distmv"
	"gonum.org/v1/gonum/stat/samplemv"

	"github.com/koopmanflow/kflow/koopman"
)

// APRBS returns n samples, dt apart, of an amplitude-modulated pseudo-random
// binary sequence: each level is drawn evenly from levels, and held for a time
// drawn evenly from hold, rounded to at least one whole sample.
func APRBS(rng *rand.Rand, n int, dt float64, levels, hold koopman.Range) []float64 {
	draw := func(r koopman.Range) float64 { return r.Low + (r.High-r.Low)*rng.Float64() }
	u := make([]float64, n)
	var level, left float64
	for i := range u {
		if left < 1 {
			level, left = draw(levels), math.Round(draw(hold)/dt)
		}
		u[i] = level
		left--
	}
	return u
}

// RandomStarts returns n ≥ 1 points of a box, one in each row. They are a
// scrambled Halton sequence, so they leave fewer gaps than independent draws.
func RandomStarts(rng *rand.Rand, box []koopman.Range, n int) *mat.Dense {
	bounds := make([]r1.Interval, len(box))
	for i, r := range box {
		bounds[i] = r1.Interval{Min: r.Low, Max: r.High}
	}
	starts := mat.NewDense(n, len(box), nil)
	samplemv.Halton{Kind: samplemv.Owen, Q: distmv.NewUniform(bounds, nil), Src: rng}.Sample(starts)
	return starts
}

// EdgeStarts returns n ≥ 1 points on the surface of a box, one in each row,
// shared equally among its faces.
//
// Deprecated: only kflow itself needs it. Use RandomStarts.
func EdgeStarts(rng *rand.Rand, box []koopman.Range, n int) *mat.Dense {
	starts := mat.NewDense(n, len(box), nil)
	faces := 2 * len(box)
	for face := range min(faces, n) {
		axis, count := face/2, (n-face+faces-1)/faces
		points := RandomStarts(rng, box, count)
		for i := range count {
			points.Set(i, axis, [2]float64{box[axis].Low, box[axis].High}[face%2])
			starts.SetRow(face+i*faces, points.RawRowView(i))
		}
	}
	return starts
}

// GridStarts returns n ≥ 1 points of a box, one in each row: the finest regular
// grid of at most n points, and then random ones to make up the number. From
// n = 2ᵈ on, the grid holds the corners.
//
// Deprecated: only kflow itself needs it. Use RandomStarts.
func GridStarts(rng *rand.Rand, box []koopman.Range, n int) *mat.Dense {
	counts, size := gridShape(len(box), n)
	starts := mat.NewDense(n, len(box), nil)
	for i := range size {
		rest := i
		for axis, count := range counts {
			t := 0.5
			if count > 1 {
				t = float64(rest%count) / float64(count-1)
			}
			starts.Set(i, axis, box[axis].Clamp((1-t)*box[axis].Low+t*box[axis].High))
			rest /= count
		}
	}
	if size < n {
		starts.Slice(size, n, 0, len(box)).(*mat.Dense).Copy(RandomStarts(rng, box, n-size))
	}
	return starts
}

// gridShape adds a point to each axis in turn while the grid has at most n.
func gridShape(d, n int) (counts []int, size int) {
	counts, size = make([]int, d), 1
	for axis := range counts {
		counts[axis] = 1
	}
	for axis := 0; size+size/counts[axis] <= n; axis = (axis + 1) % d {
		size += size / counts[axis]
		counts[axis]++
	}
	return counts, size
}
