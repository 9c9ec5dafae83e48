package relay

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
	"github.com/koopmanflow/kflow/internal/num/ode"
	"github.com/koopmanflow/kflow/internal/sys/parallel"
)

const (
	// A run lasts runSettlings settling times, and at most longestRun steps. Without
	// friction to stop it, a plant coasts for long, and coastSettlings are needed.
	runSettlings, coastSettlings, longestRun = 4, 12, 3000
	// Its last lateShare counts lateWeight times, since what is left then stays for good.
	lateShare, lateWeight = 0.4, 12
	// Each switch of a relay adds switchCost of a run's cost. One late in a run to the
	// equilibrium is hunting, and adds huntingCost.
	switchCost, huntingCost = 0.004, 0.5
	// A contact is let go at contactRelease of the band, so that it sticks well inside that.
	contactRelease = 0.2
	// slackShare is of the release. It is under 1, so that a slow approach ends.
	slackShare = 0.9
	// divergedLog stands for the logarithm of an infinite cost.
	divergedLog = 1e3
)

// variants is the shares of the model's roughness that the plant may have, and what
// each counts for. Too strong a push sets a loop swinging, and too weak a one strains in vain.
var variants = []struct{ share, weight float64 }{{1, 1}, {0.9, 0.2}, {1.1, 0.2}}

var (
	// startShares is how far out in the box the runs start.
	startShares = []float64{1, 0.7, 0.4, 0.2}
	// leadShares is the leads to try, as shares of a settling time.
	leadShares = []float64{0.03, 0.07, 0.12, 0.18, 0.27}
	// releases is for a dead zone alone.
	releases  = []float64{0.2, 0.5, 0.7, 0.85}
	strengths = []float64{1, 1.12}
	// An estimate of the state may be so noisy that it needs one of the noisyBands.
	bands, noisyBands = []float64{0.003, 0.008}, []float64{0.003, 0.01, 0.03}
)

// A law without an observer gets each state with readingNoise of its scale, as from a 12-bit converter.
const readingNoise = 1.4e-4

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
	settings := t.settings(c.Observer != nil)
	all := make([]*law.Relays, len(settings))
	for i, s := range settings {
		var err error
		if all[i], err = t.relays(s, feedback, c.Objective.Wrapped); err != nil {
			return nil, err
		}
	}
	courses := t.courses()
	var planners []*plan.Planner
	for _, variant := range variants {
		planners = append(planners, t.roughened(variant.share))
	}
	scores := parallel.Map(ctx, len(all), func() func(int) float64 {
		return func(job int) float64 {
			with := bare
			with.Relays = all[job]
			var sum float64
			for v, planner := range planners {
				own := planner.Clone()
				for _, course := range courses {
					sum += variants[v].weight * score(own, &with, course)
				}
			}
			return sum
		}
	})
	return all[floats.MinIdx(scores)], ctx.Err()
}

func (t *Task) settings(estimated bool) []setting {
	system := t.Planner.System
	// A push acts only after the delay, and for a whole period.
	soonest := system.Dt + slices.Max(append([]float64{0}, system.Delays...))
	settling := float64(t.Family.Settling()) * system.Dt
	tried := bands
	if estimated {
		tried = noisyBands
	}
	var settings []setting
	for _, band := range tried {
		if t.Contacts == nil {
			for _, release := range releases {
				settings = append(settings, setting{lead: soonest, band: band, release: release, slack: slackShare * release})
			}
			continue
		}
		for _, share := range leadShares {
			for _, strength := range strengths {
				settings = append(settings, setting{lead: soonest + share*settling, band: band, strength: strength, release: contactRelease})
			}
		}
	}
	return settings
}

// courses returns runs to the equilibrium, and two along references if there are any.
func (t *Task) courses() []plan.Course {
	rng := rand.New(rand.NewPCG(t.Seed, 21))
	settlings := runSettlings
	if t.Contacts == nil {
		settlings = coastSettlings
	}
	steps := min(settlings*t.Family.Settling(), longestRun)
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
	late := int((1 - lateShare) * float64(course.Steps()))
	resting := mat.Equal(course.R.RowView(0), course.R.RowView(late))
	var switching float64
	rng := rand.New(rand.NewPCG(1, 22))
	read := make([]float64, planner.Layout.States)
	path := planner.Roll(course, func(k int, u, state []float64) {
		copy(read, state)
		for i := 0; i < len(read) && c.Observer == nil; i++ {
			read[i] += readingNoise * planner.System.Scale[i] * rng.NormFloat64()
		}
		drive(k, u, read)
		cost := switchCost
		if resting && k >= late {
			cost = huntingCost
		}
		switching += cost * floats.Distance(law.Sides(loop), last, 1)
		copy(last, law.Sides(loop))
	})
	if !path.Complete() {
		return divergedLog
	}
	cost := path.Cost + lateWeight*floats.Sum(path.Costs[late:])
	return math.Log(cost+math.SmallestNonzeroFloat64) + math.Log1p(switching)
}
