package evidence

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/control/family"
	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/evidence/figures"
	"github.com/koopmanflow/kflow/internal/sys/parallel"
)

const (
	// unseenRuns are made: half on new references and half from new starts, or
	// all from new starts if nothing is tracked. Long ones may be cut to fewestUnseen.
	unseenRuns, fewestUnseen = 40, 20
	// unseenBudget bounds their steps together, and longestUnseen the counted steps of one.
	unseenBudget, longestUnseen = 60_000, 6000
	// A run counts for unseenSettlings settling times. One on a new reference also
	// covers its period, and one under limits the stated run, up to usualUnseen steps.
	unseenSettlings, usualUnseen = 2, 700
	// Where shakes may help, so many are tried and improved.
	unseenShakes, unseenPolished = 60, 3
)

// unseenEffort leaves an error far below what is reported.
var unseenEffort = plan.Effort{Rounds: 60, Tolerance: 2e-5}

// A trial is an unseen run. It goes on for a settling time beyond its counted
// steps, so that the best run cannot gain by easing off before the end.
type trial struct {
	planner     *plan.Planner
	course      plan.Course
	counted     int
	best        *plan.Path
	onReference bool
}

func (t *Trials) drawUnseen(ctx context.Context) {
	runs := min(max(unseenBudget/(t.countedSteps(true)+t.tail()), fewestUnseen), unseenRuns)
	t.unseen = parallel.Map(ctx, runs, func() func(int) *trial {
		return func(job int) *trial {
			rng := random(unseenStream, job)
			onReference := t.Planner.Layout.Tracked > 0 && job < runs/2
			return t.drawTrial(ctx, t.plantFor(t.Planner.Clone(), rng), onReference, rng)
		}
	})
}

func (t *Trials) tail() int { return min(t.Family.Settling(), longestUnseen/unseenSettlings) }

func (t *Trials) countedSteps(onReference bool) int {
	var wanted float64
	if t.Family.Constrained() {
		wanted = float64(t.Family.Steps)
	}
	if band := t.Family.Band(); onReference && band > 0 {
		wanted = 2 * math.Pi / (band * t.Planner.System.Dt)
	}
	return max(unseenSettlings*t.tail(), int(min(wanted, usualUnseen)))
}

func (t *Trials) drawTrial(ctx context.Context, planner *plan.Planner, onReference bool, rng *rand.Rand) *trial {
	tr := &trial{planner: planner, counted: t.countedSteps(onReference), onReference: onReference}
	lead := 0
	if onReference {
		lead = t.tail()
	}
	whole := t.Family.Reference(rng, family.Testing, planner.System.Dt, lead+tr.counted+t.tail())
	start := t.Family.Start(rng, 1)
	search := plan.Search{Effort: unseenEffort, Shaking: t.shaking}
	switch {
	case onReference && mat.Equal(whole.R.RowView(0), whole.R.RowView(whole.Steps()-1)):
		// Resting on a constant may cost nothing at all, so this run is a step from the equilibrium.
		start = planner.System.Centre
	case onReference:
		// The run starts where the best one is after a settling time on the reference.
		start = whole.R.RawRowView(0)
		search.Shaking = plan.Shaking{}
		leadIn := planner.Search(ctx, whole.Part(start, 0, 2*lead), search, rng).Best()
		if leadIn.Complete() {
			start = slices.Clone(leadIn.State(lead)[:planner.Layout.States])
		}
	}
	tr.course = whole.Part(start, lead, whole.Steps())
	tr.best = planner.Search(ctx, tr.course, search, rng).Best()
	return tr
}

// scoreUnseen sets each contender's excess on the unseen runs. A run that
// nothing keeps bounded tells no controller from another, and is left out.
func (t *Trials) scoreUnseen(ctx context.Context, contenders []*contender) *figures.Unseen {
	rows := parallel.Map(ctx, len(t.unseen), func() func(int) []float64 {
		return func(job int) []float64 { return t.excesses(ctx, t.unseen[job], contenders) }
	})
	unseen := &figures.Unseen{}
	for job, row := range rows {
		switch {
		case row == nil:
			continue
		case t.unseen[job].onReference:
			unseen.References++
		default:
			unseen.Starts++
		}
		for i, c := range contenders {
			c.excess = append(c.excess, row[i])
		}
	}
	for _, c := range contenders {
		if c.Controller != nil && c.excess != nil {
			unseen.Scores = append(unseen.Scores, figures.Score{Name: c.Name, Excess: c.excess})
		}
	}
	if unseen.Scores == nil {
		return nil
	}
	return unseen
}

func (t *Trials) excesses(ctx context.Context, tr *trial, contenders []*contender) []float64 {
	costs := slices.Repeat([]float64{math.Inf(1)}, len(contenders))
	best := tr.best
	for i, c := range contenders {
		if c.Controller == nil {
			continue
		}
		// What a finite horizon adds belongs to the stated run's end.
		stationary := *c.Controller
		stationary.Tail = nil
		path := tr.planner.Roll(tr.course, tr.planner.Drive(stationary.Start(), tr.course))
		if !tr.planner.Diverged(path) {
			costs[i] = plan.CostOf(path, tr.counted)
			best = plan.Cheaper(best, path)
		}
	}
	if best != tr.best {
		best = tr.planner.Improve(ctx, best, unseenEffort)
	}
	if best == nil || tr.planner.Diverged(best) {
		return nil
	}
	negligible := t.negligible() * float64(tr.counted)
	for i, cost := range costs {
		costs[i] = max(0, (cost+negligible)/(plan.CostOf(best, tr.counted)+negligible)-1)
	}
	return costs
}
