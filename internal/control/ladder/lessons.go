package ladder

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/small"
	"github.com/koopmanflow/kflow/internal/sys/parallel"
)

const (
	// firstLessons are taken for the refined rung.
	firstLessons = 12000
	// pushCount displacements are drawn from. A neighbour's costs up to pushCost of a
	// settling time of its run to undo, and is at most pushReach of each state's scale.
	pushCount, pushCost, pushReach = 256, 0.15, 0.12
	// quietShare is how often a step with no cost is sampled, beside one of the run's mean cost.
	quietShare = 0.3
	// floorShare is the floor over a low quantile of the runs' cost rates, and
	// stillFloorShare the same for a regulator, all of whose runs are transients.
	floorShare, stillFloorShare = 0.1, 0.01
	// fadeMargin is the share of its width that is added to each side of what was visited.
	fadeMargin = 0.03
	// fadeJetReach is how far, in units of its scale, the jet goes before the law fades.
	fadeJetReach = 1.4
)

// A lesson is the teacher's input in one state. Its costs are over its run's
// cost rate there, so that they are shares of excess.
type lesson struct {
	state, jet []float64
	plan.Lesson
}

// findPushes returns the displacements that a wrong input makes in the linear loop.
func (s *school) findPushes() [][]float64 {
	regulator := s.Family.Regulator
	open := s.linearised.AtRest(s.base)
	closed := open.Closed().RawMatrix().Data
	var curvature mat.Dense
	curvature.Product(open.B.T(), regulator.P, open.B)
	curvature.Add(&curvature, s.Planner.Objective.R)
	n, m := open.B.Dims()
	rng := s.random()(0)
	var pushes [][]float64
	for range pushCount {
		wrong := make([]float64, m)
		for j := range wrong {
			wrong[j] = rng.NormFloat64() / math.Sqrt(curvature.At(j, j))
		}
		push := make([]float64, n)
		lasts := int(math.Pow(float64(s.settling), rng.Float64()))
		for k := range lasts + rng.IntN(2)*rng.IntN(lasts+1) {
			next := make([]float64, n)
			small.AddMulVec(next, closed, push)
			if k < lasts {
				small.AddMulVec(next, open.B.RawMatrix().Data, wrong)
			}
			push = next
		}
		if cost := small.Quadratic(regulator.P.RawMatrix().Data, push); cost > 0 {
			floats.Scale(1/math.Sqrt(cost), push)
		}
		pushes = append(pushes, push)
	}
	return pushes
}

// learnFrom takes about so many lessons from the paths.
func (s *school) learnFrom(ctx context.Context, paths []*plan.Path, lessons int) {
	if len(paths) == 0 {
		return
	}
	random := s.random()
	taken := parallel.Map(ctx, len(paths), func() func(int) []lesson {
		teacher := s.teacher.Clone()
		return func(job int) []lesson { return s.lessonsOf(teacher, paths[job], lessons/len(paths)/2, random(job)) }
	})
	s.lessons = slices.Concat(append(taken, s.lessons)...)
}

// lessonsOf returns the lessons of some steps of a path, and of a neighbour of
// each. On the path alone, feedback cannot be told from feed-forward.
func (s *school) lessonsOf(teacher *plan.Planner, path *plan.Path, steps int, rng *rand.Rand) []lesson {
	advice := teacher.Advise(path)
	if advice == nil {
		return nil
	}
	counted := s.counted(path)
	// ahead[k] is the cost from step k on.
	ahead := make([]float64, path.Steps()+1)
	for k := path.Steps() - 1; k >= 0; k-- {
		ahead[k] = ahead[k+1] + path.Costs[k]
	}
	mean := ahead[0]/float64(path.Steps()) + s.floor
	chances := make([]float64, counted)
	for k := range chances {
		chances[k] = quietShare + math.Sqrt(path.Costs[k]/mean)
	}
	floats.CumSum(chances, chances)

	var lessons []lesson
	for i := range steps {
		k, _ := slices.BinarySearch(chances, (float64(i)+rng.Float64())/float64(steps)*chances[counted-1])
		end := min(path.Steps(), k+2*s.settling)
		rate := (ahead[k]-ahead[end])/float64(end-k) + s.floor
		for _, state := range [][]float64{slices.Clone(path.State(k)), s.neighbour(path.State(k), rate, rng)} {
			l := lesson{state: state, Lesson: advice.At(k, state)}
			if path.Jets != nil {
				l.jet = slices.Clone(path.Jets.RawRowView(k))
			}
			floats.Scale(1/rate, l.Curvature)
			floats.Scale(1/rate, l.Slope)
			if law.Finite(slices.Concat(l.Input, l.Slope, l.Curvature)) && s.trusted(state) {
				lessons = append(lessons, l)
			}
		}
	}
	return lessons
}

