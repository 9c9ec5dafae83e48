package surrogate

import (
	"math"
	"slices"

	"github.com/koopmanflow/kflow/internal/num/sparse"
)

const (
	// A difference of a rate below roundingShare of its size is a rounding error.
	roundingShare = 1e-10
	// A row is tested for being a polynomial of up to testedDegree in each variable.
	testedDegree = 3
	// pairProbes samples tell whether two variables act together.
	pairProbes = 8
)

// A use is a variable that a row depends on, and how. Terms that samples can rule
// out are never tried: a slight one would fit an error, and explode far from the box.
type use struct {
	variable int
	// degree bounds its polynomials.
	degree sparse.Shape
	// partners is the variables that it may share a term with.
	partners []int
	// jumps is whether the row jumps as the variable passes its equilibrium.
	jumps bool
}

// findUses takes differences of the rates along each variable, and along each pair.
func (s *survey) findUses() {
	s.uses = make([][]use, s.States)
	for v := range s.Box {
		degrees := s.degrees(v)
		jumps := s.jumps(v)
		for i, degree := range degrees {
			if degree > 0 {
				s.uses[i] = append(s.uses[i], use{variable: v, degree: degree, jumps: jumps[i] > goal})
			}
		}
	}
	for v := range s.Box {
		for w := range v {
			s.pair(v, w)
		}
	}
}

// degrees returns each row's degree in variable v: the highest order of difference that is not 0.
func (s *survey) degrees(v int) []sparse.Shape {
	degrees := make([]sparse.Shape, s.States)
	point := make([]float64, len(s.Box))
	r := s.Box[v]
	for range probes {
		uniform(point, s.Box, s.rng)
		// The probes reach past the box, where a plant may saturate.
		from := r.Low + (r.High-r.Low)*(s.rng.Float64()-0.5)
		to := r.High + (r.High-r.Low)*(s.rng.Float64()-0.5)
		var differences [testedDegree + 2][]float64
		for k := range differences {
			point[v] = from + (to-from)*float64(k)/(testedDegree+1)
			differences[k] = s.rates(point)
		}
		for order := 1; order <= testedDegree+1; order++ {
			for k := range len(differences) - order {
				for i := range degrees {
					differences[k][i] -= differences[k+1][i]
					if !(math.Abs(differences[k][i]) <= roundingShare*s.sizes[i]) {
						degrees[i] = max(degrees[i], sparse.Shape(order))
					}
				}
			}
		}
	}
	for i, degree := range degrees {
		if degree > testedDegree {
			degrees[i] = sparse.MaxDegree
		}
	}
	return degrees
}

// jumps returns how much of its size each rate changes by as variable v passes its equilibrium.
func (s *survey) jumps(v int) []float64 {
	jumps := make([]float64, s.States)
	point := make([]float64, len(s.Box))
	hair := 1e-9 * (s.Box[v].High - s.Box[v].Low)
	for range probes {
		uniform(point, s.Box, s.rng)
		for i, change := range s.change(point, v, s.Centre[v]-hair, s.Centre[v]+hair) {
			if math.Abs(change) > jumps[i] {
				jumps[i] = math.Abs(change)
			}
		}
	}
	return jumps
}

// pair makes two variables partners in each row where the effect of one depends on the other.
func (s *survey) pair(v, w int) {
	point := make([]float64, len(s.Box))
	other := make([]float64, len(s.Box))
	for range pairProbes {
		uniform(point, s.Box, s.rng)
		uniform(other, s.Box, s.rng)
		first := point[v]
		here := s.change(point, v, first, other[v])
		point[w] = other[w]
		for i, there := range s.change(point, v, first, other[v]) {
			if math.Abs(there-here[i]) > roundingShare {
				befriend(s.uses[i], v, w)
				befriend(s.uses[i], w, v)
			}
		}
	}
}

func befriend(uses []use, v, partner int) {
	for i := range uses {
		if uses[i].variable == v && !slices.Contains(uses[i].partners, partner) {
			uses[i].partners = append(uses[i].partners, partner)
		}
	}
}

// change returns that of each rate, over its size, between two values of variable v.
func (s *survey) change(point []float64, v int, first, second float64) []float64 {
	point[v] = first
	before := s.rates(point)
	point[v] = second
	changes := s.rates(point)
	for i, size := range s.sizes {
		changes[i] = (changes[i] - before[i]) / size
	}
	return changes
}

// allows reports whether a product may be a term of a row with these uses.
func allows(uses []use, p product) bool {
	for _, u := range uses {
		own := slices.IndexFunc(p, func(f sparse.Factor) bool { return f.Variable == u.variable })
		if own < 0 {
			continue
		}
		for _, f := range p {
			tooHigh := f.Variable == u.variable && f.Shape > u.degree
			stranger := f.Variable != u.variable && !slices.Contains(u.partners, f.Variable)
			if tooHigh || stranger {
				return false
			}
		}
	}
	return true
}
