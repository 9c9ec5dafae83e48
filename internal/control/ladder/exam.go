package ladder

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/koopmanflow/kflow/internal/control/family"
	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/sys/parallel"
)

const (
	// worstExcess is what a run that diverges counts as.
	worstExcess = 20
	// A rung leaves nothing to gain if its median excess is under goodMedian, its
	// stated one under goodStated, and its mean under goodMean.
	goodMedian, goodStated, goodMean = 0.002, 0.004, 0.015
	// worthwhile is the fall in the mean that pays for a dearer law.
	worthwhile = 0.002
)

// A mark is a controller's excess over the teacher, on the learned model.
type mark struct {
	// mean is that of log(1 + excess), and +Inf for an unstable loop.
	median, mean, stated float64
	// bounded is the part of the mean that is from runs that did not fail.
	bounded float64
	// failures counts the runs that the teacher solved and the controller did not.
	failures int
}

func (m mark) good() bool { return m.median < goodMedian && m.stated < goodStated && m.mean < goodMean }

func (m mark) String() string {
	return fmt.Sprintf("median %.2f%%, mean %.2f%%, stated %.2f%%, %d failures", 100*m.median, 100*m.mean, 100*m.stated, m.failures)
}

// setExam plans the held-out runs, and sets the floor from their costs.
func (s *school) setExam(ctx context.Context) {
	s.exam = s.solve(ctx, examRuns, func(_ int, rng *rand.Rand) plan.Course { return s.course(rng, family.Examining) }, nil)
	var rates []float64
	for _, path := range s.exam {
		rates = append(rates, path.Cost/float64(path.Steps()))
	}
	if len(rates) == 0 {
		return
	}
	slices.Sort(rates)
	s.floor = floorShare * rates[len(rates)/4]
	if s.Planner.Layout.Tracked == 0 {
		s.floor = stillFloorShare * rates[len(rates)/2]
	}
	s.floor += math.SmallestNonzeroFloat32
}

// examine runs a controller on the exam.
func (s *school) examine(ctx context.Context, c *law.Controller) mark {
	if !stable(s.teacher.Clone(), s.Family, c) {
		return mark{median: math.Inf(1), mean: math.Inf(1), stated: math.Inf(1), failures: len(s.exam)}
	}
	paths := s.exam
	if s.stated != nil {
		paths = append(slices.Clone(paths), s.stated)
	}
	type result struct {
		excess float64
		failed bool
	}
	results := parallel.Map(ctx, len(paths), func() func(int) result {
		teacher := s.teacher.Clone()
		return func(job int) result {
			counted := s.counted(paths[job])
			path := s.drive(teacher, c, paths[job].Course)
			negligible := s.floor * float64(counted)
			excess := (plan.CostOf(path, counted)+negligible)/(plan.CostOf(paths[job], counted)+negligible) - 1
			return result{min(excess, worstExcess), !s.acceptable(teacher, path)}
		}
	})
	var m mark
	var excesses []float64
	for _, r := range results {
		excesses = append(excesses, r.excess)
		m.mean += math.Log1p(r.excess) / float64(len(results))
		if r.failed {
			m.failures++
		} else {
			m.bounded += math.Log1p(r.excess) / float64(len(results))
		}
	}
	if s.stated != nil {
		m.stated = excesses[len(excesses)-1]
	}
	slices.Sort(excesses)
	m.median = excesses[len(excesses)/2]
	return m
}
