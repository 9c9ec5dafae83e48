package identify

import (
	"math"
	"slices"

	"github.com/koopmanflow/kflow/koopman"
)

// A state's sharpness is its reach over the scale at which it is squashed. At
// gentle the squash hardly shows; at sharp most of the range is on its plateau.
const gentle, sharp = 1, 5

// exhausted reports whether a shot's errors are mere noise, or too small to matter.
func (d *Data) exhausted(at *shot) bool {
	small := true
	for n, i := range d.measured {
		small = small && at.sigma[n] < 0.002*radius(d.seen[i])
	}
	return small || at.redundancy < 2
}

// squashed returns f's lift with squashed states. Their monomials resolve more near
// the equilibrium and level off far from it, which suits friction and saturation.
func (f *frame) squashed(sharpness []float64) koopman.Lift {
	lift := koopman.Lift{Centre: f.lift.Centre, Squash: true, Degree: f.lift.Degree}
	for i, s := range sharpness {
		lift.Scale, lift.Box = append(lift.Scale, f.reach[i]/s), append(lift.Box, s/math.Sqrt(1+s*s/2))
	}
	return lift
}

// trySquash looks for squashed monomials, about the equilibrium of final, that
// beat the best plain ones. It returns the winner as a candidate, and fitted on
// all the windows.
func (t *trial) trySquash(best candidate, final *shot, top int) (candidate, *shot) {
	if top < 3 || t.exhausted(final) {
		return best, final
	}
	r := recipe{min(max(best.degree, 3), 7), usualPrice}
	attempt := func(sharpness []float64) candidate {
		f := t.bent(final, final.squashed(sharpness))
		start := t.regression(f, f.terms(r.degree), t.fitting, final.delay, weakPrice)
		return t.score(r, t.follow(t.descend(t.shoot(start, t.fitting), 4), r))
	}
	sharpness := slices.Repeat([]float64{sharp}, len(t.States))
	winner := attempt(sharpness)
	// Each further attempt costs as much as a degree, so they are for few states.
	for i := 0; i < len(sharpness) && len(sharpness) <= 4 && t.ctx.Err() == nil; i++ {
		sharpness[i] = gentle
		if c := attempt(sharpness); c.score < winner.score {
			winner = c
		} else {
			sharpness[i] = sharp
		}
	}
	if !t.beats(winner, best) || winner.score > best.score-clearLead {
		return best, final
	}
	return winner, t.follow(t.descend(t.shoot(winner.field, final.windows), 6), r)
}
