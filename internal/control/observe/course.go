package observe

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/koopmanflow/kflow/internal/control/family"
	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/ode"
	"github.com/koopmanflow/kflow/internal/sys/parallel"
)

const (
	// An observer is scored on so many runs, each of runSettlings settling times
	// but from shortestRun to longestRun steps.
	tuningRuns, runSettlings = 12, 3
	shortestRun, longestRun  = 300, 1200
	// loadShare is the share of its reach by which a load that nothing measures steps
	// at each input. Without one, the best filter for a stable plant ignores its sensors.
	loadShare = 0.05
	// worstRatio is the cost, over that with the full state, of a run that diverges.
	worstRatio = 1e4
	// wantedMargin is the disk margin of 7 dB, a little over the usual 6. A loop with
	// none at all scores marginWeight worse, which is worth as much as 65% more cost.
	wantedMargin, marginWeight = 0.765, 0.5
	// tuningStream keeps these runs apart from the refinement's and the evidence's.
	tuningStream = 0x6f62
)

// A course is the runs on which observers are scored, under one law.
type course struct {
	*Task
	law  law.Controller
	runs []run
	// points are where the margin is taken, besides the equilibrium.
	points []point
}

// A point is a moment of a run on a moving reference.
type point struct{ state, input, jet []float64 }

// A run has a plant of its own, and its cost under the full-state law.
type run struct {
	planner *plan.Planner
	course  plan.Course
	// tracking is whether it starts on its reference.
	tracking bool
	// load, unless nil, is added to the inputs after the first quarter of the run.
	load []float64
	cost float64
}

func newCourse(ctx context.Context, t *Task, c *law.Controller) *course {
	out := &course{Task: t, law: *c}
	out.law.Tail = nil
	out.law.Observer = nil
	out.runs = parallel.Map(ctx, tuningRuns, func() func(int) run { return out.draw })
	// A run that even the full state cannot keep bounded tells no observer from another.
	out.runs = slices.DeleteFunc(out.runs, func(r run) bool { return r.planner == nil || math.IsInf(r.cost, 1) })
	for _, r := range out.runs {
		if r.tracking {
			path := r.planner.Roll(r.course, plan.Drive(out.law.Start(), r.course))
			k := path.Taken - 1
			out.points = append(out.points, point{path.State(k), path.Input(k), r.course.Jets.RawRowView(k)})
		}
	}
	return out
}

// draw returns a run on a new reference. In turn it starts anywhere in the box,
// starts on the reference if anything is tracked, or holds still under a load.
func (c *course) draw(job int) run {
	rng := rand.New(rand.NewPCG(c.Seed, tuningStream+uint64(job)<<32))
	problem := c.Planner.Problem
	problem.Objective = &c.law.Objective
	smooth := mismatched(problem.System, rng)
	problem.System.Plant = func() ode.Plant { return c.Roughness.On(smooth.Plant(), smooth.Centre, smooth.Input) }
	steps := min(max(runSettlings*c.Family.Settling(), shortestRun), longestRun)
	r := run{planner: plan.New(problem), course: c.Family.Reference(rng, family.Testing, problem.System.Dt, steps)}
	r.course.Start = c.Family.Start(rng, 1)
	const kinds = 3
	switch {
	case job%kinds == 1 && c.Planner.Layout.Tracked > 0:
		r.tracking = true
		r.course.Start = r.course.R.RawRowView(0)
	case job%kinds == 2:
		r.course = c.Family.Still(steps)
		r.course.Start = problem.System.Centre
		for _, reach := range problem.System.InputScale {
			r.load = append(r.load, math.Copysign(loadShare*reach, rng.NormFloat64()))
		}
	}
	r.cost = c.cost(r, &c.law)
	return r
}

func (c *course) cost(r run, controller *law.Controller) float64 {
	planner := r.planner.Clone()
	policy := plan.Drive(controller.Start(), r.course)
	path := planner.Roll(r.course, c.shaken(r.loaded(policy)))
	if planner.Diverged(path) {
		return math.Inf(1)
	}
	// The floor keeps the ratio of two costs finite.
	const floor = 1e-12
	return path.Cost + floor*plan.Typical(planner.Objective, planner.System)
}

func (r run) loaded(policy plan.Policy) plan.Policy {
	if r.load == nil {
		return policy
	}
	return func(k int, u, state []float64) {
		policy(k, u, state)
		if 4*k >= r.course.Steps() {
			floats.Add(u, r.load)
		}
	}
}

// shaken adds to the state before each step the process noise that the logs showed, if any.
func (c *course) shaken(policy plan.Policy) plan.Policy {
	if c.Sensing.ProcessNoise == nil {
		return policy
	}
	root := squareRoot(c.Sensing.ProcessNoise)
	root.Scale(math.Sqrt(c.Planner.System.Dt), root)
	rng := rand.New(rand.NewPCG(c.Seed, tuningStream))
	n := c.Planner.Layout.States
	return func(k int, u, state []float64) {
		for j := range n {
			push := rng.NormFloat64()
			for i := range n {
				state[i] += root.At(i, j) * push
			}
		}
		policy(k, u, state)
	}
}

// score returns the mean logarithm of the cost with an observer over that with
// the full state, plus a penalty for a thin margin.
func (c *course) score(o *law.Observer) float64 {
	observed := c.law
	// A sensor whose noise is not stated is tuned for as if it had a little.
	tuned := *o
	tuned.Outputs = slices.Clone(o.Outputs)
	for j, output := range o.Outputs {
		tuned.Outputs[j].Noise = noiseOf(output)
	}
	observed.Observer = &tuned

	planner := c.Planner.Clone()
	score := marginWeight * c.marginLacked(planner, &observed)
	if !Stable(planner, c.Family, &observed) {
		return score + 2*math.Log(worstRatio)
	}
	for _, r := range c.runs {
		score += math.Log(min(c.cost(r, &observed)/r.cost, worstRatio)) / float64(len(c.runs))
	}
	return score
}

// marginLacked returns the share of the wanted margin that a loop lacks: the mean
// of that at the equilibrium and of the worst anywhere.
func (c *course) marginLacked(planner *plan.Planner, observed *law.Controller) float64 {
	atRest := c.Margin(planner.BrokenAtRest(observed))
	worst := atRest
	// An extended filter's gain at a point depends on the way there, so it is judged at rest alone.
	for i := 0; i < len(c.points) && observed.Observer.Extended == nil; i++ {
		p := c.points[i]
		loop := observed.Start()
		law.FollowJet(loop, p.jet)
		worst = min(worst, c.Margin(planner.Broken(loop, p.state, p.input)))
	}
	return 1 - (min(atRest, wantedMargin)+min(worst, wantedMargin))/(2*wantedMargin)
}
