package sim

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/eigen"
	"github.com/koopmanflow/kflow/internal/num/small"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/lqr"
)

const (
	refineRounds    = 14
	refineTolerance = 2e-4
	// The damping is the share of the episodes' weight that is put on not
	// changing the input anywhere in the region.
	firstDamping, leastDamping = 1e-2, 1e-5
	// divergedLog stands for the logarithm of an infinite cost.
	divergedLog = 1e3
)

// A Refiner lowers a controller's closed-loop cost on a learned model, without
// changing its shape. It never sees the true plant.
//
// It minimises a weighted sum of the logarithms of several episodes' costs, so
// each counts by its relative excess: the user's run, and runs from random starts.
type Refiner struct {
	layout
	model *koopman.Model
	// task is the run on the model. Its period may be a multiple of the
	// controller's, where that is far shorter than anything in the loop.
	task  *Task
	steps int
	// settle is the steps that the loop takes to settle, and fastest the
	// model's fastest rate.
	settle  int
	fastest float64
	// q and terminal weigh the loop's state, rw the input. curvature is
	// R + BᵀPB, the cost of a wrong input in one step. floor is a negligible cost.
	q, terminal, rw []float64
	curvature       *mat.Dense
	floor           float64
	// advance and output are the reference's matrices, and generator its state
	// at times across the run.
	advance, output []float64
	generator       [][]float64
	tails           [][]float64
	episodes        []episode
	workers         [2]*worker
}

// ModelTask returns the task of running on a learned model, from x0 for the
// given number of steps.
func ModelTask(m *koopman.Model, o koopman.Objective, x0 []float64, steps int) *Task {
	scale := make([]float64, len(m.States))
	for i, v := range m.States {
		scale[i] = max(v.Range.High-m.Lift.Centre[i], m.Lift.Centre[i]-v.Range.Low)
	}
	return &Task{
		Plant: func() Plant { return m.Plant() }, Delay: m.Dynamics.Delay,
		Centre: m.Lift.Centre, Input: m.Input, Scale: scale, Objective: o, X0: x0, Steps: steps,
	}
}

// NewRefiner returns a refiner for controllers with the objective and the shape
// of like, whose main use is the run from x0 of the given number of steps.
func NewRefiner(m *koopman.Model, like *koopman.Controller, x0 []float64, steps int) (*Refiner, error) {
	r := &Refiner{layout: newLayout(like), model: m, task: ModelTask(m, like.Objective, x0, steps), steps: steps}
	r.fastest = fastestRate(m.Plant(), r.task.Centre, r.task.Input, r.task.Scale)
	linear, b, err := r.weigh()
	if err == nil && r.coarsen(linear, b) {
		linear, _, err = r.weigh()
	}
	if err != nil {
		return nil, fmt.Errorf("refining on the learned model: %w", err)
	}
	o := &r.task.Objective
	r.settle = int(min(max(-4/math.Log(eigen.Radius(linear.Poles)), 40), longestEpisode))
	r.advance, r.output = flat(o.Reference.Step(o.Dt)), flat(o.Reference.C)
	stride, xr := flat(o.Reference.Step(o.Dt*float64(r.steps)/generatorTimes)), o.Reference.X0
	for len(xr) > 0 && len(r.generator) < generatorTimes {
		r.generator = append(r.generator, xr)
		next := make([]float64, len(xr))
		small.AddMulVec(next, stride, xr)
		xr = next
	}
	r.episodes = []episode{r.userEpisode(x0, o.Reference.X0)}
	r.episodes = append(r.episodes, r.randomEpisodes(rand.New(rand.NewPCG(1, 3)), stepsPerState*r.d)...)
	r.workers = [2]*worker{r.newWorker(), r.newWorker()}
	return r, nil
}

// weigh sets the weights from the linear design at the equilibrium, and returns
// that design and its input matrix.
func (r *Refiner) weigh() (*lqr.Solution, *mat.Dense, error) {
	o := &r.task.Objective
	q := mat.NewDense(r.n, r.n, nil)
	q.Copy(o.Q)
	for j, integral := range o.Integrals {
		q.Set(r.integrals+j, r.integrals+j, integral.Weight)
	}
	a, b := r.task.linearAtRest(o.Integrals)
	solution, err := lqr.Discrete(a, b, q, o.R)
	if err != nil {
		return nil, nil, err
	}
	r.q, r.rw, r.terminal, r.curvature = flat(q), flat(o.R), make([]float64, r.n*r.n), &mat.Dense{}
	r.curvature.Product(b.T(), solution.P, b)
	r.curvature.Add(r.curvature, o.R)
	// P is the cost to go only where the loop comes to rest at the equilibrium.
	if len(o.Reference.X0) == 0 && o.Horizon == 0 {
		r.terminal = flat(solution.P)
	}
	r.floor = 1e-300
	for i, scale := range r.task.Scale {
		r.floor += 1e-12 * solution.P.At(i, i) * scale * scale
	}
	return solution, b, nil
}

