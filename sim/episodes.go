package sim

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/koopmanflow/kflow/internal/num/small"
)

const (
	// longestEpisode bounds the memory and time of a refinement.
	longestEpisode = 40000
	// stepsPerState is the budget of the episodes from random starts.
	stepsPerState = 1500
	// generatorTimes is how many times across the run the reference is kept at.
	generatorTimes = 251
)

// An episode is a run that refinement simulates.
type episode struct {
	x0, xr0 []float64
	steps   int
	// Each step from the settled one on counts repeats times. A few periods
	// then stand for a long run of a periodic reference.
	settled int
	repeats float64
	// share is the weight of the logarithm of the episode's cost.
	share float64
}

// userEpisode returns the run that the user asked for, cut short where the
// rest would only repeat it.
func (r *Refiner) userEpisode(x0, xr0 []float64) episode {
	e := episode{x0: x0, xr0: xr0, steps: min(max(r.steps, r.settle), longestEpisode), repeats: 1, share: 1}
	period := r.period()
	if steps := r.settle + period*max(2, 2*r.settle/max(1, period)); period > 0 && steps < r.steps && steps <= longestEpisode {
		e.steps, e.settled = steps, r.settle
		e.repeats = float64(r.steps-r.settle) / float64(steps-r.settle)
	}
	return e
}

// longerEpisode returns the user's episode, run on for a while if it was cut short.
func (r *Refiner) longerEpisode() episode {
	e := r.episodes[0]
	if e.settled > 0 {
		e.steps = min(r.steps, e.steps+(e.steps-e.settled)*3/5)
		e.repeats = float64(r.steps-e.settled) / float64(e.steps-e.settled)
	}
	return e
}

// laterEpisode returns the user's run, but begun on the reference a third of
// the way in. It does not follow the reference past the end of the run.
func (r *Refiner) laterEpisode() episode {
	xr := r.generator[generatorTimes/3]
	e := r.userEpisode(r.onReference(xr), xr)
	e.steps, e.share = max(1, min(e.steps, 2*r.steps/3)), 0.2
	return e
}

// period returns the number of steps after which the reference repeats: 1 for
// a constant one, and 0 if it does not within the run.
func (r *Refiner) period() int {
	xr0 := r.task.Objective.Reference.X0
	if len(xr0) == 0 {
		return 1
	}
	xr, next := append([]float64(nil), xr0...), make([]float64, len(xr0))
	var previous, farthest float64
	for k := range min(r.steps, longestEpisode) {
		clear(next)
		small.AddMulVec(next, r.advance, xr)
		stride, gap := floats.Distance(next, xr, 2), floats.Distance(next, xr0, 2)
		if gap <= 1e-12*floats.Norm(xr0, 2) && k == 0 {
			return 1
		}
		if k > 0 && gap > previous && previous <= min(stride, farthest/2) {
			return k
		}
		previous, farthest = gap, max(farthest, gap)
		copy(xr, next)
	}
	return 0
}

// referenceAt returns the generator's state at a random time of the run, at
// least the given number of steps before its end if it can.
func (r *Refiner) referenceAt(rng *rand.Rand, steps int) []float64 {
	if len(r.generator) == 0 {
		return nil
	}
	return append([]float64(nil), r.generator[rng.IntN(max(1, generatorTimes*(r.steps-steps)/r.steps))]...)
}

// onReference returns the state that the reference asks for at xr.
func (r *Refiner) onReference(xr []float64) []float64 {
	x := append([]float64(nil), r.task.Centre...)
	small.AddMulVec(x, r.output, xr)
	return x
}

// randomEpisodes returns runs from starts all over the region, at other phases
// and sizes of the reference. They keep the gain good away from the user's run.
func (r *Refiner) randomEpisodes(rng *rand.Rand, budget int) []episode {
	steps := min(r.settle, 3000)
	count := min(max(budget/steps, 2*r.d), 24*r.d)
	// A tracking controller's features cannot suit every start as well as
	// they suit the reference, which comes first, if the user's episode has all of it.
	share := 1.0
	if len(r.generator) > 0 && r.episodes[0].steps < longestEpisode {
		share = 0.1
	}
	episodes := make([]episode, count)
	for k := range episodes {
		xr := r.referenceAt(rng, steps)
		floats.Scale(1-0.7*float64(k%2)*rng.Float64(), xr)
		x, spread := r.onReference(xr), 0.3+0.7*math.Sqrt(rng.Float64())
		for i, v := range r.randomState(rng) {
			x[i] += spread * (v - x[i])
		}
		// The features are least tame on the region's faces, so some runs start there.
		if face := k / 3 % (2 * r.d); k%3 == 2 {
			span := r.model.States[face/2].Range
			x[face/2] = span.Low + float64(face%2)*(span.High-span.Low)
		}
		episodes[k] = episode{x0: x, xr0: xr, steps: steps, repeats: 1, share: share / float64(count)}
	}
	return episodes
}

func (r *Refiner) randomState(rng *rand.Rand) []float64 {
	x := make([]float64, r.d)
	for i, v := range r.model.States {
		x[i] = v.Range.Low + (v.Range.High-v.Range.Low)*rng.Float64()
	}
	return x
}
