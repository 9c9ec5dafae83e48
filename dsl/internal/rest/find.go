package rest

import (
	"math"
	"slices"
)

// newSearch returns the search over the ranges, aimed at their middle, in which
// each entry of stated that is not NaN is fixed.
func (p *Plant) newSearch(stated []float64) *search {
	s := &search{Plant: p, low: slices.Clone(p.low), high: slices.Clone(p.high), unit: slices.Clone(p.half)}
	s.target = make([]float64, len(stated))
	for j, v := range stated {
		s.target[j] = p.low[j]/2 + p.high[j]/2
		if !math.IsNaN(v) {
			s.fix(j, v)
		}
	}
	return s
}

// hold fixes the variables in [from, to) at the target.
func (s *search) hold(from, to int) *search {
	for j := from; j < to; j++ {
		s.fix(j, s.target[j])
	}
	return s
}

// unbind lets the inputs that are not fixed leave their ranges, which say how
// hard to excite the plant and are not limits.
func (s *search) unbind() *search {
	for j := s.states; j < len(s.low); j++ {
		if s.low[j] < s.high[j] {
			s.low[j], s.high[j] = s.low[j]-1e6*s.half[j], s.high[j]+1e6*s.half[j]
		}
	}
	return s
}

// Find returns a rest point in the state box that has the entries of stated
// that are not NaN, or nil. It takes the first of these that exists:
//
//   - with the inputs at the middle of their ranges, the states nearest theirs;
//   - with the states at the middle, the inputs nearest theirs;
//   - the point nearest the middle of all ranges;
//   - the last two again, with inputs outside their ranges;
//   - a point that differs from stated as if that had been rounded.
func (p *Plant) Find(stated []float64) []float64 {
	d, n := p.states, len(stated)
	searches := []*search{
		p.newSearch(stated).hold(d, n),
		p.newSearch(stated).hold(0, d),
		p.newSearch(stated),
		p.newSearch(stated).hold(0, d).unbind(),
		p.newSearch(stated).unbind(),
	}
	searches = append(searches, p.polishes(stated)...)
	for i, s := range searches {
		repeated := slices.ContainsFunc(searches[:i], func(earlier *search) bool {
			return slices.Equal(earlier.low, s.low) && slices.Equal(earlier.high, s.high)
		})
		if repeated {
			continue
		}
		if point := s.run(); point != nil {
			return point
		}
	}
	return nil
}

// polishes returns searches that let more and more of the stated values move a
// little. Those with the most digits go first, as the likeliest to have been
// rounded: of "angle = 3.14, u = 0" it is the angle that moves.
func (p *Plant) polishes(stated []float64) []*search {
	const mostDigits = 12 // a value with more was computed, as pi/4 is
	ranks := make([]int, len(stated))
	for j, v := range stated {
		for digits := mostDigits; digits > 0 && v != 0 && round(v, digits) == v; digits-- {
			ranks[j] = 2 * digits
		}
		if j >= p.states {
			ranks[j]++
		}
	}
	var searches []*search
	for rank := 2*mostDigits + 1; rank >= 0; rank-- {
		s := p.newSearch(stated).unbind()
		for j, v := range stated {
			if !math.IsNaN(v) && ranks[j] >= rank {
				slack := max(0.02*min(math.Abs(v), p.half[j]), 1e-3*p.half[j])
				s.low[j], s.high[j], s.unit[j] = v-slack, v+slack, slack
			}
		}
		searches = append(searches, s)
	}
	return searches
}

// Nearest returns the rest point in the state box that is nearest the entries
// of stated that are not NaN, or nil.
func (p *Plant) Nearest(stated []float64) []float64 {
	s := p.newSearch(slices.Repeat([]float64{math.NaN()}, len(stated))).unbind()
	for j, v := range stated {
		if !math.IsNaN(v) {
			s.target[j] = v
		}
	}
	return s.run()
}
