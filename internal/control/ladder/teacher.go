package ladder

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/koopmanflow/kflow/internal/control/family"
	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/small"
	"github.com/koopmanflow/kflow/internal/sys/parallel"
)

const (
	// A run lasts settlingsPerRun settling times, or more if limits slow it, and at most longestRun steps.
	settlingsPerRun, longestRun = 3, 1800
	// surveyRuns starts show how long runs must be, and whether they need shakes.
	surveyRuns = 12
	// A run has come to rest once its cost to go is restShare of the most that it was.
	restShare = 0.003
	// Shakes are worth their time if they save shakeGain of some run's cost.
	shakeGain = 0.03
	// The starts are near the reference, in the box, or else in one wideBox times as wide.
	nearShare, boxShare, wideBox = 0.45, 0.43, 2
	// switchOnShare of those from afar meet the stated reference at its beginning, as a machine that is switched on does.
	switchOnShare = 0.3
	// A run that follows a reference is lost if it ends lostBeyond scales from it.
	lostBeyond = 1.7
	// An integral starts at up to what loadShare of an input's range takes, as after a load.
	loadShare = 0.5
	// A regulator's reference is the equilibrium, near which it is linear. So few starts are near it.
	stillNearShare = 0.15
	// statedRuns start at or about the stated start. The first lasts up to longestStated steps.
	statedRuns, longestStated = 6, 2500
)

var (
	// teaching is less effort than a reported figure needs: a lesson's own Newton step makes up the rest.
	teaching = plan.Effort{Rounds: 30, Tolerance: 1e-4}
	shakes   = plan.Shaking{Tries: 60, Keep: 3}
)

// survey sets the length of a run from afar, and whether to shake.
func (s *school) survey(ctx context.Context) {
	random := s.random()
	longest := min(longestRun, max(4*s.near, s.Family.Steps))
	most := -1
	for steps := s.near; ctx.Err() == nil; steps = min(2*steps, longest) {
		search := plan.Search{Effort: teaching, Shaking: s.shakesFor(steps)}
		found := parallel.Map(ctx, surveyRuns, func() func(int) plan.Found {
			teacher := s.teacher.Clone()
			return func(job int) plan.Found {
				rng := random(job)
				course := s.Family.Still(steps)
				course.Start = s.Family.Start(rng, 1)
				if job == 0 {
					course.Start = s.X0
				}
				return teacher.Search(ctx, course, search, rng)
			}
		})
		rested, shaken := s.tally(found)
		if rested > most {
			most = rested
			s.far = steps
			s.shaking = plan.Shaking{}
			if shaken {
				s.shaking = search.Shaking
			}
		}
		if rested == surveyRuns || steps == longest {
			return
		}
	}
}

func (s *school) shakesFor(steps int) plan.Shaking {
	shaking := shakes
	shaking.Levels = s.Family.Levels()
	shaking.Steps = steps / 2
	return shaking
}

// tally counts the runs that came to rest, and reports whether shakes improved any of those.
func (s *school) tally(all []plan.Found) (rested int, shaken bool) {
	for _, found := range all {
		if !s.rests(found.Best()) {
			continue
		}
		rested++
		plain := plan.Cheaper(found.Linear, found.Walked)
		shaken = shaken || plain == nil || found.Best().Cost < (1-shakeGain)*plain.Cost
	}
	return rested, shaken
}

// rests reports whether a path has come to the equilibrium by the end of its counted part.
func (s *school) rests(path *plan.Path) bool {
	if !path.Complete() {
		return false
	}
	p := s.Family.Regulator.P.RawMatrix().Data
	e := make([]float64, s.Planner.Layout.Len)
	var most, last float64
	for k := range s.counted(path) {
		copy(e, path.State(k))
		law.Error(e, path.State(k), s.Planner.System.Centre, s.Planner.Objective)
		last = small.Quadratic(p, e)
		most = max(most, last)
	}
	return last <= restShare*most
}

// counted returns how many of a path's steps are unaffected by its end.
func (s *school) counted(path *plan.Path) int { return path.Steps() - s.settling }

// course draws a run of the family.
func (s *school) course(rng *rand.Rand, spread family.Spread) plan.Course {
	near := nearShare
	if s.Planner.Layout.Tracked == 0 {
		near = stillNearShare
	}
	kind := rng.Float64()
	if kind < near {
		return s.nearCourse(rng, spread)
	}
	course := s.Family.Reference(rng, spread, s.Planner.System.Dt, s.far)
	if o := s.Planner.Objective; o.Reference.A != nil && rng.Float64() < switchOnShare {
		course.R, course.Jets = law.Trace(o, s.Planner.System.Centre, s.far)
	}
	width := 1.0
	if kind > nearShare+boxShare {
		width = wideBox
	}
	start := s.Family.Start(rng, width)
	if !s.trusted(start) {
		start = s.Family.Start(rng, 1)
	}
	course.Start = s.remembering(start, rng)
	return course
}

// nearCourse starts where the linear loop follows the reference, or part of the
// way from there to a point of the box.
func (s *school) nearCourse(rng *rand.Rand, spread family.Spread) plan.Course {
	steps := s.far
	if !s.Family.Constrained() {
		steps = s.near
	}
	whole := s.Family.Reference(rng, spread, s.Planner.System.Dt, s.settling+steps)
	start := s.leadIn(whole.Part(nil, 0, s.settling))
	box := s.Family.StartBox(1)
	share := 0.5 * rng.Float64() * rng.Float64()
	for i, v := range family.Start(rng, box) {
		start[i] = s.Family.StartBox(wideBox)[i].Clamp(start[i] + share*(v-start[i]))
	}
	s.Family.Confine(start[:len(box)], rng, wideBox)
	return whole.Part(start, s.settling, s.settling+steps)
}

