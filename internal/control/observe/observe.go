// Package observe designs what a law needs for the signals that are measured:
// the observer that estimates the state from the outputs, and the term that feeds
// disturbances forward. It sees only the learned model.
//
// The observer is a Kalman filter around the model's nonlinear prediction. The
// sensors' noise is given, but how far to trust the model is not. So the process
// noise is chosen by the loop's cost and margin, on plants that differ a little
// from the model or carry a load. An extended filter replaces the fixed gains
// where it wins there.
package observe

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/koopmanflow/kflow/internal/control/family"
	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/eigen"
	"github.com/koopmanflow/kflow/internal/num/rough"
	"github.com/koopmanflow/kflow/internal/sys/parallel"
)

const (
	// The levels of process noise that are tried first are the whole powers of ten
	// from lowestLevel to 0. A level is a step's deviation over a state's scale.
	lowestLevel = -6
	// extendedGain is the share of the cost that an extended filter must save, for
	// a step that costs the cube of the states and not their square.
	extendedGain = 0.05
	// mostExtended bounds an extended filter's model: its operations times its states.
	mostExtended = 100_000
	// timidDoubt is the share of its scale by which a state that is not measured is
	// first doubted, where doubting all of it makes the estimate overshoot.
	timidDoubt = 0.1
)

// A Task is a learned model with outputs, and the runs that its loop should cope with.
type Task struct {
	Sensing law.Sensing
	// Roughness is the dry friction and dead zones that Sensing and Planner leave out.
	Roughness rough.Roughness
	// Planner simulates the model.
	Planner *plan.Planner
	Family  *family.Family
	Seed    uint64
	// Budget is the most multiply-adds in a whole step, or 0 for no limit.
	Budget int
	// Margin returns a loop's disk margin.
	Margin func(plan.OpenLoop) float64
}

// A setting is one choice of what is tuned.
type setting struct {
	// shape indexes the filter's shapes of process noise, and level is its power of ten.
	shape int
	level float64
	// doubt is the share of its scale by which a state that is not measured is first doubted.
	doubt    float64
	extended bool
}

// A candidate is an observer and its score, which is about the logarithm of its cost.
type candidate struct {
	setting
	observer *law.Observer
	score    float64
}

// Design returns the observer that serves the law c best. Call [Reveal] first, for
// a plant whose outputs rule out every observer.
func Design(ctx context.Context, t *Task, c *law.Controller) (*law.Observer, error) {
	s := &search{filter: affordableFilter(t, c), course: newCourse(ctx, t, c)}
	var grid []setting
	for shape := range s.filter.shapes {
		for level := lowestLevel; level <= 0; level++ {
			grid = append(grid, setting{shape: shape, level: float64(level), doubt: 1})
		}
	}
	fixed := s.polish(ctx, s.best(ctx, candidate{score: math.Inf(1)}, grid))
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if fixed.observer == nil {
		return nil, errors.New("no observer can be designed: the outputs show too little of the state; measure another state, or one more exactly")
	}
	// Where fixed gains lose less than that to the full state, nothing can win it back.
	if fixed.score < extendedGain || !s.filter.extensible() {
		return fixed.observer, nil
	}
	for i := range grid {
		grid[i].extended = true
	}
	grid = slices.DeleteFunc(grid, func(other setting) bool { return other.shape != fixed.shape })
	extended := s.polish(ctx, s.best(ctx, candidate{score: math.Inf(1)}, grid))
	if extended.score < fixed.score-extendedGain && t.affords(c, extended.observer) {
		return extended.observer, ctx.Err()
	}
	return fixed.observer, ctx.Err()
}

// Stable reports whether a controller's loop is stable at a model's equilibrium.
func Stable(model *plan.Planner, f *family.Family, c *law.Controller) bool {
	return eigen.Radius(model.Poles(c, f.Regulator.Left)) < 1
}

// A search makes observers and scores them.
type search struct {
	filter *filter
	course *course
}

// best returns the best of a candidate and some settings.
func (s *search) best(ctx context.Context, best candidate, settings []setting) candidate {
	tried := parallel.Map(ctx, len(settings), func() func(int) candidate {
		return func(job int) candidate {
			observer, err := s.filter.observer(settings[job])
			if err != nil {
				return candidate{}
			}
			return candidate{settings[job], observer, s.course.score(observer)}
		}
	})
	for _, c := range tried {
		if c.observer != nil && c.score < best.score {
			best = c
		}
	}
	return best
}

// polish tries the levels half-way to a candidate's neighbours, and a timid start.
func (s *search) polish(ctx context.Context, c candidate) candidate {
	if c.observer == nil {
		return c
	}
	lower, higher := c.setting, c.setting
	lower.level -= 0.5
	higher.level += 0.5
	c = s.best(ctx, c, []setting{lower, higher})
	timid := c.setting
	timid.doubt = timidDoubt
	return s.best(ctx, c, []setting{timid})
}
