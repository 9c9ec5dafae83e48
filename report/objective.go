package report

import (
	"math"
	"slices"

	"github.com/koopmanflow/kflow/internal/evidence/figures"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
)

// objective returns what the controllers were designed for, which is empty if it is not known.
func (r *Report) objective() *koopman.Objective {
	if r.Controller == nil {
		return &koopman.Objective{}
	}
	return &r.Controller.Objective
}

// weighed returns whether the cost weighs each of d states. If that is not known, all count.
func (r *Report) weighed(d int) []bool {
	q := r.objective().Q
	weighed := make([]bool, d)
	for i := range weighed {
		weighed[i] = i >= rows(q) || q.At(i, i) != 0
	}
	if !slices.Contains(weighed, true) {
		return slices.Repeat([]bool{true}, d)
	}
	return weighed
}

// tracked returns whether each of d states counts in the tracking error: those
// that have a track or, if none has, those that the cost weighs.
func (r *Report) tracked(d int) []bool {
	tracked := make([]bool, d)
	for i := range tracked {
		tracked[i] = slices.Contains(r.objective().Tracked, i)
	}
	if !slices.Contains(tracked, true) {
		return r.weighed(d)
	}
	return tracked
}

// miss returns the error of state i at each step of a run. That of a wrapped
// angle is taken the short way round.
func (r *Report) miss(run *sim.Run, i int) func(int) float64 {
	x, reference := along(run.X, i), along(run.R, i)
	if slices.Contains(r.objective().Wrapped, i) {
		return func(k int) float64 { return math.Remainder(x(k)-reference(k), 2*math.Pi) }
	}
	return func(k int) float64 { return x(k) - reference(k) }
}

// distance returns the length of a run's tracking error at each step.
func (r *Report) distance(run *sim.Run) func(int) float64 {
	var misses []func(int) float64
	for i, tracked := range r.tracked(columns(run.X)) {
		if tracked {
			misses = append(misses, r.miss(run, i))
		}
	}
	return func(k int) float64 {
		sum := 0.0
		for _, miss := range misses {
			sum += miss(k) * miss(k)
		}
		return math.Sqrt(sum)
	}
}

// errorLeft returns a run's median tracking error over its last quarter, and
// the size of its task: the larger of its first error and of its reference's
// greatest distance from the equilibrium. Both are 0 if they are not known.
func (r *Report) errorLeft(run *sim.Run) (left, task float64) {
	// A long run's error is read at so many steps.
	const readings = 1000
	n := steps(run)
	if n == 0 {
		return 0, 0
	}
	distance := r.distance(run)
	from := 3 * n / 4
	var late []float64
	for _, k := range sample(readings, n-from) {
		late = append(late, distance(from+k))
	}
	task = distance(0)
	if r.Controller != nil {
		centre := r.Controller.Lift.Centre
		tracked := r.tracked(len(centre))
		for _, k := range sample(readings, n) {
			size := 0.0
			for i, v := range run.R.RawRowView(k) {
				if i < len(centre) && tracked[i] {
					size = math.Hypot(size, v-centre[i])
				}
			}
			task = max(task, size)
		}
	}
	return figures.Percentile(ascending(late), 0.5), task
}
