package evidence

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/koopmanflow/kflow/internal/evidence/figures"
)

const (
	// worstExcess is what a run that diverges counts as.
	worstExcess = 100
	// A simpler controller is as good if its mean excess, and its cost on the
	// stated run, are within tie of the best's.
	tie = 0.001
)

// mean returns the mean of log(1 + excess), which weighs the bad runs too.
func (c *contender) mean() float64 {
	var sum float64
	for _, excess := range c.excess {
		sum += math.Log1p(min(excess, worstExcess)) / float64(len(c.excess))
	}
	return sum
}

// quantile returns that of the excess.
func (c *contender) quantile(p float64) float64 {
	if c.excess == nil {
		return 0
	}
	return stat.Quantile(p, stat.Empirical, slices.Sorted(slices.Values(c.excess)), nil)
}

// beats reports whether c is no worse than the other in both the median and the
// 90th percentile, and clearly better in one.
func (c *contender) beats(other *contender) bool {
	median := other.quantile(0.5) - c.quantile(0.5)
	high := other.quantile(0.9) - c.quantile(0.9)
	if math.IsNaN(high) {
		high = 0
	}
	return median >= 0 && high >= 0 && max(median, high) > tie
}

// choose returns the controller to export, and says why if that is not the top
// rung. If none is safe it returns the top rung, with its danger.
func choose(f *Findings, contenders []*contender, insist string) *contender {
	top := contenders[len(contenders)-1]
	safe := slices.DeleteFunc(slices.Clone(contenders), func(c *contender) bool { return c.danger != nil })
	if len(safe) == 0 {
		return top
	}
	chosen := bestOf(safe)
	if wanted := named(contenders, insist); wanted != nil {
		if chosen.beats(wanted) {
			f.warn("%s does better than %s on unseen runs, with a median excess of %s against %s; "+
				"%[2]s is exported because refine = false asks for it, so turn refinement on to get the best",
				chosen.Name, wanted.Name, percent(chosen.quantile(0.5)), percent(wanted.quantile(0.5)))
		}
		return wanted
	}
	switch {
	case chosen == top:
	case top.danger != nil:
		f.warn("%s is exported instead of %s, because with that %v", chosen.Name, top.Name, top.danger)
	case chosen.beats(top) && chosen.Name != figures.Refined:
		f.note("%s is exported, because it does better than %s on unseen runs, with a median excess of %s against %s",
			chosen.Name, top.Name, percent(chosen.quantile(0.5)), percent(top.quantile(0.5)))
	default:
		f.note("%s is exported, because it is simpler than %s and does as well on unseen runs", chosen.Name, top.Name)
	}
	return chosen
}

// bestOf returns the simplest controller that is as good as any, and loses to no simpler one.
func bestOf(safe []*contender) *contender {
	best := safe[0]
	for _, c := range safe {
		if c.mean() < best.mean() {
			best = c
		}
	}
	for _, c := range safe {
		asGood := c.mean() <= best.mean()+tie && c.path.Cost <= (1+tie/4)*best.path.Cost && !best.beats(c)
		if asGood || c.beats(best) {
			return c
		}
	}
	return best
}
