package evidence

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/evidence/figures"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/small"
	"github.com/koopmanflow/kflow/internal/sys/parallel"
	"github.com/koopmanflow/kflow/internal/sys/twin"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
)

const (
	// outsideWidth is how many times as wide as the state box the second check's box is.
	outsideWidth = 2
	// convergedWithin is how near, in each state's scale, a run must end to the
	// reference or to the shared response.
	convergedWithin = 0.05
	// A run that comes within joinedWithin of the one that started on the
	// reference is taken to go on as that one does.
	joinedWithin = 1e-3
	// lostBeyond is how many scales away, beyond its reference, a run is given up.
	lostBeyond = 300
	// A run lasts startSettlings settling times, and limitedSettlings where a limit may
	// slow it, but from shortestStart to longestStart steps.
	startSettlings, limitedSettlings = 3, 8
	shortestStart, longestStart      = 1000, 20000
	// lateShare is the last part of a run, all through which it must be on its reference.
	lateShare = 0.1
)

// An ending is how one run from a start ended.
type ending struct {
	// cost is +Inf for a run that diverged.
	cost  float64
	state []float64
	// reached is whether it stayed on the reference.
	reached bool
}

// startSteps returns the length of a run from a start.
func (b *Bench) startSteps() int {
	settlings := startSettlings
	if b.Family.Constrained() {
		settlings = limitedSettlings
	}
	return min(max(settlings*b.Family.Settling(), min(b.Family.Steps, shortestStart)), longestStart)
}

// onReference returns the designed reference over the length of a run from a start, begun on it.
func (b *Bench) onReference() plan.Course {
	r, _ := law.Trace(b.Planner.Objective, b.Planner.System.Centre, b.startSteps())
	return plan.Course{Start: r.RawRowView(0), R: r}
}

// monteCarlo runs Taylor LQR, which may be nil, and the chosen controller from
// starts all over the state box, widened by a factor.
func (b *Bench) monteCarlo(ctx context.Context, width float64, taylor, chosen *contender) *figures.Starts {
	course := b.onReference()
	starts := &figures.Starts{
		X0:       sim.RandomStarts(random(startStream, 0), twin.Of[[]koopman.Range](b.Family.StartBox(width)), b.Starts),
		Duration: float64(course.Steps()) * b.Planner.System.Dt,
	}
	rng := random(startStream, -1)
	for k := range b.Starts {
		b.Family.Confine(starts.X0.RawRowView(k), rng, width)
	}
	for _, c := range slices.Compact([]*contender{taylor, chosen}) {
		if c != nil {
			starts.Spreads = append(starts.Spreads, b.spread(ctx, c, course, starts.X0))
		}
	}
	return starts
}

func (b *Bench) spread(ctx context.Context, c *contender, course plan.Course, x0 *mat.Dense) figures.Spread {
	planner := b.Planner.Clone()
	lead := planner.Roll(course, planner.Drive(c.Controller.Start(), course))
	leadEnding := b.ending(planner, lead)
	endings := parallel.Map(ctx, b.Starts, func() func(int) ending {
		own := b.Planner.Clone()
		loop := c.Controller.Start()
		return func(job int) ending {
			loop.Reset()
			from := course.Part(x0.RawRowView(job), 0, course.Steps())
			return b.runFrom(b.plantFor(own, random(startStream, 1+job)), from, loop, lead, leadEnding)
		}
	})
	spread := figures.Spread{Name: c.Name}
	if ctx.Err() != nil {
		return spread
	}
	shared := b.sharedResponse(endings, leadEnding)
	for _, e := range endings {
		spread.Cost = append(spread.Cost, e.cost)
		spread.Converged = append(spread.Converged, e.reached || b.together(e, shared))
	}
	return spread
}

// runFrom makes one run. lead is the one that started on the reference.
func (b *Bench) runFrom(planner *plan.Planner, course plan.Course, loop *law.Loop, lead *plan.Path, leadEnding ending) ending {
	// Only a law and a plant with no memory of their own are sure to go on alike.
	joinable := b.Vary == nil && !math.IsInf(leadEnding.cost, 1) && planner.Layout.Len == planner.Layout.States
	joinable = joinable && law.ControllerOf(loop).Observer == nil
	joined := false
	path := planner.RollUntil(course, planner.Drive(loop, course), func(path *plan.Path) bool {
		k := path.Taken
		joined = joinable && b.gap(path.State(k), lead.State(k)) < joinedWithin
		return joined || planner.Distance(path.State(k)) > lostBeyond+planner.Distance(course.R.RawRowView(k-1))
	})
	if !joined {
		return b.ending(planner, path)
	}
	leadEnding.cost = (floats.Sum(path.Costs[:path.Taken]) + floats.Sum(lead.Costs[path.Taken:])) * planner.System.Dt
	return leadEnding
}

func (b *Bench) ending(planner *plan.Planner, path *plan.Path) ending {
	if planner.Diverged(path) {
		return ending{cost: math.Inf(1)}
	}
	steps := path.Steps()
	e := ending{cost: path.Cost * planner.System.Dt, state: slices.Clone(path.State(steps)), reached: true}
	gaps := make([]float64, planner.Layout.States)
	for k := steps - 1 - int(lateShare*float64(steps)); k < steps && e.reached; k++ {
		b.scaledError(gaps, path.State(k), path.R.RawRowView(k))
		for i, gap := range gaps {
			// Beside a moving reference, a state that has none moves too. It must stay near the box.
			allowed := convergedWithin
			if planner.Layout.Tracked > 0 && !slices.Contains(planner.Objective.Tracked, i) {
				allowed = outsideWidth
			}
			e.reached = e.reached && math.Abs(gap) < allowed
		}
	}
	return e
}

// scaledError sets e to x − r in the states' scales, without the modes that need no control.
func (b *Bench) scaledError(e, x, r []float64) {
	law.Error(e, x, r[:len(e)], b.Planner.Objective)
	if left := b.Family.Regulator.Left; left != nil {
		whole := slices.Clone(e)
		for i := range e {
			e[i] -= small.Dot(whole, left.RawRowView(i))
		}
	}
	for i, scale := range b.Planner.System.Scale {
		e[i] /= scale
	}
}

// gap returns the largest distance between two states, in the states' scales.
func (b *Bench) gap(x, y []float64) float64 {
	var room [16]float64
	e := slices.Grow(room[:0], b.Planner.Layout.States)[:b.Planner.Layout.States]
	b.scaledError(e, x, y)
	var largest float64
	for _, v := range e {
		largest = max(largest, math.Abs(v))
	}
	return largest
}

func (b *Bench) together(one, other ending) bool {
	return one.state != nil && other.state != nil && b.gap(one.state, other.state) < convergedWithin
}

// sharedResponse returns the ending that most bounded runs share, or none. A
// place where they get stuck, while a run that starts on the reference stays on
// it, does not count.
func (b *Bench) sharedResponse(endings []ending, lead ending) ending {
	const mostTried = 64
	bounded := slices.DeleteFunc(slices.Clone(endings), func(e ending) bool { return e.state == nil })
	for _, candidate := range bounded[:min(len(bounded), mostTried)] {
		sharing := 0
		for _, e := range bounded {
			if b.together(e, candidate) {
				sharing++
			}
		}
		stuck := lead.reached && !candidate.reached && !b.together(lead, candidate)
		if 2*sharing > len(bounded) && sharing > 1 && !stuck {
			return candidate
		}
	}
	return ending{}
}
