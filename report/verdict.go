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
	// far is the excess above which a controller is far from the optimum.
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

// A finding is one clause of a verdict.
type finding struct {
	text string
	tone tone
}

// Verdict says in one or two sentences whether the exported controller is
// worth having.
func (r *Report) Verdict() string { return r.judge().text }

func (r *Report) judge() finding {
	var sentences []finding
	switch {
	case len(r.Outcomes) == 0:
		sentences = []finding{r.judgeModel(), {"no controller has been simulated", mixed}}
	case r.Logs != nil:
		loop := join("; ", r.judgeCost(), r.judgeRivals())
		loop.text = onModel + ", " + loop.text
		sentences = []finding{r.judgeModel(), loop}
	default:
		sentences = []finding{r.judgeCost(), r.judgeRivals()}
	}
	for i, s := range sentences {
		if s.text != "" {
			sentences[i].text = capitalise(s.text) + "."
		}
	}
	return join(" ", sentences...)
}

// join strings findings together, in the tone of the worst.
func join(separator string, findings ...finding) finding {
	var texts []string
	worst := good
	for _, f := range findings {
		if f.text != "" {
			texts, worst = append(texts, f.text), max(worst, f.tone)
		}
	}
	return finding{strings.Join(texts, separator), worst}
}

// judgeCost sets the exported controller against the optimum.
func (r *Report) judgeCost() finding {
	mine := r.run(r.Exported)
	subject := "the exported controller (" + r.Exported + ")"
	optimum := "the optimum"
	if r.Logs != nil {
		optimum = "that model's optimum"
	}
	switch excess := r.excess(mine); {
	case mine == nil:
		return finding{"there is no controller to export", bad}
	case !bounded(mine):
		return finding{"the learned controller (" + r.Exported + ") " + trouble(Outcome{Run: mine}) + " and must not be used", bad}
	case mine.Cost <= negligible:
		return finding{"this run costs nothing, so it does not test " + subject + ": start away from the reference", mixed}
	case math.IsNaN(excess):
		return finding{subject + " costs " + number(mine.Cost, 4) + ", with no optimum to measure that against", mixed}
	case excess > far:
		return finding{subject + " is far from " + optimum + ": it costs " + percent(excess) + " more", mixed}
	case excess <= -tie:
		return finding{subject + " costs " + percent(-excess) + " less than " + optimum + ", which is only a local one", good}
	case excess < 1e-4:
		return finding{subject + " matches the cost of " + optimum, good}
	default:
		return finding{subject + " costs " + percent(excess) + " more than " + optimum, good}
	}
}

// judgeRivals sets the exported controller against the baselines.
func (r *Report) judgeRivals() finding {
	mine := r.run(r.Exported)
	if !bounded(mine) {
		if r.Exported != Taylor && bounded(r.run(Taylor)) {
			return finding{"Taylor LQR stays bounded on this run", bad}
		}
		return finding{}
	}
	all := []finding{r.judgeTaylor()}
	for _, name := range []string{GEDMDc, KFC, Refined} {
		if rival := r.run(name); bounded(rival) && mine.Cost > negligible && rival.Cost < (1-tie)*mine.Cost {
			all = append(all, finding{"the " + name + " controller costs " + percent(1-rival.Cost/mine.Cost) + " less than the exported one", mixed})
		}
	}
	return join("; ", append(all, r.judgeStarts())...)
}

func (r *Report) judgeTaylor() finding {
	mine, taylor := r.run(r.Exported), r.run(Taylor)
	switch {
	case taylor == nil || r.Exported == Taylor || mine.Cost <= negligible:
		return finding{}
	case !bounded(taylor):
		return finding{"Taylor LQR diverges on this run", good}
	case taylor.Cost < (1-tie)*mine.Cost:
		return finding{"Taylor LQR does better: it costs " + percent(1-taylor.Cost/mine.Cost) + " less, and is simpler", bad}
	case mine.Cost > (1-tie)*taylor.Cost:
		return finding{"Taylor LQR does as well on this run, and is simpler", mixed}
	}
	text := "it costs " + percent(1-mine.Cost/taylor.Cost) + " less than Taylor LQR"
	if reduction := r.reduction(Outcome{Name: Taylor, Run: taylor}); reduction >= tie {
		text += ", and its tracking error is " + percent(reduction) + " lower"
	} else if reduction <= -tie {
		text += ", but its tracking error is " + percent(-reduction) + " higher"
	}
	return finding{text, good}
}

// judgeStarts speaks only if the exported controller fails from some starts.
func (r *Report) judgeStarts() finding {
	tallies := map[string]tally{}
	for _, s := range r.spreads() {
		tallies[s.Name] = tallyOf(s)
	}
	mine := tallies[r.Exported]
	if mine.converged == mine.starts {
		return finding{}
	}
	text := fmt.Sprintf("the exported controller converges from only %d of %s", mine.converged, count(mine.starts, "start"))
	if taylor, ok := tallies[Taylor]; ok && r.Exported != Taylor {
		text += fmt.Sprintf(" (Taylor LQR: %d)", taylor.converged)
	}
	return finding{text, mixed}
}

// judgeModel sets the learned model's free-run error against a linear model's.
// It quotes the measured state in which the learned model gains least.
func (r *Report) judgeModel() finding {
	learned, linear := r.fit(Refined), r.fit(Taylor)
	if learned == nil || linear == nil {
		return r.unchecked()
	}
	states := r.states(min(len(learned.RMSE), len(linear.RMSE)))
	worst, worstRatio, measured := -1, math.Inf(-1), 0
	for i, state := range states {
		if math.IsInf(learned.RMSE[i], 0) {
			return finding{"the learned model diverges in a free run on held-out data, so do not trust it", bad}
		}
		ratio := learned.RMSE[i] / linear.RMSE[i]
		if learned.RMSE[i] == linear.RMSE[i] {
			ratio = 1
		}
		if state.DerivativeOf == "" {
			measured++
			if ratio > worstRatio {
				worst, worstRatio = i, ratio
			}
		}
	}
	if worst < 0 {
		return r.unchecked()
	}
	figures := "its RMS error in " + states[worst].Name + " is " + number(learned.RMSE[worst], 3)
	if finite(linear.RMSE[worst]) {
		figures += " against " + number(linear.RMSE[worst], 3)
	} else {
		figures += " where the linear one diverges"
	}
	const subject = "in a free run on held-out data the learned model "
	if worstRatio < 1-modelGain {
		return finding{subject + "beats a linear one: " + figures, good}
	}
	if measured > 1 {
		return finding{subject + "does not beat a linear one in every state: " + figures, mixed}
	}
	return finding{subject + "does not beat a linear one: " + figures, mixed}
}

// unchecked is the finding on a model whose free-run error cannot be compared.
func (r *Report) unchecked() finding {
	if r.Logs == nil {
		return finding{}
	}
	return finding{"the learned model has not been compared with a linear one on held-out data", mixed}
}
