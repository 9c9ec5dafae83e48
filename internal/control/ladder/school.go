package ladder

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/control/design"
	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/law"
)

const (
	// The teacher keeps limitShare of the way to a limit on a state, which leaves
	// room for the student's error.
	limitShare = 0.975
	// domainOvershoot is the share of the model's domain by which leaving it costs
	// as much as an error of every state's whole scale.
	domainOvershoot = 0.06
	// The teacher keeps roomShare of the way from the box to that domain's edge.
	roomShare = 0.5
	// The refined rung learns from firstRuns, and runsPerState more for each state.
	firstRuns, runsPerState = 64, 16
	// The effort grows with the states up to largestSize, beyond which each run is dear enough.
	largestSize = 8
	// examRuns are held out, to compare the rungs.
	examRuns = 40
	// Below leastSolved of its runs, the teacher has nothing to teach.
	leastSolved = 0.25
)

// A school is a teacher, what it has taught, and its exam.
type school struct {
	*Task
	// teacher has the bounds and the terminal weight that plans are made with.
	// linearised simulates the model's Jacobians.
	teacher, linearised *plan.Planner
	base                *law.Controller
	// domain is where the model can be trusted, if that is known.
	domain []plan.Bound
	// settling is in steps. A run from near the reference has near steps, and
	// one from afar far steps. The last settling time of each is not counted.
	settling, near, far int
	// shaking is zero if the plant has shown only one optimum.
	shaking plan.Shaking
	// pushes is displacements of the loop's state that each cost 1 to undo.
	pushes [][]float64
	// floor is a cost rate too small to be worth matching closely.
	floor float64

	lessons []lesson
	exam    []*plan.Path
	// stated is the teacher's plan for the start of the stated run, or nil.
	stated        *plan.Path
	asked, solved int
	streams       uint64
}

func newSchool(t *Task) (*school, error) {
	s := &school{Task: t}
	var err error
	if s.base, err = t.linear(); err != nil {
		return nil, fmt.Errorf("no linear controller can be designed on the learned model: %w", err)
	}
	a, b := design.Jacobians(t.Planner.System)
	s.linearised = design.OnLinear(t.Planner, a, b)
	var terminal *mat.Dense
	if t.Planner.Layout.Tracked == 0 {
		terminal = t.Family.Regulator.P
	}
	s.domain = s.domainBounds()
	bounds := slices.Concat(plan.LimitBounds(t.Planner.System, t.Planner.Objective, limitShare), s.withRoom(s.domain))
	s.teacher = t.Planner.With(bounds, terminal).Quick()
	s.settling = min(t.Family.Settling(), longestRun/settlingsPerRun)
	s.near = settlingsPerRun * s.settling
	s.far = s.near
	s.pushes = s.findPushes()
	s.findRest()
	return s, nil
}

// size returns the number of states that the effort is set for.
func (s *school) size() int { return min(s.Planner.Layout.States, largestSize) }

// random returns a new stream of random numbers for each of some jobs.
func (s *school) random() func(job int) *rand.Rand {
	s.streams++
	stream := s.streams
	return func(job int) *rand.Rand {
		return rand.New(rand.NewPCG(s.Seed<<8+stream, uint64(job)*0x9e3779b97f4a7c15))
	}
}

// domainBounds keeps the teacher from where the model cannot be trusted.
func (s *school) domainBounds() []plan.Bound {
	system := s.Planner.System
	var bounds []plan.Bound
	for i := 0; i < len(system.Centre) && s.Model.Surrogate != nil; i++ {
		low, high := s.Model.Surrogate.Axes[i].Reach()
		overshoot := domainOvershoot * (high - low)
		bounds = append(bounds, plan.Bound{
			State:  i,
			Range:  law.Range{Low: low, High: high},
			Weight: plan.Typical(s.Planner.Objective, system) / (overshoot * overshoot),
		})
	}
	return bounds
}

// withRoom draws bounds in toward the box, which leaves room for the student's error.
func (s *school) withRoom(bounds []plan.Bound) []plan.Bound {
	bounds = slices.Clone(bounds)
	for i := range bounds {
		r, box := &bounds[i].Range, s.Family.Box[bounds[i].State]
		r.Low = box.Low + roomShare*(r.Low-box.Low)
		r.High = box.High + roomShare*(r.High-box.High)
	}
	return bounds
}

// findRest sets where the linear loop rests under each constant reference.
func (s *school) findRest() {
	if s.base.Follow == nil {
		return
	}
	o := s.Planner.Objective
	for j, state := range o.Tracked {
		step := 1e-3 * s.base.Follow.Scale[j]
		course := s.Family.Still(s.near)
		for k := range s.near {
			course.Jets.Set(k, j, step)
			course.R.RawRowView(k)[state] += step
		}
		for i, v := range s.leadIn(course)[:s.Planner.Layout.States] {
			s.base.Follow.Rest.Set(i, j, (v-s.Planner.System.Centre[i])/step)
		}
		for _, i := range o.Tracked {
			s.base.Follow.Rest.Set(i, j, 0)
		}
		s.base.Follow.Rest.Set(state, j, 1)
	}
}

// leadIn returns the state in which the linear loop ends a course.
func (s *school) leadIn(course plan.Course) []float64 {
	course.Start = course.R.RawRowView(0)
	path := s.linearised.Clone().Roll(course, plan.Drive(s.base.Start(), course))
	if !path.Complete() {
		return s.Planner.Rest()
	}
	return slices.Clone(path.State(course.Steps()))
}

func (s *school) climb(ctx context.Context) (*Rungs, error) {
	s.Say("planning runs on the learned model")
	s.survey(ctx)
	s.setExam(ctx)
	s.teach(ctx, firstRuns+runsPerState*s.size(), firstLessons)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	rungs := &Rungs{}
	if len(s.exam) == 0 || float64(s.solved) < leastSolved*float64(s.asked) {
		rungs.Warnings = append(rungs.Warnings, fmt.Sprintf("nothing was refined, because the planner solved only %d of %d runs on the learned model; "+
			"narrow the states' ranges or the reference, or widen the inputs' limits", s.solved, s.asked))
		return rungs, nil
	}
	s.Say("refining the gains on %d runs", s.solved)
	refined, mark := s.refine(ctx)
	rungs.Refined, mark = s.shrink(ctx, refined, mark)
	if !mark.good() {
		var err error
		if rungs.Corrected, err = s.correct(ctx, refined, mark); err != nil {
			return nil, err
		}
	}
	if unsolved := s.asked - s.solved; unsolved > s.asked/50 {
		rungs.Notes = append(rungs.Notes, fmt.Sprintf("the planner could not solve %d of its %d runs on the learned model (%.0f%%), so the refinement left them out",
			unsolved, s.asked, math.Round(100*float64(unsolved)/float64(s.asked))))
	}
	return rungs, nil
}
