package hidden

import (
	"math"
	"slices"
)

// crossValidated settles close calls among sorted linear candidates on a short
// log, of which one fold says little, by holding each of the others in turn.
// The leader keeps its score, so that nets can still be compared with them.
func (s *search) crossValidated(all []candidate) []candidate {
	const closeCall, mostContenders = 0.15, 6
	if len(all) == 0 || all[0].gain != nil || totalSteps(s.windows) > wholeLog {
		return all
	}
	var contenders, others []candidate
	for _, c := range all {
		same := func(k candidate) bool { return c.n == k.n && slices.Equal(c.lags, k.lags) }
		switch {
		case slices.ContainsFunc(contenders, same):
		case c.score < all[0].score+closeCall && len(contenders) < mostContenders:
			contenders = append(contenders, c)
		default:
			others = append(others, c)
		}
	}
	shifts := each(len(contenders), func(k int) float64 { return s.foldsMisfit(contenders[k]) - contenders[k].misfit })
	if math.IsInf(shifts[0], 1) {
		return all
	}
	for k, shift := range shifts {
		contenders[k].score += shift - shifts[0]
	}
	all = slices.Concat(contenders, others)
	slices.SortStableFunc(all, byScore)
	return all
}

// foldsMisfit returns a linear candidate's mean misfit over the folds.
func (s *search) foldsMisfit(c candidate) float64 {
	sum := c.misfit
	for fold := range folds - 1 {
		start := simulate(c.system, s.withValidation(c.windows, fold), c.starts, c.skip)
		sum += s.misfit(s.descend(start, freeLinear, s.vague(c.system), linearRounds))
	}
	return sum / folds
}
