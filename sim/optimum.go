package sim

import (
	"context"
	"errors"

	"gonum.org/v1/gonum/floats"

	"github.com/koopmanflow/kflow/internal/num/small"
	"github.com/koopmanflow/kflow/koopman"
)

const (
	optimumRounds    = 200
	optimumTolerance = 1e-6
)

// Optimum returns the run of least cost that iterative LQR reaches from a run
// of this task (Li and Todorov; with input limits as in Tassa, Mansard and
// Todorov). It is a local optimum, which knows the plant and when the run ends.
func (t *Task) Optimum(ctx context.Context, from *Run) (*Run, error) {
	if from == nil || from.Diverged || from.X.RawMatrix().Rows != t.Steps {
		return nil, errors.New("the search for the optimum needs a run that stayed bounded to start from")
	}
	o, best := newOptimiser(t), from
	for range optimumRounds {
		expected, ok := o.backward(best)
		if !ok || expected*best.Dt <= optimumTolerance*best.Cost {
			break
		}
		next, err := o.search(ctx, best)
		if err != nil {
			return nil, err
		}
		gained := best.Cost - next.Cost
		if best = next; gained <= optimumTolerance*best.Cost/10 {
			break
		}
	}
	return best, nil
}

// An optimiser holds a change of inputs, δu = α·offset + gain·δstate, for each step.
type optimiser struct {
	*Task
	stepper
	q, r []float64
	// law holds [gain offset], m×(n+1), for each step.
	law []float64
	// The quadratic model of the cost to go, in the step being worked on. v
	// and qxx are n×n, and qux is [Qux Qu].
	a, b, v, vx, qx, qxx, quu, qux []float64
	va, vb, state, e, solve        []float64
}

func newOptimiser(t *Task) *optimiser {
	o := &optimiser{Task: t, stepper: t.stepper(), q: flat(t.Objective.Q), r: flat(t.Objective.R)}
	n, m := o.n, o.m
	alloc := func(size int, slices ...*[]float64) {
		for _, s := range slices {
			*s = make([]float64, size)
		}
	}
	alloc(n*n, &o.a, &o.v, &o.qxx, &o.va)
	alloc(n*m, &o.b, &o.vb)
	alloc(n, &o.vx, &o.qx, &o.state)
	alloc(m*m, &o.quu, &o.solve)
	alloc(m*(n+1), &o.qux)
	alloc(max(o.d, m), &o.e)
	alloc(t.Steps*m*(n+1), &o.law)
	return o
}

// stateAt sets dst to the sampled state of a run at step k.
func (o *optimiser) stateAt(dst []float64, run *Run, k int) {
	clear(dst)
	copy(dst, run.X.RawRowView(k))
	for i := o.d; i < o.n && k > 0; i += o.m {
		k--
		floats.SubTo(dst[i:i+o.m], run.U.RawRowView(k), o.Input)
	}
}

// backward finds the law that minimises a quadratic model of the cost about
// the run. It returns the fall in cost that the model expects, over Dt.
func (o *optimiser) backward(run *Run) (expected float64, ok bool) {
	n, m := o.n, o.m
	clear(o.v)
	clear(o.vx)
	for k := o.Steps - 1; k >= 0; k-- {
		u, law := run.U.RawRowView(k), o.law[k*m*(n+1):][:m*(n+1)]
		o.stateAt(o.state, run, k)
		o.linearise(o.a, o.b, n, o.plant, o.state, run.X.RawRowView(min(k+1, o.Steps-1)), u)
		o.expand(run, k)
		if !o.minimise(law, u) {
			return 0, false
		}
		// V = Qxx + Quxᵀ·gain and Vx = Qx + Quxᵀ·offset: the other terms cancel,
		// since each row of the gain is either optimal or zero.
		copy(o.v, o.qxx)
		copy(o.vx, o.qx)
		for j := range m {
			row, change := o.qux[j*(n+1):][:n+1], law[j*(n+1):][:n+1]
			expected -= row[n] * change[n]
			small.AddScaled(o.vx, change[n], row)
			small.AddMulT(o.v, row[:n], change[:n], 1)
		}
		for i := range n {
			for j := range i {
				mean := (o.v[i*n+j] + o.v[j*n+i]) / 2
				o.v[i*n+j], o.v[j*n+i] = mean, mean
			}
		}
	}
	return expected, true
}

