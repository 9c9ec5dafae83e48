package evidence

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/koopmanflow/kflow/internal/evidence/figures"
	"github.com/koopmanflow/kflow/internal/law"
)

const (
	// worstExcess is what a run that diverges counts as.
	worstExcess = 100
	// A cheaper controller is as good if its mean, median and stated excess are
	// within tie of the best's, and its 90th percentile within highTie.
	tie, highTie = 0.001, 0.002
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
	return figures.Percentile(c.excess, p)
}

// beats reports whether c is no worse than the other in both the median and the
// 90th percentile, and clearly better in one.
func (c *contender) beats(other *contender) bool {
	median := other.quantile(0.5) - c.quantile(0.5)
	high := other.quantile(0.9) - c.quantile(0.9)
	if math.IsNaN(high) {
		high = 0
	}
	return median >= 0 && high >= 0 && (median > tie || high > highTie)
}

// choose returns the controller to export, and says why if that is not the top
// rung. If none is safe it returns the top rung, with its danger.
func choose(f *Findings, contenders []*contender, insist string) *contender {
	top := contenders[len(contenders)-1]
	safe := slices.DeleteFunc(slices.Clone(contenders), func(c *contender) bool { return c.danger != nil })
	if len(safe) == 0 {
		return top
	}
	if wanted := named(contenders, insist); wanted != nil {
		better := slices.DeleteFunc(safe, func(c *contender) bool { return !c.beats(wanted) })
		if len(better) > 0 {
			rival := bestOf(better)
			f.warn("%s does better than %s on unseen runs, with a median excess of %s against %s; "+
				"%[2]s is exported because refine = false asks for it, so turn refinement on to get the best",
				rival.Name, wanted.Name, percent(rival.quantile(0.5)), percent(wanted.quantile(0.5)))
		}
		return wanted
	}
	chosen := bestOf(safe)
	switch {
	case chosen == top:
	case top.danger != nil:
		f.warn("%s is exported instead of %s, because with that %v", chosen.Name, top.Name, top.danger)
	case !chosen.beats(top) && chosen.mean() > top.mean()-tie:
		f.note("%s is exported, because it does as well as %s on unseen runs, and is simpler", chosen.Name, top.Name)
	default:
		f.note("%s is exported, because it does better than %s on unseen runs: the median excess is %s against %s, and the 90th percentile %s against %s",
			chosen.Name, top.Name, percent(chosen.quantile(0.5)), percent(top.quantile(0.5)), percent(chosen.quantile(0.9)), percent(top.quantile(0.9)))
	}
	return chosen
}

// matches reports whether c is as good as the other, to within a tie.
func (c *contender) matches(other *contender) bool {
	usually := c.mean() <= other.mean()+tie && c.quantile(0.5) <= other.quantile(0.5)+tie
	atWorst := c.quantile(0.9) <= other.quantile(0.9)+highTie
	return usually && atWorst && c.path.Cost <= (1+tie)*other.path.Cost
}

// bestOf returns the cheapest controller that is as good as any, unless another
// beats it. Among those of one cost it takes the simplest.
func bestOf(safe []*contender) *contender {
	best := slices.MinFunc(safe, func(a, b *contender) int { return cmp.Compare(a.mean(), b.mean()) })
	byCost := slices.SortedStableFunc(slices.Values(safe), func(a, b *contender) int {
		return cmp.Compare(law.StepCost(a.Controller), law.StepCost(b.Controller))
	})
	chosen := byCost[slices.IndexFunc(byCost, func(c *contender) bool { return c.matches(best) })]
	for _, c := range byCost {
		if c.beats(chosen) {
			chosen = c
		}
	}
	return chosen
}

// settle chooses the controller to export, and tries it from many starts. One that
// is worse than Taylor LQR outside the box gives way to the next best.
func (t *Trials) settle(ctx context.Context, f *Findings, allowed []*contender, taylor *contender, insist string) *contender {
	for {
		reasons := &Findings{}
		chosen := choose(reasons, allowed, insist)
		if chosen.danger == nil && t.Starts > 0 {
			f.Outside = t.monteCarlo(ctx, outsideWidth, taylor, chosen)
			if t.disqualify(f.Outside, chosen, allowed, insist) && ctx.Err() == nil {
				f.warn("%s is not exported, because %v", chosen.Name, chosen.danger)
				allowed = slices.DeleteFunc(slices.Clone(allowed), func(c *contender) bool { return c == chosen })
				continue
			}
			f.Starts = t.monteCarlo(ctx, 1, taylor, chosen)
		}
		f.Warnings = append(f.Warnings, reasons.Warnings...)
		f.Notes = append(f.Notes, reasons.Notes...)
		return chosen
	}
}

// disqualify sets a controller's danger, and reports true, if it comes back from
// clearly fewer starts outside the box than Taylor LQR, which could take its place.
func (t *Trials) disqualify(outside *figures.Starts, c *contender, allowed []*contender, insist string) bool {
	taylor := named(allowed, figures.Taylor)
	if taylor == nil || taylor.danger != nil || c.Name == insist {
		return false
	}
	own, _ := failures(spreadOf(outside, c.Name))
	theirs, _ := failures(spreadOf(outside, figures.Taylor))
	if float64(own-theirs) <= mostLost*float64(t.Starts) {
		return false
	}
	c.danger = fmt.Errorf("in a box twice as wide it fails from %d of %d starts, and Taylor LQR from %d; "+
		"widen the states' ranges to train it out there", own, t.Starts, theirs)
	return true
}
