package sim

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/koopmanflow/kflow/internal/num/small"
	"github.com/koopmanflow/kflow/koopman"
)

// A trace is an episode's run on the learned model, with all that is needed to
// differentiate it by the gain.
type trace struct {
	episode
	// cost is +Inf for a run that diverged.
	cost float64
	// records holds a record for each step, and end the error after the last.
	records, end []float64
}

// A record is one step of a trace.
type record struct {
	f []float64 // the features
	// e is the state less its reference, and v the input less the equilibrium's.
	e, v []float64
	// free is 1 for an input within its limits, and 0 for one held at a limit.
	free []float64
	// a and b are the step's derivatives by state and input, and feedback the
	// input's by the state.
	a, b, feedback []float64
}

func (l layout) recordSize() int { return l.features + l.n + 2*l.m + l.n*l.n + 2*l.n*l.m }

// view points rec at step k of the trace.
func (l layout) view(rec *record, t *trace, k int) {
	rest := t.records[k*l.recordSize():]
	rec.f, rest = rest[:l.features], rest[l.features:]
	rec.e, rest = rest[:l.n], rest[l.n:]
	rec.v, rec.free, rest = rest[:l.m], rest[l.m:2*l.m], rest[2*l.m:]
	rec.a, rest = rest[:l.n*l.n], rest[l.n*l.n:]
	rec.b, rec.feedback = rest[:l.n*l.m], rest[l.n*l.m:2*l.n*l.m]
}

// weight returns how many times step k counts.
func (e *episode) weight(k int) float64 {
	if k < e.settled {
		return 1
	}
	return e.repeats
}

// A worker is one goroutine's memory for simulating and differentiating episodes.
type worker struct {
	*Refiner
	plant          *koopman.Plant
	step           *sampling
	state, next    []float64
	u, rate, tail  []float64
	xr, nextXr     []float64
	deltas, sum, r []float64
}

func (r *Refiner) newWorker() *worker {
	w := &worker{
		Refiner: r, plant: r.model.Plant(),
		state: make([]float64, r.n), next: make([]float64, r.n), u: make([]float64, r.m), rate: make([]float64, r.d),
		xr: make([]float64, r.s-r.xr), nextXr: make([]float64, r.s-r.xr), r: make([]float64, r.d),
		tail: make([]float64, r.m*r.features), sum: make([]float64, r.m*r.features),
	}
	w.step = newSampling(r.task.Input, r.task.Scale, r.task.Objective.Dt, r.task.Delay, func(h float64) int {
		return int(min(max(1, math.Ceil(h*r.fastest/0.5)), 4))
	})
	return w
}

// simulate fills the trace with its episode's run under the gain.
func (w *worker) simulate(ctx context.Context, t *trace, gain []float64) {
	if t.records == nil {
		t.records, t.end = make([]float64, t.steps*w.recordSize()), make([]float64, w.n)
	}
	clear(w.state)
	copy(w.state, t.x0)
	copy(w.xr, t.xr0)
	t.cost = w.floor
	reach := max(1, w.task.distance(t.x0))
	var rec record
	for k := range t.steps {
		w.view(&rec, t, k)
		w.errorInto(rec.e)
		w.control(&rec, w.gainAt(gain, k))
		t.cost += t.weight(k) * (small.Quadratic(w.q, rec.e) + small.Quadratic(w.rw, rec.v))
		w.move(&rec)
		reach = max(reach, w.task.distance(w.r))
		if !(w.task.distance(w.state) < escaped*reach) || (k%256 == 0 && ctx.Err() != nil) {
			t.cost = math.Inf(1)
			return
		}
	}
	w.errorInto(t.end)
	t.cost += small.Quadratic(w.terminal, t.end)
}

// errorInto sets w.r to the reference, and e to the state less it.
func (w *worker) errorInto(e []float64) {
	copy(w.r, w.task.Centre)
	small.AddMulVec(w.r, w.output, w.xr)
	copy(e, w.state)
	small.AddScaled(e[:w.d], -1, w.r)
}

// gainAt returns the gain of step k, with what a finite horizon adds to it.
func (w *worker) gainAt(gain []float64, k int) []float64 {
	if i := k - (w.task.Objective.Horizon - len(w.tails)); i >= 0 && i < len(w.tails) {
		return floats.AddTo(w.tail, gain, w.tails[i])
	}
	return gain
}