// expand sets the quadratic model of step k from that of the cost after it.
func (o *optimiser) expand(run *Run, k int) {
	d, n, m := o.d, o.n, o.m
	small.Mul(o.va, o.v, o.a, n)
	small.Mul(o.vb, o.v, o.b, n)
	clear(o.qxx)
	clear(o.qx)
	clear(o.qux)
	copy(o.quu, o.r)
	for i := range d {
		copy(o.qxx[i*n:], o.q[i*d:][:d])
	}
	small.AddMulT(o.qxx, o.a, o.va, n)
	small.AddMulT(o.quu, o.b, o.vb, n)
	small.AddMulVec(o.qx[:d], o.q, floats.SubTo(o.e[:d], run.X.RawRowView(k), run.R.RawRowView(k)))
	small.AddMulTVec(o.qx, o.a, o.vx)
	v := floats.SubTo(o.e[:m], run.U.RawRowView(k), o.Input)
	for j := range m {
		row := o.qux[j*(n+1):][:n+1]
		row[n] = small.Dot(v, o.r[j*m:])
		for i := range n {
			small.AddScaled(row[:n], o.b[i*m+j], o.va[i*n:])
			row[n] += o.b[i*m+j] * o.vx[i]
		}
	}
}

// minimise sets the step's law. Inputs that end at a limit get no gain.
func (o *optimiser) minimise(law, u []float64) bool {
	n, m, limits := o.n, o.m, o.Objective.Limits
	floats.ScaleTo(law, -1, o.qux)
	copy(o.solve, o.quu)
	if !small.SolvePositive(o.solve, law, m) {
		return false
	}
	offset, inside := o.e[:m], true
	for j, limit := range limits {
		wanted := u[j] + law[j*(n+1)+n]
		offset[j] = limit.Clamp(wanted) - u[j]
		inside = inside && limit.Clamp(wanted) == wanted
	}
	if inside {
		return true
	}
	floats.ScaleTo(law, -1, o.qux)
	copy(o.solve, o.quu)
	// Projected coordinate descent; the last sweep takes out the limited inputs.
	for sweep := 20 * (m - 1); sweep >= 0; sweep-- {
		for j, limit := range limits {
			room := koopman.Range{Low: limit.Low - u[j], High: limit.High - u[j]}
			wanted := offset[j] - (o.qux[j*(n+1)+n]+small.Dot(offset, o.quu[j*m:]))/o.quu[j*m+j]
			if offset[j] = room.Clamp(wanted); sweep == 0 && offset[j] != wanted {
				clear(law[j*(n+1):][:n+1])
				for i := range m {
					o.solve[i*m+j], o.solve[j*m+i] = 0, 0
				}
				o.solve[j*m+j] = 1
			}
		}
	}
	ok := small.SolvePositive(o.solve, law, m)
	for j := range m {
		law[j*(n+1)+n] = offset[j]
	}
	return ok
}

// search returns the first run along the law that costs less, or else run itself.
func (o *optimiser) search(ctx context.Context, run *Run) (*Run, error) {
	n, m := o.n, o.m
	for share := 1.0; share > 1e-4; share /= 3 {
		next, err := o.drive(ctx, o.stepper, run.R, func(k int, u, state []float64) {
			o.stateAt(o.state, run, k)
			floats.SubTo(o.state, state, o.state)
			for j, limit := range o.Objective.Limits {
				row := o.law[(k*m+j)*(n+1):]
				u[j] = limit.Clamp(run.U.At(k, j) + share*row[n] + small.Dot(o.state, row))
			}
		})
		if err != nil || next.Cost < run.Cost {
			return next, err
		}
	}
	return run, nil
}
