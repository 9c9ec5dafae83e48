package pipeline

import (
	"context"
	"fmt"
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/pipeline/setup"
)

const (
	// DefaultPoints is the number of designs in a sweep that names none.
	DefaultPoints = 5
	// mostPoints keeps a slip of the finger from starting hours of work.
	mostPoints = 100
	// A weight is kept between leastWeight and its inverse, so that its square is finite.
	leastWeight = 1e-100
)

// A Variation is the values that a sweep gives to Q or to R.
type Variation struct {
	Weight string
	Values []float64
}

// ParseVariation reads a text such as "R=0.001..1". The points are evenly spaced
// in the logarithm. Its errors wrap setup.ErrSettings.
func ParseVariation(text string, points int) (Variation, error) {
	refuse := func(format string, args ...any) (Variation, error) {
		return Variation{}, fmt.Errorf("%w: cannot sweep %q: %s", setup.ErrSettings, text, fmt.Sprintf(format, args...))
	}
	name, span, _ := strings.Cut(text, "=")
	first, last, isSpan := strings.Cut(span, "..")
	from, fromErr := strconv.ParseFloat(strings.TrimSpace(first), 64)
	to, toErr := strconv.ParseFloat(strings.TrimSpace(last), 64)
	v := Variation{Weight: strings.TrimPrefix(strings.TrimSpace(name), "cost.")}
	switch {
	case !isSpan || fromErr != nil || toErr != nil || strings.Contains(span, "..."):
		return refuse("give a weight and two numbers, as in R=0.001..1")
	case v.Weight != "Q" && v.Weight != "R":
		return refuse("only Q or R can vary, since the model is reused; for anything else, repeat kflow run with --set")
	case !(min(from, to) >= leastWeight && max(from, to) <= 1/leastWeight):
		return refuse("both ends must be positive, from %g to %g", leastWeight, 1/leastWeight)
	case from == to:
		return refuse("the two ends are the same; give a range, as in R=0.001..1")
	case points < 2 || points > mostPoints:
		return refuse("there are %d points, but there must be from 2 to %d", points, mostPoints)
	}
	for i := range points {
		value := from * math.Pow(to/from, float64(i)/float64(points-1))
		// To six digits, a value in the table is the one that was used.
		value, _ = strconv.ParseFloat(strconv.FormatFloat(value, 'g', 6, 64), 64)
		v.Values = append(v.Values, value)
	}
	return v, nil
}

// A Point is one design of a sweep. Its Result may be nil if Err is not.
type Point struct {
	Value  float64
	Result *Result
	Err    error
}

// Sweep designs again on a result's model for each value, without the
// Monte-Carlo check. A design that fails does not end it.
func Sweep(ctx context.Context, r *Result, v Variation, opts Options) ([]Point, error) {
	base := *r
	base.Plan.Starts = 0
	var points []Point
	for i, value := range v.Values {
		q, w := r.Plan.Weights()
		weights := map[string]*mat.Dense{"Q": q, "R": w}
		largest := largestDiagonal(weights[v.Weight])
		if largest == 0 {
			return nil, fmt.Errorf("%w: %s is zero, so it cannot be scaled; give it a weight in the cost block", setup.ErrSettings, v.Weight)
		}
		var scaled mat.Dense
		scaled.Apply(func(_, _ int, entry float64) float64 { return entry / largest * value }, weights[v.Weight])
		weights[v.Weight] = &scaled
		if opts.Progress != nil {
			opts.Progress(Progress{Stage: "sweep", Message: fmt.Sprintf("%s = %g, %d of %d", v.Weight, value, i+1, len(v.Values))})
		}
		result, err := Redesign(ctx, &base, weights["Q"], weights["R"], opts)
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		points = append(points, Point{value, result, err})
	}
	return points, nil
}

func largestDiagonal(m *mat.Dense) float64 {
	var largest float64
	for i := range m.RawMatrix().Rows {
		largest = max(largest, m.At(i, i))
	}
	return largest
}
