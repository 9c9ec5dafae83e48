package setup

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/interp"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law"
)

const (
	// mostKnots bounds a recording's table in the exported code.
	mostKnots = 4000
	// Its derivatives are those of a parabola through a window of knots. The window
	// doubles, up to widestWindow of the recording, while that clearly calms the
	// acceleration: noise falls with the width, and a true acceleration does not.
	widestWindow, calmerShare = 0.02, 0.6
)

// recording returns the script of a signal, which is linear between its samples.
// times starts at 0, and increases.
func recording(times, values []float64) law.Script {
	if len(times) < 2 {
		return law.Script{Knots: [][law.ReferenceOrder + 1]float64{{values[0]}}, Spacing: 1}
	}
	gaps := make([]float64, len(times)-1)
	for i := range gaps {
		gaps[i] = times[i+1] - times[i]
	}
	slices.Sort(gaps)
	end := times[len(times)-1]
	// Way-points far apart have corners, which only knots close together keep.
	const fewestKnots = 400
	even := math.Round(end / gaps[len(gaps)/10])
	intervals := int(min(even*math.Ceil(fewestKnots/even), mostKnots))
	script := law.Script{Spacing: end / float64(intervals), Knots: make([][law.ReferenceOrder + 1]float64, intervals+1)}
	var line interp.PiecewiseLinear
	// The times are known to increase, which is all that can fail.
	_ = line.Fit(times, values)
	for k := range script.Knots {
		script.Knots[k][0] = line.Predict(float64(k) * script.Spacing)
	}
	half := 1
	for float64(4*half) <= widestWindow*float64(intervals) && differentiate(script, 2*half) < calmerShare*differentiate(script, half) {
		half *= 2
	}
	differentiate(script, half)
	return script
}

// differentiate sets each knot's rate and acceleration from the knots up to half
// away, and returns the root mean square of the acceleration.
func differentiate(script law.Script, half int) float64 {
	width := 2*half + 1
	powers := mat.NewDense(width, 3, nil)
	for i := range width {
		s := float64(i - half)
		powers.SetRow(i, []float64{1, s, s * s / 2})
	}
	var filter mat.Dense
	// Three distinct points determine a parabola.
	_ = filter.Solve(powers, mat.NewDiagDense(width, slices.Repeat([]float64{1}, width)))
	knots := script.Knots
	var squares float64
	for k := range knots {
		middle := min(max(k, half), len(knots)-1-half)
		var rate, acceleration float64
		for i := range width {
			rate += filter.At(1, i) * knots[middle+i-half][0]
			acceleration += filter.At(2, i) * knots[middle+i-half][0]
		}
		knots[k][1] = (rate + acceleration*float64(k-middle)) / script.Spacing
		knots[k][2] = acceleration / (script.Spacing * script.Spacing)
		squares += knots[k][2] * knots[k][2]
	}
	return math.Sqrt(squares / float64(len(knots)))
}
