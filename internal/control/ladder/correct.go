package ladder

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/koopmanflow/kflow/internal/control/family"
	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/sys/parallel"
)

const (
	// The net learns from moreRuns runs more, and moreRunsPerState for each state, with moreLessons in all.
	moreRuns, moreRunsPerState, moreLessons = 64, 48, 30000
	// Its first training has firstSteps, and stepsPerState more for each state.
	firstSteps, stepsPerState, peakRate = 4000, 1500, 0.01
	// Then come up to mostRounds in which the teacher plans from where the student
	// went. Each has roundShare of the first one's runs, lessons and steps.
	mostRounds, roundShare, roundRate = 3, 0.35, 0.004
	// One that only practises has all the steps, at practiceRate.
	practiceRate = 0.006
	// trialsPerRun runs of the student are looked at for each run that is planned.
	trialsPerRun = 3
	// A net has narrowNet units in each layer, or wideNet with over wideInputs
	// inputs, or where the lower rung fails outright: beyond two states, rescues need the larger net.
	narrowNet, wideNet, wideInputs = 32, 48, 16
	// A net is finished once under rareFailure of its runs fail, and its mean excess is
	// under finishedMean or a round has left stallShare of it.
	rareFailure, finishedMean, stallShare = 0.01, 0.015, 0.9
)

// correct returns a rung with a net on the given one, or nil if that is no better.
func (s *school) correct(ctx context.Context, lower *law.Controller, least mark) (*law.Controller, error) {
	lower = s.underNet(ctx, lower)
	if lower == nil {
		return nil, ctx.Err()
	}
	l := s.Planner.Layout
	runs := moreRuns + moreRunsPerState*s.size()
	steps := firstSteps + stepsPerState*l.States
	// The net's graph is compiled while the teacher plans.
	taught := make(chan struct{})
	go func() {
		defer close(taught)
		s.teach(ctx, runs, moreLessons)
	}()
	s.Say("planning %d more runs, to train a correction", runs)
	inputs := law.NetInputs(lower)
	width := narrowNet
	if inputs > wideInputs || (least.failures > 0 && l.States > 2) {
		width = wideNet
	}
	width = s.affordable(lower, width)
	trainer, err := s.NewTrainer(ctx, inputs, l.Inputs, []int{width, width})
	<-taught
	if err != nil {
		return nil, err
	}
	defer trainer.Close()

	return s.rehearse(ctx, trainer, s.newPupil(lower), least, runs, steps)
}

// rehearse trains the net in rounds, and returns the best that beats the lower rung's mark, or nil.
func (s *school) rehearse(ctx context.Context, trainer Trainer, pupil pupil, lower mark, runs, first int) (*law.Controller, error) {
	rounds := mostRounds
	if s.Planner.Layout.States > largestSize {
		rounds = 1
	}
	runs = int(roundShare * float64(runs))
	steps, rate := first, peakRate
	var best *law.Controller
	least, last := math.Inf(1), lower
	for round := 0; ; round++ {
		progress := func(step int, loss float64) { s.Progress(step, steps, loss) }
		if err := trainer.Train(ctx, pupil.examples(s.lessons), steps, rate, progress); err != nil {
			return nil, err
		}
		c := pupil.with(trainer.Net(), s.visited())
		m := s.examine(ctx, c)
		failed, passed := s.tryOut(ctx, c, trialsPerRun*runs)
		failing := float64(len(failed)) / float64(trialsPerRun*runs)
		// The exam is too short to count failures by.
		if score := m.bounded + failing*math.Log1p(worstExcess); score < least && m.mean < lower.mean {
			best = c
			least = score
		}
		stalled := round > 0 && m.mean > stallShare*last.mean && m.median > stallShare*last.median
		if round == rounds || (failing < rareFailure && (m.mean < finishedMean || stalled)) {
			return best, ctx.Err()
		}
		// A net that never fails lacks practice, not lessons.
		steps, rate = first, practiceRate
		if failing >= rareFailure {
			steps, rate = int(roundShare*float64(first)), roundRate
		}
		last = m
		s.Say("planning %d runs from where the corrected controller went", runs)
		courses := slices.Concat(failed[:min(len(failed), runs*2/3)], passed, failed)
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		paths := s.solve(ctx, runs, func(job int, _ *rand.Rand) plan.Course { return courses[job] }, c)
		s.learnFrom(ctx, paths, roundShare*moreLessons)
	}
}

// tryOut runs the student. It returns its runs, begun again from states that it
// visited, as those on its way to a failure and the others.
func (s *school) tryOut(ctx context.Context, student *law.Controller, runs int) (failed, passed []plan.Course) {
	type trial struct {
		course plan.Course
		failed bool
	}
	random := s.random()
	trials := parallel.Map(ctx, runs, func() func(int) trial {
		teacher := s.teacher.Clone()
		return func(job int) trial {
			rng := random(job)
			course := s.course(rng, family.Examining)
			if job < statedRuns {
				course = s.statedCourse(job, rng)
			}
			path := s.drive(teacher, student, course)
			return trial{s.restart(path, rng), !s.acceptable(teacher, path)}
		}
	})
	for _, t := range trials {
		if t.failed {
			failed = append(failed, t.course)
		} else {
			passed = append(passed, t.course)
		}
	}
	return failed, passed
}

// restart returns a path's course, begun at a state of its early part that is still near the box.
func (s *school) restart(path *plan.Path, rng *rand.Rand) plan.Course {
	early := 1
	for early < min(path.Taken, path.Steps()/2) && s.Planner.Distance(path.State(early)) < wideBox {
		early++
	}
	k := int(float64(early) * rng.Float64() * rng.Float64())
	start := slices.Clone(path.State(k))
	if s.Planner.Layout.Tracked == 0 {
		return path.Part(start, 0, path.Steps())
	}
	k = min(k, path.Steps()-2*s.settling)
	return path.Part(slices.Clone(path.State(k)), k, path.Steps())
}