// coarsen lengthens a period that is far shorter than the loop, the plant and
// the reference need, and reports whether it did.
func (r *Refiner) coarsen(linear *lqr.Solution, b *mat.Dense) bool {
	o := &r.task.Objective
	var loopGain mat.Dense
	loopGain.Mul(linear.K, b)
	// A long run may step over a plant's fast modes, as the integrator is exact for them.
	rate := max(eigen.Radius(eigen.Values(&loopGain))/o.Dt, min(r.fastest, 400/(o.Dt*float64(r.steps))))
	for _, p := range linear.Poles {
		rate = max(rate, math.Abs(imag(p))/o.Dt)
	}
	if o.Reference.A != nil {
		rate = max(rate, 2*eigen.Radius(eigen.Values(o.Reference.A)))
	}
	factor := int(min(0.04/(rate*o.Dt), 1e6))
	if factor < 2 || r.task.Delay > 0 || o.Horizon > 0 {
		return false
	}
	o.Dt *= float64(factor)
	r.steps = max(1, r.steps/factor)
	return true
}

// Score returns a figure that is lower for a controller that does better on the
// model, and +Inf for one that leaves the equilibrium unstable.
func (r *Refiner) Score(ctx context.Context, c *koopman.Controller) float64 {
	if !r.stable(c, flat(c.Gain)) {
		return math.Inf(1)
	}
	r.adopt(c)
	return r.evaluate(ctx, newTraces(r.episodes[:3]), flat(c.Gain))
}

// Refine returns c with a better Gain, by Levenberg–Marquardt. It returns c
// itself unless the result also wins on episodes that it was not fitted to.
func (r *Refiner) Refine(ctx context.Context, c *koopman.Controller) (*koopman.Controller, error) {
	r.adopt(c)
	path := r.descend(ctx, c)
	others := append(r.randomEpisodes(rand.New(rand.NewPCG(2, 3)), stepsPerState*r.d/2), r.longerEpisode())
	if len(r.generator) > 0 {
		others = append(others, r.laterEpisode())
	}
	traces, best := newTraces(others), c
	least := r.evaluate(ctx, traces, path[0])
	// A long descent may have learned the episodes' own quirks, such as where
	// they end, so earlier points of it are tried too.
	for i := len(path) - 1; i > 0 && (best == c || i > 2); i /= 2 {
		if value := r.evaluate(ctx, traces, path[i]); value < least {
			best, least = withGain(c, path[i]), value
		}
	}
	return best, ctx.Err()
}

// descend returns c's gain, and then each better one that it finds.
func (r *Refiner) descend(ctx context.Context, c *koopman.Controller) [][]float64 {
	gain, region := flat(c.Gain), r.regionMoments()
	path := [][]float64{gain}
	traces, trial := newTraces(r.episodes), newTraces(r.episodes)
	value, damping, stumbled := r.evaluate(ctx, traces, gain), firstDamping, false
	for round := 0; round < refineRounds && ctx.Err() == nil; round++ {
		next, expected := r.step(traces, region, damping)
		if !(expected > refineTolerance) && (damping <= leastDamping || stumbled) {
			break
		}
		floats.Add(next, gain)
		nextValue := math.Inf(1)
		if expected > refineTolerance && r.stable(c, next) {
			nextValue = r.evaluate(ctx, trial, next)
		}
		switch gained := value - nextValue; {
		case expected <= refineTolerance:
			damping = leastDamping
		case gained > 0:
			gain, value, traces, trial = next, nextValue, trial, traces
			path = append(path, gain)
			if gained > expected/2 {
				damping = max(damping/10, leastDamping)
			} else if gained < expected/5 {
				damping *= 3
			}
		default:
			damping, stumbled = 20*damping, true
		}
	}
	return path
}

func (r *Refiner) adopt(c *koopman.Controller) {
	r.tails = r.tails[:0]
	for _, tail := range c.Tail {
		r.tails = append(r.tails, flat(tail))
	}
}

func (r *Refiner) stable(c *koopman.Controller, gain []float64) bool {
	return eigen.Radius(r.task.Poles(withGain(c, gain))) < 1
}

func withGain(c *koopman.Controller, gain []float64) *koopman.Controller {
	out := *c
	out.Gain = mat.NewDense(len(c.Input), len(gain)/len(c.Input), gain)
	return &out
}

func newTraces(episodes []episode) []trace {
	traces := make([]trace, len(episodes))
	for i, e := range episodes {
		traces[i].episode = e
	}
	return traces
}

// evaluate simulates the traces under the gain, and returns the objective.
func (r *Refiner) evaluate(ctx context.Context, traces []trace, gain []float64) float64 {
	r.each(traces, func(w *worker, t *trace) { w.simulate(ctx, t, gain) })
	var value float64
	for _, t := range traces {
		value += t.share * min(math.Log(t.cost), divergedLog)
	}
	return value
}

// each calls do on every trace. The traces are shared between two workers by
// their lengths alone, so that sums do not depend on the machine or on timing.
func (r *Refiner) each(traces []trace, do func(*worker, *trace)) {
	var shares [2][]*trace
	var load [2]int
	for i := range traces {
		w := 0
		if load[1] < load[0] {
			w = 1
		}
		shares[w], load[w] = append(shares[w], &traces[i]), load[w]+traces[i].steps
	}
	var wg sync.WaitGroup
	for i, w := range r.workers {
		wg.Go(func() {
			for _, t := range shares[i] {
				do(w, t)
			}
		})
	}
	wg.Wait()
}
