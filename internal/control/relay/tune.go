package relay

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
	// A run lasts runSettlings settling times, and at most longestRun steps.
	runSettlings, longestRun = 3, 3000
	// Its last lateShare counts lateWeight times, since what is left then stays for good.
	lateShare, lateWeight = 0.25, 40
	// reversalCost is the share of a run's cost that each switch of a relay adds.
	reversalCost = 0.004
	// slighter is the share of the model's roughness that a second plant has. Pushes
	// that are too strong must not set the loop swinging.
	slighter = 0.85
	// divergedLog stands for the logarithm of an infinite cost.
	divergedLog = 1e3
)

var (
	// startShares is how far out in the box the runs start.
	startShares = []float64{1, 0.7, 0.4, 0.2, 0.1, 0.05}
	// leadShares is the leads to try, as shares of a settling time.
	leadShares = []float64{0.01, 0.03, 0.06, 0.12, 0.25}
	bands      = []float64{0.002, 0.005, 0.015}
	strengths  = []float64{1, 0.9}
)

// A Task is what the relays are tuned on.
type Task struct {
	Plant
	// Planner simulates the smooth model, under the real limits.
	Planner *plan.Planner
	Family  *family.Family
	Seed    uint64
}

// Tune returns the relays with which a law for the smooth model does best on the rough one.
func Tune(ctx context.Context, t *Task, c *law.Controller) (*law.Relays, error) {
	bare := *c
	bare.Tail = nil
	feedback := t.Planner.AtRest(&bare).Feedback
	settings := t.settings()
	all := make([]*law.Relays, len(settings))
	for i, s := range settings {
		var err error
		if all[i], err = t.relays(s, feedback, c.Objective.Wrapped); err != nil {
			return nil, err
		}
	}
	courses := t.courses()
	planners := []*plan.Planner{t.roughened(1), t.roughened(slighter)}
	scores := parallel.Map(ctx, len(all), func() func(int) float64 {
		return func(job int) float64 {
			with := bare
			with.Relays = all[job]
			var sum float64
			for _, planner := range planners {
				own := planner.Clone()
				for _, course := range courses {
					sum += score(own, &with, course)
				}
			}
			return sum
		}
	})
	return all[floats.MinIdx(scores)], ctx.Err()
}

func (t *Task) settings() []setting {
	system := t.Planner.System
	// A push acts only after the delay, and for a whole period.
	soonest := system.Dt + slices.Max(append([]float64{0}, system.Delays...))
	var settings []setting
	for _, band := range bands {
		if t.Contacts == nil {
			settings = append(settings, setting{lead: soonest, band: band})
			continue
		}
		for _, share := range leadShares {
			for _, strength := range strengths {
				settings = append(settings, setting{soonest + share*float64(t.Family.Settling())*system.Dt, band, strength})
			}
		}
	}
	return settings
}

// courses returns runs to the equilibrium, and two along references if there are any.
func (t *Task) courses() []plan.Course {
	rng := rand.New(rand.NewPCG(t.Seed, 21))
	steps := min(runSettlings*t.Family.Settling(), longestRun)
	var courses []plan.Course
	for _, share := range startShares {
		course := t.Family.Still(steps)
		course.Start = t.Family.Start(rng, 1)
		for i, centre := range t.Family.Centre {
			course.Start[i] = centre + share*(course.Start[i]-centre)
		}
		courses = append(courses, course)
	}
	for k := 0; k < 2 && t.Planner.Layout.Tracked > 0; k++ {
		course := t.Family.Reference(rng, family.Testing, t.Planner.System.Dt, steps)
		course.Start = course.R.RawRowView(0)
		courses = append(courses, course)
	}
	return courses
}

// roughened returns the planner of the model with a share of its roughness.
func (t *Task) roughened(share float64) *plan.Planner {
	problem := t.Planner.Problem
	smooth := problem.System
	roughness := t.Scaled(share)
	problem.System.Plant = func() ode.Plant { return roughness.On(smooth.Plant(), smooth.Centre, smooth.Input) }
	return plan.New(problem)
}

// score is lower for a better run.
func score(planner *plan.Planner, c *law.Controller, course plan.Course) float64 {
	loop := c.Start()
	drive := plan.Drive(loop, course)
	last := slices.Clone(law.Sides(loop))
	var switches float64
	path := planner.Roll(course, func(k int, u, state []float64) {
		drive(k, u, state)
		switches += floats.Distance(law.Sides(loop), last, 1)
		copy(last, law.Sides(loop))
	})
	if !path.Complete() {
		return divergedLog
	}
	late := floats.Sum(path.Costs[int((1-lateShare)*float64(course.Steps())):])
	return math.Log(path.Cost+lateWeight*late+math.SmallestNonzeroFloat64) + math.Log1p(reversalCost*switches)
}
