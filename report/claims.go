package report

import (
	"fmt"
	"math"
	"slices"
)

// A standing is what the evidence says of one use of a controller.
type standing int

const (
	trusted standing = iota
	doubted
	untested
)

// A claim is a use of the exported controller, and the evidence on it. One with no topic says nothing.
type claim struct {
	topic, evidence string
	standing        standing
}

// lists sorts the claims by their standing.
func (r *Report) lists() ([]list, tone) {
	lists := []list{trusted: {Heading: "Trust it for:"}, doubted: {Heading: "Do not trust it for:"}, untested: {Heading: "Not tested:"}}
	if r.Logs != nil {
		lists[trusted].Heading = "As far as the model is right, trust it for:"
	}
	claims := slices.Concat(
		[]claim{r.judgePlant(), r.judgeStatedRun(), r.judgeReferences()},
		r.judgeStarts(),
		[]claim{r.judgeUncertainty()},
		[]claim{r.judgeConvergence(r.Outside, "starts in a box twice as wide"), r.judgeMargins(), r.judgeInputLimits(), r.judgeStateLimits()},
	)
	for _, c := range claims {
		if c.topic == "" {
			continue
		}
		item := c.topic
		if c.evidence != "" {
			item += ": " + c.evidence
		}
		lists[c.standing].Items = append(lists[c.standing].Items, item)
	}
	overall := good
	if len(lists[doubted].Items) > 0 {
		overall = mixed
	}
	return slices.DeleteFunc(lists, func(l list) bool { return len(l.Items) == 0 }), overall
}

func (r *Report) judgePlant() claim {
	if r.Logs == nil {
		return claim{}
	}
	return claim{"the real plant, until you have tried it there", "every closed-loop figure is " + onModel + ", which flatters a controller tuned on it", doubted}
}

func (r *Report) judgeStatedRun() claim {
	const topic = "the stated run"
	mine := r.run(r.Exported)
	excess := r.excess(mine)
	astray := r.judgeTracking()
	switch {
	case total(mine) <= negligible:
		return claim{topic, "it costs nothing, so it tests nothing; start away from the reference", untested}
	case astray.topic != "":
		return astray
	case r.cheats(mine):
		return claim{topic, "it saves cost by passing a limit on a state", doubted}
	case math.IsNaN(excess):
		return claim{topic, "it costs " + number(total(mine), 4) + ", with no best run to measure that against", untested}
	case excess > far:
		return claim{"a low cost on " + topic, "it costs " + over(excess) + " the best found", doubted}
	}
	return claim{"a low cost on " + topic, "it costs " + over(excess) + " the best found", trusted}
}

// judgeTracking speaks if the stated run ends far from its reference. A run can
// do that and still cost no more than the best found.
func (r *Report) judgeTracking() claim {
	// An error of this share of the task is plain to see in any plot.
	const astray = 0.2
	left, task := r.errorLeft(r.run(r.Exported))
	if task == 0 || !finite(task) || !finite(left) || left <= astray*task {
		return claim{}
	}
	evidence := "in the last quarter of the stated run its error is still " + number(left, 3) +
		", where the reference and the first error reach " + number(task, 3)
	return claim{"reaching the reference", evidence, doubted}
}

func (r *Report) judgeReferences() claim {
	const topic = "new references of like size and speed"
	g := r.scorecard(r.Exported).references
	switch {
	case g.runs() == 0:
		return claim{topic: "other references", standing: untested}
	case g.diverged > 0:
		return claim{topic, g.figures(), doubted}
	case !g.near():
		return claim{"a low cost on " + topic, g.figures(), doubted}
	}
	return claim{topic, g.figures(), trusted}
}

// judgeStarts says whether the loop converges from across the state box, and at what cost.
func (r *Report) judgeStarts() []claim {
	const topic = "starts anywhere in the state box"
	convergence := r.judgeConvergence(r.Starts, topic)
	g := r.scorecard(r.Exported).starts
	if g.runs() == 0 {
		return []claim{convergence}
	}
	cost := claim{"a low cost from " + topic, g.figures(), doubted}
	if g.near() {
		cost.standing = trusted
	}
	switch {
	case convergence.standing == untested:
		convergence.topic = "convergence from " + topic
	case convergence.standing == trusted && cost.standing == doubted && g.diverged == 0:
		convergence.topic = "convergence from " + topic
	default:
		// A low cost is no comfort where runs fail, and one run that diverged refutes the rest.
		return []claim{{topic, convergence.evidence + "; on unseen starts, " + cost.evidence, max(convergence.standing, cost.standing)}}
	}
	return []claim{convergence, cost}
}

func (r *Report) judgeConvergence(check *Starts, topic string) claim {
	mine := tallyFor(check, r.Exported)
	tried := "tried"
	if r.hasStateLimits() {
		tried = "tried, which were within the states' limits"
	}
	switch {
	case mine.starts == 0:
		return claim{topic: topic, standing: untested}
	case mine.converged == mine.starts:
		return claim{topic, fmt.Sprintf("it converges from all %d %s", mine.starts, tried), trusted}
	}
	evidence := fmt.Sprintf("it converges from only %d of %d", mine.converged, mine.starts)
	if taylor := tallyFor(check, Taylor); taylor.starts > 0 && r.Exported != Taylor {
		evidence += fmt.Sprintf(" (Taylor LQR: %d)", taylor.converged)
	}
	return claim{topic, evidence, doubted}
}
