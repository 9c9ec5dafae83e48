package surrogate

import (
	"math"

	"github.com/koopmanflow/kflow/internal/num/sparse"
)

const (
	// The field is tried out to farthestTrust half-widths of the box beyond each edge.
	farthestTrust = 32
	// It is trusted while its error is under trustedError of the rate itself, or of
	// what it takes to come back: the rate's usual size for each half-width away.
	trustedError = 0.1
)

// trust measures how far along each axis the field holds beyond its domain. A
// stiff loop that starts far away reaches speeds many times those of the box.
func (s *survey) trust(field *sparse.Field) {
	evaluator := field.Evaluator()
	for v, r := range s.Box {
		axis := &field.Axes[v]
		half := (r.High - r.Low) / 2
		axis.Trusted = [2]float64{
			min(axis.Low, s.holdsTo(evaluator, v, r.Low, -half)),
			max(axis.High, s.holdsTo(evaluator, v, r.High, half)),
		}
	}
}

// holdsTo returns the farthest value of variable v, outward from an edge, up to which the field is trusted.
func (s *survey) holdsTo(field *sparse.Evaluator, v int, edge, outward float64) float64 {
	held := 0.0
	for away := 1.0; away <= farthestTrust; away *= math.Sqrt2 {
		if !(s.errorAt(field, v, edge+away*outward, 1+away) < trustedError) {
			break
		}
		held = away
	}
	return edge + held*outward
}

// errorAt returns the worst row's relative error with variable v at a value, so
// many half-widths from the middle of the box. It is NaN if any rate is.
func (s *survey) errorAt(field *sparse.Evaluator, v int, value, away float64) float64 {
	point := make([]float64, len(s.Box))
	got := make([]float64, s.States)
	squares := make([]float64, s.States)
	var worst float64
	for range probes {
		uniform(point, s.Box, s.rng)
		point[v] = value
		field.Derive(got, point[:s.States], point[s.States:])
		for i, want := range s.rates(point) {
			relative := (got[i] - want) / math.Hypot(want, away*s.sizes[i])
			squares[i] += relative * relative / probes
			worst = max(worst, squares[i])
		}
	}
	return math.Sqrt(worst)
}
