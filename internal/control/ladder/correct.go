package ladder

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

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
	// trialsPerRun runs of the student are looked at for each run that is planned.
	trialsPerRun = 3
	// A net has narrowNet units in each layer, or wideNet with over wideInputs inputs.
	narrowNet, wideNet, wideInputs = 32, 48, 16
	// A net is finished once no run fails and its mean excess is under finishedMean.
	finishedMean = 0.015
	// Without limits, it is also finished after a round that leaves stallShare of the excess.
	stallShare = 0.9
)

// correct returns a rung with a net on the given one, or nil if that is no better.
func (s *school) correct(ctx context.Context, lower *law.Controller, least mark) (*law.Controller, error) {
	lower = s.underNet(ctx, lower)
	if lower == nil {
		return nil, ctx.Err()
	}
	l := s.Planner.Layout
	runs := moreRuns + moreRunsPerState*l.States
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
	if inputs > wideInputs {
		width = wideNet
	}
	width = s.affordable(lower, width)
	trainer, err := s.NewTrainer(ctx, inputs, l.Inputs, []int{width, width})
	<-taught
	if err != nil {
		return nil, err
	}
	defer trainer.Close()

	pupil := s.newPupil(lower)
	var best *law.Controller
	rate := peakRate
	for round := 0; ; round++ {
		progress := func(step int, loss float64) { s.Progress(step, steps, loss) }
		if err := trainer.Train(ctx, pupil.examples(s.lessons), steps, rate, progress); err != nil {
			return nil, err
		}
		c := pupil.with(trainer.Net(), s.visited())
		m := s.examine(ctx, c)
		s.debug("net round %d: %v", round, m)
		stalled := round > 0 && !s.Family.Constrained() && m.mean > stallShare*least.mean && m.median > stallShare*least.median
		if m.mean < least.mean {
			best = c
			least = m
		}
		finished := m.failures == 0 && (m.mean < finishedMean || stalled)
		if round == mostRounds || finished {
			return best, ctx.Err()
		}
		if round == 0 {
			runs = int(roundShare * float64(runs))
			steps = int(roundShare * float64(steps))
			rate = roundRate
		}
		s.Say("planning %d runs from where the corrected controller went", runs)
		s.revisit(ctx, c, runs)
	}
}

// revisit runs the student, and plans from the states that it visits, above all
// on its way to a failure.
func (s *school) revisit(ctx context.Context, student *law.Controller, runs int) {
	type trial struct {
		course plan.Course
		failed bool
	}
	random := s.random()
	trials := parallel.Map(ctx, trialsPerRun*runs, func() func(int) trial {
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
	if ctx.Err() != nil {
		return
	}
	var failed, passed []plan.Course
	for _, t := range trials {
		if t.failed && len(failed) < runs*2/3 {
			failed = append(failed, t.course)
		} else {
			passed = append(passed, t.course)
		}
	}
	s.debug("failed %d of %d", len(failed), len(trials))
	courses := slices.Concat(failed, passed)
	paths := s.solve(ctx, runs, func(job int, _ *rand.Rand) plan.Course { return courses[job] }, student)
	s.learnFrom(ctx, paths, roundShare*moreLessons)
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

// A pupil turns lessons into a net's examples, and the net into a controller.
type pupil struct {
	// blank is the lower rung, with a net that adds nothing.
	blank *law.Controller
}

// newPupil sets the net's scales from the lessons so far.
func (s *school) newPupil(lower *law.Controller) pupil {
	c := *lower
	c.Fade = nil
	inputs, m := law.NetInputs(&c), len(c.Input)
	outputs := m * (1 + m)
	c.Correction = &law.Correction{
		Net:        law.Net{{W: make([]float64, outputs*inputs), B: make([]float64, outputs)}},
		Scale:      slices.Repeat([]float64{1}, inputs),
		InputScale: make([]float64, m),
	}
	for j := range m {
		c.Correction.InputScale[j] = s.typical(func(l *lesson) float64 { return l.Input[j] - c.Input[j] }, s.Planner.System.InputScale[j])
	}
	loop := stationary(&c).Start()
	squares := make([]float64, inputs)
	for i := range s.lessons {
		for j, v := range inspect(loop, &s.lessons[i]).NetInput {
			squares[j] += v * v / float64(len(s.lessons))
		}
	}
	for j, square := range squares {
		if square > 0 {
			c.Correction.Scale[j] = math.Sqrt(square)
		}
	}
	return pupil{&c}
}

// typical returns a high quantile of a figure's size in the lessons, which a few
// wild runs cannot move. It is at least a small share of the fallback.
func (s *school) typical(figure func(*lesson) float64, fallback float64) float64 {
	sizes := make([]float64, len(s.lessons))
	for i := range sizes {
		sizes[i] = math.Abs(figure(&s.lessons[i]))
	}
	slices.Sort(sizes)
	return max(sizes[len(sizes)*3/4], 1e-3*fallback)
}

// examples returns a row for each lesson, in the net's units.
func (p pupil) examples(lessons []lesson) *mat.Dense {
	scales := p.blank.Correction
	m := len(p.blank.Input)
	examples := mat.NewDense(len(lessons), len(scales.Scale)+m*(3+m), nil)
	loop := stationary(p.blank).Start()
	for i := range lessons {
		l := &lessons[i]
		v := inspect(loop, l)
		row := examples.RawRowView(i)
		floats.DivTo(row[:len(scales.Scale)], v.NetInput, scales.Scale)
		row = row[len(scales.Scale):]
		for j, scale := range scales.InputScale {
			row[j] = (v.Wanted[j] - p.blank.Input[j]) / scale
			row[m+j] = (l.Input[j] - p.blank.Input[j]) / scale
			row[2*m+j] = l.Slope[j] * scale
			for k, other := range scales.InputScale {
				row[(3+j)*m+k] = l.Curvature[j*m+k] * scale * other
			}
		}
	}
	return examples
}

// with returns the controller of a trained net, which adds exactly nothing at the equilibrium.
func (p pupil) with(net law.Net, fade []law.Range) *law.Controller {
	c := *p.blank
	c.Fade = fade
	c.Correction = &law.Correction{Net: net, Scale: p.blank.Correction.Scale, InputScale: p.blank.Correction.InputScale}
	loop := stationary(&c).Start()
	layout := law.LayoutOf(&c)
	rest := lesson{state: make([]float64, layout.Len), jet: make([]float64, layout.Jet)}
	copy(rest.state, c.Lift.Centre)
	for j, extra := range inspect(loop, &rest).Extra {
		net[len(net)-1].B[j] -= extra / c.Correction.InputScale[j]
	}
	return &c
}