// trusted reports whether the model holds in a state.
func (s *school) trusted(state []float64) bool {
	return !slices.ContainsFunc(s.domain, func(b plan.Bound) bool { return b.Range.Clamp(state[b.State]) != state[b.State] })
}

// neighbour returns a state displaced as a wrong input would displace it.
func (s *school) neighbour(state []float64, rate float64, rng *rand.Rand) []float64 {
	push := s.pushes[rng.IntN(len(s.pushes))]
	size := rng.Float64() * math.Sqrt(pushCost*rate*float64(s.settling))
	for i, scale := range s.Planner.System.Scale {
		size = min(size, pushReach*scale/math.Abs(push[i]))
	}
	if rng.IntN(2) == 0 {
		size = -size
	}
	return floats.AddScaledTo(make([]float64, len(state)), state, size, push)
}

// inspect returns what a running controller computes in a lesson's state.
func inspect(loop *law.Loop, l *lesson) *law.Signals {
	law.FollowJet(loop, l.jet)
	return law.Inspect(loop, l.state)
}

// miss sets wrong to the error of a wanted input, which is 0 past a limit that
// the teacher is at, and returns the excess that it costs.
func (l *lesson) miss(wrong, wanted []float64) float64 {
	for j, u := range l.Input {
		wrong[j] = wanted[j] - u
		if wrong[j]*l.Slope[j] < 0 {
			wrong[j] = 0
		}
	}
	return small.Quadratic(l.Curvature, wrong) + 2*small.Dot(l.Slope, wrong)
}

// visited returns the box of [x − xe; jet] that holds the lessons and the state box,
// as far as the model can be trusted.
func (s *school) visited() []law.Range {
	box := s.stateBox(1)
	loop := s.base.Start()
	for i := range s.lessons {
		v := inspect(loop, &s.lessons[i])
		for j, value := range slices.Concat(v.Z, v.Jet) {
			box[j] = law.Range{Low: min(box[j].Low, value), High: max(box[j].High, value)}
		}
	}
	for j, r := range box {
		margin := fadeMargin * (r.High - r.Low)
		box[j] = law.Range{Low: r.Low - margin, High: r.High + margin}
	}
	for _, b := range s.domain {
		centre := s.Planner.System.Centre[b.State]
		trusted := law.Range{Low: b.Range.Low - centre, High: b.Range.High - centre}
		box[b.State] = law.Range{Low: trusted.Clamp(box[b.State].Low), High: trusted.Clamp(box[b.State].High)}
	}
	return box
}

// stateBox returns the box of [x − xe; jet] for the states' ranges, widened by a factor.
func (s *school) stateBox(factor float64) []law.Range {
	var box []law.Range
	for i, r := range s.Family.Box {
		centre := s.Planner.System.Centre[i]
		margin := (factor - 1) * (r.High - r.Low) / 2
		box = append(box, law.Range{Low: r.Low - margin - centre, High: r.High + margin - centre})
	}
	for _, scale := range s.Family.Scale() {
		box = append(box, law.Range{Low: -fadeJetReach * scale, High: fadeJetReach * scale})
	}
	return box
}
