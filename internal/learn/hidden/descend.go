package hidden

import (
	"slices"

	"github.com/koopmanflow/kflow/internal/num/lm"
)

// A prior is a Gaussian belief about a system's parameters. Both of its fields
// have the system's shape.
type prior struct{ mean, precision *system }

// vague returns a belief that only keeps the parameters that the data leave open near s.
func (r *record) vague(s *system) prior {
	const (
		precision = 1e-2
		// fixed holds a parameter in place.
		fixed = 1e12
	)
	belief := prior{mean: s, precision: s.clone()}
	for _, block := range belief.precision.blocks(^freedom(0)) {
		fill(block, precision)
	}
	for j := range s.lags {
		if _, ok := stated(r.Delays, j); ok {
			belief.precision.lags[j] = fixed
		}
	}
	return belief
}

func fill(values []float64, v float64) {
	for i := range values {
		values[i] = v
	}
}

func (b prior) loss(s *system, free freedom) (sum float64) {
	mean, precision := b.mean.parameters(free), b.precision.parameters(free)
	for i, v := range s.parameters(free) {
		sum += precision[i] * (v - mean[i]) * (v - mean[i])
	}
	return sum
}

func (b prior) addTo(eq *normal, s *system, free freedom) {
	mean, precision := b.mean.parameters(free), b.precision.parameters(free)
	for i, v := range s.parameters(free) {
		eq.h.SetSym(i, i, eq.h.At(i, i)+precision[i])
		eq.g[i] -= precision[i] * (v - mean[i])
	}
}

const (
	// leastGain is the fall in the loss, a χ², that is not worth another round,
	// and leastShare the same as a share of the loss.
	leastGain, leastShare = 0.02, 5e-4
	// Slow plants give ill-conditioned equations, in which the usual damping
	// would stop all progress along the valley.
	firstDamping, leastDamping = 1e-4, 1e-10
)

// descend improves the free parameters and the first states by Levenberg–Marquardt.
func (r *record) descend(start *fit, free freedom, belief prior, rounds int) *fit {
	local := func(at *fit) lm.Local[*fit] {
		if at.errors == nil {
			return lm.Local[*fit]{}
		}
		w := r.weigh(at)
		eq := linearise(at, free, w)
		belief.addTo(eq, at.system, free)
		if free&freeLags != 0 {
			r.holdLags(eq, at, free)
		}
		try := func(damping float64, _ bool) (*fit, float64, bool) {
			step := eq.solve(damping)
			s := at.moved(free, step)
			for j, lag := range s.lags {
				s.lags[j] = min(max(lag, r.leastLags[j]), max(at.lags[j], r.mostLag()))
			}
			next := simulate(s, at.windows, eq.movedStarts(at, step, 1/(1+damping)), at.skip)
			return next, w.loss(next) + belief.loss(s, free), true
		}
		return lm.Local[*fit]{Loss: w.loss(at) + belief.loss(at.system, free), Try: try, Floor: leastDamping}
	}
	settings := lm.Settings{Rounds: rounds, Tries: 16, Damping: firstDamping, Raise: 6, Lower: 5, Absolute: leastGain, Relative: leastShare}
	return lm.Minimise(r.ctx, lm.Problem[*fit]{Linearise: local}, start, settings)
}

// holdLags takes out of the equations the lags that press against their lower bound.
func (r *record) holdLags(eq *normal, at *fit, free freedom) {
	const stiff = 1e9
	first := len(at.parameters(free & (freeLinear | freeGain)))
	step := eq.solve(firstDamping)
	for j, lag := range at.lags {
		if i := first + j; lag <= r.leastLags[j] && step[i] < 0 {
			eq.h.SetSym(i, i, stiff*eq.h.At(i, i))
		}
	}
}

// solve returns the damped step, which is zero if there is none.
func (eq *normal) solve(damping float64) []float64 {
	if eq.h == nil {
		return nil
	}
	return lm.Normal{H: eq.h, G: eq.g}.Step(damping)
}

// settle fits only the first states.
func (r *record) settle(f *fit) *fit {
	rounds := 1
	if f.units() > 0 {
		rounds = 6
	}
	return r.descend(f, 0, r.vague(f.system), rounds)
}

// place fits a system's first states to new windows. A nonlinear one is first
// fitted to their openings, over which a wrong state cannot lead it far astray.
func (r *record) place(s *system, windows []window) *fit {
	if s.units() == 0 {
		return r.settle(newFit(s, windows))
	}
	openings := slices.Clone(windows)
	for n, w := range openings {
		openings[n].steps = min(w.steps, blindSteps(s)+2*opening(w.steps))
	}
	opened := r.settle(newFit(s, openings))
	return r.settle(simulate(s, windows, opened.starts, opened.skip))
}
