package evidence

import (
	"context"
	"math"

	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/evidence/figures"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/sim"
)

const (
	// A shake lasts up to shakeSettlings settling times, and at most half its run.
	shakeSettlings = 4
	// shakeBudget is the steps that the stated run's shakes may take together, and
	// polishBudget those of the ones that are improved.
	shakeBudget, polishBudget = 300_000, 12_000
	// Searches disagree if one ends disagreement dearer than another.
	disagreement = 0.05
	// A run never reaches its reference if its late error is over missShare of the reference's size.
	missShare = 0.25
)

// searchStated looks for the stated run's optimum from every kind of guess.
func (t *Trials) searchStated(ctx context.Context) {
	course := t.Stated()
	steps := course.Steps()
	shaking := plan.Shaking{
		Tries:  min(max(shakeBudget/steps, 4), 400),
		Keep:   min(max(polishBudget/steps, 1), 16),
		Levels: t.Family.Levels(),
		Steps:  min(shakeSettlings*t.Family.Settling(), steps/2),
	}
	search := plan.Search{Effort: plan.Thorough, Shaking: shaking, Exhaustive: true}
	t.stated = t.Planner.Clone().Search(ctx, course, search, random(statedStream, 0))
	if law.Bounded(t.Planner.Objective.Limits...) || !t.stated.Linear.Complete() {
		t.shaking = shaking
		t.shaking.Tries = unseenShakes
		t.shaking.Keep = unseenPolished
	}
}

// optimum returns the best stated run found. A controller's own run is improved
// only if it beats every other guess.
func (t *Trials) optimum(ctx context.Context, contenders []*contender) *plan.Path {
	found := t.stated.Best()
	best := found
	for _, c := range contenders {
		best = plan.Cheaper(best, c.path)
	}
	if best == found {
		return found
	}
	return t.Planner.Clone().Improve(ctx, best, plan.Thorough)
}

func (t *Trials) optimumOutcome(best *plan.Path) figures.Outcome {
	if best == nil || t.Planner.Diverged(best) {
		return figures.Outcome{Name: figures.Optimum, Failure: "no search found inputs that keep this run bounded"}
	}
	return figures.Outcome{Name: figures.Optimum, Run: (*sim.Run)(t.Planner.Summarise(best))}
}

// doubtOptimum warns if the best run may not be the optimum, or is itself poor.
func (t *Trials) doubtOptimum(f *Findings, best *plan.Path) {
	if best == nil || t.Planner.Diverged(best) {
		return
	}
	dearest := best.Cost
	for _, path := range []*plan.Path{t.stated.Linear, t.stated.Walked, t.stated.Shaken} {
		if path.Complete() {
			dearest = max(dearest, path.Cost)
		}
	}
	if dt := t.Planner.System.Dt; dearest > (1+disagreement)*best.Cost+t.negligible()*float64(best.Steps()) {
		f.warn("the searches for the stated run's optimum disagree: they end at costs from %.4g to %.4g; "+
			"this plant has several local optima, so a better run than the best found may exist", best.Cost*dt, dearest*dt)
	}
	state, share := t.worstMiss(best)
	if share <= missShare {
		return
	}
	cause := "the inputs cannot move it that way, or R makes it too dear; track fewer states, slow the reference, or lower R"
	switch {
	case t.Planner.Limited(best):
		cause = "the limits on the inputs do not allow it; widen them, shrink or slow the reference, or lengthen the run"
	case len(t.Planner.Objective.Tracked) == 0:
		cause = "the run is too short for it, or R makes it too dear; lengthen the run, or lower R"
	}
	f.warn("even the best run found never reaches the reference: late in it, the error of %s is still %.0f%% of the reference's size, because %s",
		t.States[state].Name, 100*share, cause)
}

// negligible returns a cost rate that only rounding errors can have made.
func (b *Bench) negligible() float64 {
	return 1e-14*plan.Typical(b.Planner.Objective, b.Planner.System) + math.SmallestNonzeroFloat64
}

// worstMiss returns the weighted state whose error is largest late in a path,
// and that error as a share of how far the state had to go.
func (t *Trials) worstMiss(path *plan.Path) (state int, share float64) {
	o, system := t.Planner.Objective, t.Planner.System
	e := make([]float64, len(system.Centre))
	// The very end is left out, since the optimum eases off there.
	from, to := path.Steps()*6/10, path.Steps()*9/10+1
	for _, i := range t.Planner.Measured() {
		size := max(math.Abs(path.Start[i]-system.Centre[i]), system.Scale[i]/10)
		var squares float64
		for k := range min(to, path.Steps()) {
			size = max(size, math.Abs(path.R.At(k, i)-system.Centre[i]))
			if k >= from {
				t.scaledError(e, path.State(k), path.R.RawRowView(k))
				squares += e[i] * e[i] / float64(to-from)
			}
		}
		if miss := math.Sqrt(squares) * system.Scale[i] / size; miss > share && o.Q.At(i, i) > 0 {
			state, share = i, miss
		}
	}
	return state, share
}