// remembering returns the loop's state at x. Half the time an input whose rate
// is limited starts away from the equilibrium's, and so does an integral.
func (s *school) remembering(x []float64, rng *rand.Rand) []float64 {
	state := s.Planner.Rest()
	copy(state, x)
	if law.Bounded(s.Planner.Objective.RateLimits...) && rng.IntN(2) == 0 {
		last := family.Start(rng, s.Family.Levels())
		for range s.base.Memory {
			law.Remember(s.Planner.Layout.Pending.In(state), last, s.Planner.System.Input)
		}
	}
	_, _, ki, _ := s.base.Gains()
	for j := range s.Planner.Layout.Integrals.Len {
		var effect float64
		for i, scale := range s.Planner.System.InputScale {
			effect = max(effect, math.Abs(ki.At(i, j))/scale)
		}
		if effect > 0 && rng.IntN(2) == 0 {
			state[s.Planner.Layout.Integrals.From+j] = loadShare * (2*rng.Float64() - 1) / effect
		}
	}
	return state
}

// statedCourse returns the start of the stated run, from its own first state if
// job is 0 and otherwise from near it. A script's future is not in its jet, so
// there another reference stands in.
func (s *school) statedCourse(job int, rng *rand.Rand) plan.Course {
	course := plan.Course{Start: slices.Clone(s.X0)}
	steps := s.far
	if job == 0 && s.Planner.Layout.Tracked > 0 {
		steps = max(steps, min(s.Family.Steps, longestStated))
	}
	course.R, course.Jets = law.Trace(s.Planner.Objective, s.Planner.System.Centre, steps)
	if s.Planner.Objective.Reference.Script != nil {
		course = s.Family.Reference(rng, family.Examining, s.Planner.System.Dt, s.far)
		course.Start = slices.Clone(s.X0)
	}
	for i := 0; i < len(s.X0) && job > 0; i++ {
		course.Start[i] += 0.03 * s.Planner.System.Scale[i] * rng.NormFloat64()
	}
	s.Family.Conserved.Project(course.Start, s.X0)
	return course
}

// solve plans some runs, and returns those that it solved. guide, unless nil,
// is a controller whose own run is one more first guess.
func (s *school) solve(ctx context.Context, runs int, draw func(job int, rng *rand.Rand) plan.Course, guide *law.Controller) []*plan.Path {
	random := s.random()
	paths := parallel.Map(ctx, runs, func() func(int) *plan.Path {
		teacher := s.teacher.Clone()
		return func(job int) *plan.Path {
			rng := random(job)
			return s.solveOne(ctx, teacher, draw(job, rng), guide, rng)
		}
	})
	paths = slices.DeleteFunc(paths, func(path *plan.Path) bool { return path == nil })
	s.asked += runs
	s.solved += len(paths)
	return paths
}

func (s *school) solveOne(ctx context.Context, teacher *plan.Planner, course plan.Course, guide *law.Controller, rng *rand.Rand) *plan.Path {
	var guided *plan.Path
	if guide != nil {
		guided = s.drive(teacher, guide, course)
		if !s.acceptable(teacher, guided) {
			guided = nil
		}
		guided = teacher.Improve(ctx, guided, teaching)
	}
	best := guided
	if guided == nil {
		best = teacher.Search(ctx, course, plan.Search{Effort: teaching, Shaking: s.shaking}, rng).Best()
	}
	if !s.acceptable(teacher, best) {
		return nil
	}
	return best
}

// drive runs a controller along a course, remembering what its start does.
func (s *school) drive(teacher *plan.Planner, c *law.Controller, course plan.Course) *plan.Path {
	loop := stationary(c).Start()
	copy(law.StateOf(loop), course.Start)
	return teacher.Roll(course, plan.Drive(loop, course))
}

// stationary returns the controller without what a finite horizon adds.
func stationary(c *law.Controller) *law.Controller {
	out := *c
	out.Tail = nil
	return &out
}

// acceptable reports whether a path is worth learning from: it comes to rest or,
// if it has a reference to follow, it is not lost.
func (s *school) acceptable(teacher *plan.Planner, path *plan.Path) bool {
	if path == nil || teacher.Diverged(path) {
		return false
	}
	if s.Planner.Layout.Tracked == 0 {
		return s.rests(path)
	}
	last := s.counted(path)
	e := make([]float64, s.Planner.Layout.States)
	law.Error(e, path.State(last), path.R.RawRowView(last), s.Planner.Objective)
	if left := s.Family.Regulator.Left; left != nil {
		for i := range e {
			e[i] -= small.Dot(e, left.RawRowView(i))
		}
	}
	floats.Div(e, s.Planner.System.Scale)
	return floats.Norm(e, math.Inf(1)) < lostBeyond
}

// teach plans some runs of the family, and takes so many lessons from them.
func (s *school) teach(ctx context.Context, runs, lessons int) {
	stated := s.solve(ctx, statedRuns, s.statedCourse, nil)
	paths := s.solve(ctx, runs, func(_ int, rng *rand.Rand) plan.Course { return s.course(rng, family.Training) }, nil)
	if len(stated) > 0 && slices.Equal(stated[0].Start, s.X0) {
		s.stated = stated[0]
	}
	s.learnFrom(ctx, slices.Concat(stated, paths), lessons)
}
