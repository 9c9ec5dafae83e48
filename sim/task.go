package sim

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/small"
	"github.com/koopmanflow/kflow/koopman"
)

const (
	// A run has diverged once a state is escaped times as far from the
	// equilibrium as its scale, its start and its reference; or if it ends
	// strayed times as far, and still leaving.
	escaped = 1e4
	strayed = 10
)

// A Task is a closed-loop run to be made: a plant, a cost and a start.
type Task struct {
	// Plant returns a new evaluator of the plant. Its input arrives Delay seconds late.
	Plant func() Plant
	Delay float64
	// Centre and Input are the equilibrium, and Scale the states' usual
	// distances from it.
	Centre, Input, Scale []float64
	Objective            koopman.Objective
	X0                   []float64
	Steps                int
}

// Substeps returns the number of Runge–Kutta steps that one control step needs.
func (t *Task) Substeps() int {
	return substepsFor(t.Objective.Dt, fastestRate(t.Plant(), t.Centre, t.Input, t.Scale))
}

// A stepper moves a task's plant on by control steps.
type stepper struct {
	*sampling
	*integrator
}

func (t *Task) stepper() stepper {
	plant := t.Plant()
	rate := fastestRate(plant, t.Centre, t.Input, t.Scale)
	substeps := func(h float64) int { return substepsFor(h, rate) }
	return stepper{newSampling(t.Input, t.Scale, t.Objective.Dt, t.Delay, substeps), newIntegrator(plant, t.Scale)}
}

func (s stepper) step(state, u []float64) {
	for _, p := range s.pieces {
		s.advance(state[:s.d], s.acting(p, state, u), p.h, p.substeps)
	}
	s.remember(state, u)
}

// OpenLoop returns the states that follow from X0 under the inputs u, a row for
// each. It stops at the last finite one. Of Objective it uses only Dt.
func (t *Task) OpenLoop(u *mat.Dense) *mat.Dense {
	s, steps := t.stepper(), u.RawMatrix().Rows
	x, state := mat.NewDense(steps, s.d, nil), make([]float64, s.n)
	copy(state, t.X0)
	for k := range steps {
		x.SetRow(k, state[:s.d])
		if s.step(state, u.RawRowView(k)); !(t.distance(state) < escaped) {
			return firstRows(x, k+1)
		}
	}
	return x
}

// References returns r at each step.
func (t *Task) References() *mat.Dense {
	ref := t.Objective.Reference
	r := mat.NewDense(t.Steps, len(t.Centre), nil)
	advance, c := flat(ref.Step(t.Objective.Dt)), flat(ref.C)
	xr, next := append([]float64(nil), ref.X0...), make([]float64, len(ref.X0))
	for k := range t.Steps {
		r.SetRow(k, t.Centre)
		small.AddMulVec(r.RawRowView(k), c, xr)
		clear(next)
		small.AddMulVec(next, advance, xr)
		copy(xr, next)
	}
	return r
}

// Run simulates the controller on the plant. Its only error is that of ctx.
func (t *Task) Run(ctx context.Context, c *koopman.Controller) (*Run, error) {
	loop := c.Start()
	return t.drive(ctx, t.stepper(), t.References(), func(_ int, u, state []float64) {
		loop.Step(u, state[:len(t.Centre)])
	})
}

// drive runs the plant under a law, which sets u from the sampled state at step k.
func (t *Task) drive(ctx context.Context, s stepper, r *mat.Dense, law func(k int, u, state []float64)) (*Run, error) {
	run := &Run{Dt: t.Objective.Dt, X: mat.NewDense(t.Steps, s.d, nil), R: r, U: mat.NewDense(t.Steps, s.m, nil)}
	state, reach, steps := make([]float64, s.n), max(1, t.distance(t.X0)), t.Steps
	copy(state, t.X0)
	for k := range t.Steps {
		if k%256 == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		run.X.SetRow(k, state[:s.d])
		law(k, run.U.RawRowView(k), state)
		s.step(state, run.U.RawRowView(k))
		if reach = max(reach, t.distance(r.RawRowView(k))); !(t.distance(state) < escaped*reach) {
			run.Diverged, steps = true, k+1
			break
		}
	}
	run.X, run.R, run.U = firstRows(run.X, steps), firstRows(r, steps), firstRows(run.U, steps)
	run.Diverged = run.Diverged || t.leaving(run.X, strayed*reach)
	t.score(run)
	return run, nil
}

// leaving reports whether the last quarter of x goes beyond the given distance,
// and clearly beyond all that came before it.
func (t *Task) leaving(x *mat.Dense, distance float64) bool {
	var farthest [2]float64
	steps := x.RawMatrix().Rows
	for k := range steps {
		part := 4 * k / (3 * steps)
		farthest[part] = max(farthest[part], t.distance(x.RawRowView(k)))
	}
	return farthest[1] > max(distance, 1.1*farthest[0])
}

// distance returns how many scales from the equilibrium the farthest state is.
func (t *Task) distance(x []float64) float64 {
	var far float64
	for i, c := range t.Centre {
		far = max(far, math.Abs(x[i]-c)/t.Scale[i])
	}
	return far
}

// score sets the run's cost, RMS error and peak input.
func (t *Task) score(run *Run) {
	q, r, steps := flat(t.Objective.Q), flat(t.Objective.R), run.X.RawMatrix().Rows
	e, v := make([]float64, len(t.Centre)), make([]float64, len(t.Input))
	var squares float64
	for k := range steps {
		floats.SubTo(e, run.X.RawRowView(k), run.R.RawRowView(k))
		floats.SubTo(v, run.U.RawRowView(k), t.Input)
		run.Cost += (small.Quadratic(q, e) + small.Quadratic(r, v)) * run.Dt
		for i, ei := range e {
			if q[i*len(e)+i] > 0 {
				squares += ei * ei
			}
		}
		run.Peak = max(run.Peak, floats.Norm(run.U.RawRowView(k), math.Inf(1)))
	}
	run.RMS = math.Sqrt(squares / float64(steps))
	if run.Diverged {
		run.Cost, run.RMS = math.Inf(1), math.Inf(1)
	}
}

func firstRows(m *mat.Dense, rows int) *mat.Dense {
	return m.Slice(0, rows, 0, m.RawMatrix().Cols).(*mat.Dense)
}

// flat returns a copy of m's entries by rows, and nil for nil.
func flat(m *mat.Dense) []float64 {
	if m == nil {
		return nil
	}
	return mat.DenseCopyOf(m).RawMatrix().Data
}
