package surrogate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/sparse"
)

const (
	// The field is tried out to farthestTrust half-widths of the box beyond each edge.
	farthestTrust = 32
	// It is trusted while its error is under trustedError of the rate itself, or of
	// what it takes to come back: the rate's usual size for each half-width away.
	trustedError = 0.1
	// Ramps are fitted to rampSamples, out to rampReach half-widths. They are kept
	// if the field then holds rampGain times as far.
	rampSamples, rampReach, rampGain = 300, 12, 2
)

// A side is one end of a variable's range in the box.
type side struct {
	variable int
	ramp     sparse.Shape
	// outward is half the range's width, negative at its lower end.
	edge, outward float64
}

// trust measures how far along each axis the field holds beyond its domain, and
// mends it there where that is easy. A stiff loop that starts far away reaches
// speeds many times those of the box.
func (s *survey) trust(field *sparse.Field) {
	for v, r := range s.Box {
		half := (r.High - r.Low) / 2
		low := s.extend(field, side{v, sparse.Below, r.Low, -half})
		high := s.extend(field, side{v, sparse.Above, r.High, half})
		axis := &field.Axes[v]
		axis.Trusted = [2]float64{min(axis.Low, low), max(axis.High, high)}
	}
}

// extend returns the farthest value on one side up to which the field holds.
func (s *survey) extend(field *sparse.Field, at side) float64 {
	held := s.holdsTo(field, at)
	if held >= rampReach {
		return at.edge + held*at.outward
	}
	mended := s.withRamps(field, at)
	if farther := s.holdsTo(mended, at); farther > rampGain*max(held, 1) {
		*field = *mended
		held = farther
	}
	return at.edge + held*at.outward
}

// holdsTo returns how many half-widths beyond a side the field is trusted.
func (s *survey) holdsTo(field *sparse.Field, at side) float64 {
	evaluator := field.Evaluator()
	held := 0.0
	for away := 1.0; away <= farthestTrust; away *= math.Sqrt2 {
		squares := make([]float64, s.States)
		for range probes {
			_, errs, units := s.probe(evaluator, at, away)
			for i, err := range errs {
				squares[i] += err * err / (units[i] * units[i] * probes)
			}
		}
		if !(slices.Max(squares) < trustedError*trustedError) {
			break
		}
		held = away
	}
	return held
}

// probe draws a point so many half-widths beyond a side. It returns what the
// field lacks in each rate there, and the unit in which that counts.
func (s *survey) probe(field *sparse.Evaluator, at side, away float64) (point, errs, units []float64) {
	point = make([]float64, len(s.Box))
	uniform(point, s.Box, s.rng)
	point[at.variable] = at.edge + away*at.outward
	errs = make([]float64, s.States)
	field.Derive(errs, point[:s.States], point[s.States:])
	for i, want := range s.rates(point) {
		errs[i] = want - errs[i]
		units = append(units, math.Hypot(want, (1+away)*s.sizes[i]))
	}
	return point, errs, units
}

// withRamps returns the field with a cubic in one side's ramp added to each row that uses its variable.
func (s *survey) withRamps(field *sparse.Field, at side) *sparse.Field {
	const degree = 3
	evaluator := field.Evaluator()
	axis := field.Axes[at.variable]
	powers := make([]*mat.Dense, s.States)
	lacking := mat.NewDense(rampSamples, s.States, nil)
	for i := range powers {
		powers[i] = mat.NewDense(rampSamples, degree, nil)
	}
	for k := range rampSamples {
		point, errs, units := s.probe(evaluator, at, math.Pow(1+rampReach, s.rng.Float64())-1)
		ramp, _ := sparse.Ramp(at.ramp, 2*(point[at.variable]-axis.Low)/(axis.High-axis.Low)-1)
		for i, unit := range units {
			lacking.Set(k, i, errs[i]/unit)
			for power := range degree {
				powers[i].Set(k, power, math.Pow(ramp, float64(power+1))/unit)
			}
		}
	}
	mended := &sparse.Field{Axes: field.Axes, Rows: slices.Clone(field.Rows)}
	for i, uses := range s.uses {
		var coefficients mat.VecDense
		used := slices.ContainsFunc(uses, func(u use) bool { return u.variable == at.variable })
		if !used || !(mat.Norm(lacking.ColView(i), 2) > goal) || coefficients.SolveVec(powers[i], lacking.ColView(i)) != nil {
			continue
		}
		for power, c := range coefficients.RawVector().Data {
			factors := slices.Repeat([]sparse.Factor{{Variable: at.variable, Shape: at.ramp}}, power+1)
			mended.Rows[i] = append(slices.Clip(mended.Rows[i]), sparse.Term{Coefficient: c, Factors: factors})
		}
	}
	return mended
}
