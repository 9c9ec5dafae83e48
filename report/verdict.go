package report

import (
	"fmt"
	"math"
	"strings"
)

// The verdict's thresholds, as shares of a cost or an error.
const (
	// tie is the difference below which two controllers do equally well.
	tie = 0.01
	// far is the excess above which a controller is far from the best found.
	far = 0.10
	// modelGain is by how much a learned model must beat a linear one to count as better.
	modelGain = 0.05
)

// A tone is how good a verdict's news is. The page colours the verdict by it.
type tone int

const (
	good tone = iota
	mixed
	bad
)

// A finding is one sentence of a verdict, with neither capital nor full stop.
type finding struct {
	text string
	tone tone
}

// A verdict is a paragraph, then lists of what the controller is good for and what not.
type verdict struct {
	Headline string
	Lists    []list
	tone     tone
}

// A list is the claims of one standing.
type list struct {
	Heading string
	Items   []string
}

// Verdict says in plain words whether the exported controller is worth having.
// Its first line is a paragraph. The others list what the controller can be
// trusted for, what not, and what was not tested.
func (r *Report) Verdict() string {
	v := r.judge()
	lines := []string{v.Headline}
	for _, l := range v.Lists {
		lines = append(lines, l.Heading)
		for _, item := range l.Items {
			lines = append(lines, "- "+item)
		}
	}
	return strings.Join(lines, "\n")
}

func (r *Report) judge() verdict {
	var findings []finding
	if r.Logs != nil || len(r.Outcomes) == 0 {
		findings = append(findings, r.judgeModel())
	}
	var v verdict
	if unfit := r.judgeFitness(); unfit.text != "" {
		findings = append(findings, unfit, r.judgeFallback())
	} else {
		findings = append(findings, r.judgeExcess(), r.judgeChoice())
		v.Lists, v.tone = r.lists()
	}
	if n := len(r.Warnings); n > 0 {
		findings = append(findings, finding{"see the " + strings.TrimPrefix(count(n, "warning"), "1 "), mixed})
	}
	var sentences []string
	for _, f := range findings {
		if f.text != "" {
			sentences = append(sentences, capitalise(f.text)+".")
			v.tone = max(v.tone, f.tone)
		}
	}
	v.Headline = strings.Join(sentences, " ")
	return v
}

// simulated returns a sentence about the closed loop, marked if there was no true plant.
func (r *Report) simulated(text string) string {
	if r.Logs != nil {
		return onModel + ", " + text
	}
	return text
}

// judgeFitness speaks only if there is no controller that may be used at all.
func (r *Report) judgeFitness() finding {
	mine := r.run(r.Exported)
	subject := "the controller (" + r.Exported + ") "
	switch {
	case len(r.Outcomes) == 0:
		return finding{"no controller has been simulated", mixed}
	case mine == nil:
		return finding{"there is no controller to export", bad}
	case !bounded(mine):
		return finding{r.simulated(subject + trouble(Outcome{Run: mine}) + " and must not be used"), bad}
	case !finite(r.scorecard(r.Exported).all.median) && r.scorecard(r.Exported).all.runs() > 0:
		g := r.scorecard(r.Exported).all
		return finding{r.simulated(fmt.Sprintf("%sdiverged in %d of %s, and must not be used", subject, g.diverged, count(g.runs(), "unseen run"))), bad}
	}
	return finding{}
}

// judgeFallback says if Taylor LQR works where the exported controller does not.
func (r *Report) judgeFallback() finding {
	if r.Exported != Taylor && !bounded(r.run(r.Exported)) && bounded(r.run(Taylor)) {
		return finding{"Taylor LQR stays bounded on this run", bad}
	}
	return finding{}
}

// judgeExcess sets the exported controller against the best found.
func (r *Report) judgeExcess() finding {
	subject := "the exported controller (" + r.Exported + ")"
	g := r.scorecard(r.Exported).all
	if g.runs() == 0 {
		return finding{subject + " has not been scored on any unseen run, so nothing shows what it costs on other tasks", mixed}
	}
	f := finding{text: subject + " costs " + over(g.median) + " the best found in the median of " + count(g.runs(), "unseen run")}
	if finite(g.high) {
		f.text += ", and " + strings.TrimSuffix(over(g.high), " than") + " at the 90th percentile"
	}
	if g.diverged > 0 {
		f.text += fmt.Sprintf(", but it diverged in %d of them", g.diverged)
	}
	if g.median > far {
		f.text += ": that is far from the best"
	}
	if !g.near() {
		f.tone = mixed
	}
	if !finite(g.high) || r.unstable() {
		f.tone = bad
	}
	if r.unstable() {
		f.text += ". Its loop is unstable at the equilibrium"
	}
	f.text = r.simulated(f.text)
	return f
}

func (r *Report) unstable() bool { return r.Margins != nil && r.Margins.Equilibrium.Disk == 0 }

