package surrogate

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/sparse"
)

const (
	// AffineReach is how many times as wide as its own box the one is in which a plant must be affine.
	AffineReach = 4
	// affineError is the share of each rate's terms by which it may miss there.
	affineError = 1e-9
	// slopeStep is the share of a range over which a curved plant's slopes are taken.
	// Differences of fourth order then have about twelve digits.
	slopeStep = 5e-4
)

// slopes returns [A B] at the equilibrium, from differences over a share of each range.
func (e *Experiment) slopes(share float64) *mat.Dense {
	out := mat.NewDense(e.States, len(e.Box), nil)
	for v, r := range e.Box {
		rise := func(h float64) []float64 {
			point := slices.Clone(e.Centre)
			point[v] += h
			above := e.rates(point)
			point[v] = e.Centre[v] - h
			floats.Sub(above, e.rates(point))
			return above
		}
		h := share * (r.High - r.Low)
		near, far := rise(h), rise(2*h)
		for i := range near {
			out.Set(i, v, (8*near[i]-far[i])/(12*h))
		}
	}
	return out
}

// Affine returns the exact model of a plant whose samples show it to be affine, or else nil.
func Affine(e Experiment) *Model {
	slopes := e.slopes(0.25)
	rest := e.rates(e.Centre)
	rng := rand.New(rand.NewPCG(e.Seed, 15))
	point := make([]float64, len(e.Box))
	for k := range freshSamples {
		uniform(point, e.Box, rng)
		// The samples are at every distance, so that a narrow feature at rest shows too.
		share := []float64{1, AffineReach, 1, math.Pow(closestShare, 2*rng.Float64())}[k%4]
		for v, centre := range e.Centre {
			point[v] = centre + share*(point[v]-centre)
		}
		for i, miss := range e.rates(point) {
			miss -= rest[i]
			size := math.Abs(rest[i])
			for v, slope := range slopes.RawRowView(i) {
				miss -= slope * (point[v] - e.Centre[v])
				size += math.Abs(slope) * (e.Box[v].High - e.Box[v].Low)
			}
			if !(math.Abs(miss) <= affineError*size) {
				return nil
			}
		}
	}
	field := &sparse.Field{Rows: make([][]sparse.Term, e.States)}
	for v, r := range e.Box {
		reach := max(r.High-e.Centre[v], e.Centre[v]-r.Low)
		axis := sparse.Axis{Low: e.Centre[v] - reach, High: e.Centre[v] + reach, Centre: e.Centre[v]}
		axis.Trusted = [2]float64{axis.Centre - farthestTrust*reach, axis.Centre + farthestTrust*reach}
		field.Axes = append(field.Axes, axis)
	}
	e.setSlopes(field, slopes)
	return &Model{Field: field, Errors: make([]float64, e.States)}
}

// PinSlopes gives a field the plant's own slopes at the equilibrium. A mode that
// stands still in the plant then does so exactly in the model.
func PinSlopes(field *sparse.Field, e Experiment) {
	if slopes := e.slopes(slopeStep); law.Finite(slopes.RawMatrix().Data) {
		e.setSlopes(field, slopes)
	}
}

func (e *Experiment) setSlopes(field *sparse.Field, slopes *mat.Dense) {
	d, m := e.States, len(e.Box)-e.States
	a, b := make([]float64, d*d), make([]float64, d*m)
	field.Evaluator().Jacobian(a, b, e.Centre[:d], e.Centre[d:])
	for i := range d {
		for v, own := range slices.Concat(a[i*d:][:d], b[i*m:][:m]) {
			if lack := slopes.At(i, v) - own; lack != 0 {
				half := (field.Axes[v].High - field.Axes[v].Low) / 2
				field.Rows[i] = append(field.Rows[i], sparse.Term{Coefficient: lack * half, Factors: []sparse.Factor{{Variable: v, Shape: 1}}})
			}
		}
	}
	e.pin(field)
}