// control sets w.u and the record's side of the controller. It leaves the
// plant linearised at the state.
func (w *worker) control(rec *record, gain []float64) {
	lift := w.plant.Lift()
	copy(rec.f, lift.Linearise(w.state[:w.d]))
	copy(rec.f[w.layout.xr:], w.xr)
	copy(rec.f[w.s:], w.state[w.integrals:])
	copy(rec.f[w.p:], w.state[w.d:w.integrals])
	for i, limit := range w.task.Objective.Limits {
		row, feedback := gain[i*w.features:][:w.features], rec.feedback[i*w.n:][:w.n]
		raw := w.task.Input[i] - floats.Dot(row, rec.f)
		w.u[i] = limit.Clamp(raw)
		rec.v[i], rec.free[i] = w.u[i]-w.task.Input[i], 0
		if clear(feedback); w.u[i] == raw {
			rec.free[i] = 1
			w.feedback(feedback, row, lift)
		}
	}
}

// move takes the step by the exponential Rosenbrock–Euler method. It is of
// second order, and its first evaluation of the lift is the controller's own.
func (w *worker) move(rec *record) {
	s, x, lifted := w.step, w.state[:w.d], true
	s.begin()
	for _, p := range s.pieces {
		for range p.substeps {
			if !lifted {
				w.plant.Lift().Linearise(x)
			}
			w.plant.Current(w.rate, s.a, s.b, s.acting(p, w.state, w.u))
			s.chain(p.h/float64(p.substeps), p.age)
			small.AddMulVec(x, s.psi, w.rate)
			lifted = false
		}
	}
	s.finish(rec.a, rec.b, w.n)
	s.remember(w.state, w.u)
	// Stopping every integral at any limit is close enough to the loop's anti-windup.
	dt := w.task.Objective.Dt * floats.Prod(rec.free)
	for j, integral := range w.task.Objective.Integrals {
		i := w.integrals + j
		w.state[i] += dt * rec.e[integral.State]
		rec.a[i*w.n+i], rec.a[i*w.n+integral.State] = 1, dt
	}
	clear(w.nextXr)
	small.AddMulVec(w.nextXr, w.advance, w.xr)
	copy(w.xr, w.nextXr)
}

// pushForward sets w.deltas to the first-order change of each step's [e; v],
// and of the last error, when the gain changes by change.
func (w *worker) pushForward(t *trace, change []float64) {
	size := w.n + w.m
	if need := (t.steps + 1) * size; len(w.deltas) < need {
		w.deltas = make([]float64, need)
	}
	clear(w.deltas[:(t.steps+1)*size])
	var rec record
	for k := range t.steps {
		w.view(&rec, t, k)
		e, v, next := w.deltas[k*size:][:w.n], w.deltas[k*size+w.n:][:w.m], w.deltas[(k+1)*size:][:w.n]
		for i, free := range rec.free {
			v[i] = small.Dot(e, rec.feedback[i*w.n:]) - free*floats.Dot(change[i*w.features:][:w.features], rec.f)
		}
		small.AddMulVec(next, rec.a, e)
		small.AddMulVec(next, rec.b, v)
	}
}

// pullBack adds to w.sum half the gradient by the gain of the trace's weighted
// cost. With pushed set, it takes the errors and inputs from w.deltas instead,
// which gives the Gauss–Newton matrix times the change that was pushed.
func (w *worker) pullBack(t *trace, pushed bool) {
	size, scale := w.n+w.m, t.share/t.cost
	costate, earlier, byInput, end := w.state, w.next, w.u, t.end
	if pushed {
		end = w.deltas[t.steps*size:][:w.n]
	}
	clear(costate)
	small.AddMulVec(costate, w.terminal, end)
	var rec record
	for k := t.steps - 1; k >= 0; k-- {
		if w.view(&rec, t, k); pushed {
			rec.e, rec.v = w.deltas[k*size:][:w.n], w.deltas[k*size+w.n:][:w.m]
		}
		weight := t.weight(k)
		for i := range byInput {
			byInput[i] = weight * small.Dot(rec.v, w.rw[i*w.m:])
		}
		for i := range earlier {
			earlier[i] = weight * small.Dot(rec.e, w.q[i*w.n:])
		}
		small.AddMulTVec(byInput, rec.b, costate)
		small.AddMulTVec(earlier, rec.a, costate)
		small.AddMulTVec(earlier, rec.feedback, byInput)
		for i, free := range rec.free {
			floats.AddScaled(w.sum[i*w.features:][:w.features], -scale*free*byInput[i], rec.f)
		}
		costate, earlier = earlier, costate
	}
}