// over returns "1.20% more than" or "1.20% less than".
func over(excess float64) string {
	if text := percent(excess); strings.HasPrefix(text, "-") {
		return percent(-excess) + " less than"
	}
	return percent(excess) + " more than"
}

// near reports whether all runs stayed bounded, and nine in ten were near the best found.
func (g grade) near() bool { return g.diverged == 0 && g.high <= far }

// beats reports whether g is clearly better than other in one percentile, and not clearly worse in the other.
func (g grade) beats(other grade) bool {
	lower := func(a, b float64) bool { return 1+a < (1-tie)*(1+b) }
	return (lower(g.median, other.median) || lower(g.high, other.high)) && !lower(other.median, g.median) && !lower(other.high, g.high)
}

// ties reports whether neither percentile of g differs clearly from other's.
func (g grade) ties(other grade) bool {
	same := func(a, b float64) bool { return a == b || math.Abs(a-b) <= tie*(1+min(a, b)) }
	return same(g.median, other.median) && same(g.high, other.high)
}

// figures returns the grade's percentiles in words.
func (g grade) figures() string {
	switch {
	case !finite(g.median):
		return fmt.Sprintf("diverged in %d of %d", g.diverged, g.runs())
	case g.diverged > 0:
		return fmt.Sprintf("median excess %s, diverged in %d of %d", percent(g.median), g.diverged, g.runs())
	}
	return "median excess " + percent(g.median) + ", 90th percentile " + percent(g.high)
}

// judgeChoice sets the exported controller against the others, on the unseen runs.
func (r *Report) judgeChoice() finding {
	mine := r.scorecard(r.Exported).all
	if mine.runs() == 0 {
		return r.judgeTaylorOnStatedRun()
	}
	// The scores run from the simplest controller up.
	var elaborate *scorecard
	passed := false
	for _, card := range r.scorecards() {
		if card.all.beats(mine) {
			f := finding{spoken(card.name) + " does better on those runs (" + card.all.figures() + ")", mixed}
			switch {
			case r.overBudget(card.name):
				f.text += ", but is over the budget"
			case !r.dearer(card.name, passed):
				f = finding{f.text + ", and is simpler", bad}
			}
			return f
		}
		if r.dearer(card.name, passed) && !r.overBudget(card.name) && (elaborate == nil || !elaborate.all.beats(card.all)) {
			elaborate = &card
		}
		passed = passed || card.name == r.Exported
	}
	f := r.judgeTaylor(mine)
	if elaborate == nil {
		return f
	}
	reason := "it is exported because " + spoken(elaborate.name) + ", whose step costs more, "
	switch {
	case mine.beats(elaborate.all):
		reason += "does worse"
	case mine.median <= elaborate.all.median && mine.high <= elaborate.all.high:
		reason += "does no better"
	case mine.ties(elaborate.all):
		reason += "gains too little"
	default:
		reason += "does worse in one of the two figures"
	}
	reason += " (" + elaborate.all.figures() + ")"
	if f.text != "" {
		reason += ". " + f.text
	}
	return finding{reason, f.tone}
}

// judgeTaylor sets a grade that Taylor LQR does not beat against Taylor LQR's.
func (r *Report) judgeTaylor(mine grade) finding {
	taylor := r.scorecard(Taylor).all
	switch {
	case r.Exported == Taylor || taylor.runs() == 0:
		return finding{}
	case mine.ties(taylor):
		return finding{"Taylor LQR does as well to within " + brief(100*tie) + "% of the cost (" + taylor.figures() + "), and is simpler", mixed}
	case mine.beats(taylor):
		return finding{"Taylor LQR does worse (" + taylor.figures() + ")", good}
	}
	return finding{"Taylor LQR does better in one of the two figures (" + taylor.figures() + ")", mixed}
}

// judgeTaylorOnStatedRun is all that can be said without unseen runs.
func (r *Report) judgeTaylorOnStatedRun() finding {
	mine, taylor := r.run(r.Exported), r.run(Taylor)
	subject := r.simulated("on the stated run, Taylor LQR ")
	switch {
	case taylor == nil || r.Exported == Taylor || total(mine) <= negligible:
		return finding{}
	case !bounded(taylor):
		return finding{subject + "diverges", good}
	case total(taylor) < (1-tie)*total(mine):
		return finding{subject + "does better: it costs " + percent(1-total(taylor)/total(mine)) + " less, and is simpler", bad}
	case total(mine) > (1-tie)*total(taylor):
		return finding{subject + "does as well, and is simpler", mixed}
	}
	return finding{subject + "costs " + percent(total(taylor)/total(mine)-1) + " more", good}
}

// spoken names a controller in a sentence.
func spoken(name string) string {
	if name == Taylor {
		return "Taylor LQR"
	}
	return "the " + name + " controller"
}
