package plan

import (
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/small"
)

// backwardWork is the quadratic model of the cost to go in the step being
// worked on. Every matrix is half a Hessian, and every vector half a gradient.
// w = n + m counts the state and then the input.
type backwardWork struct {
	// f is the plant's rows of the step's derivative, d×w.
	f []float64
	// value is [V Vx], n×(n+1), and pulled is Fᵀ·value.
	value, pulled []float64
	// turned is V·F, and hessian the cost to go by state and input, w×w.
	turned, hessian, gradient []float64
	// penalty is the slopes of one, by state and input.
	penalty []float64
	local   local
}

func (w *backwardWork) allocate(l law.Layout) {
	n, m := l.Len, l.Inputs
	w.f = make([]float64, l.States*(n+m))
	w.value = make([]float64, n*(n+1))
	w.pulled = make([]float64, (n+m)*(n+1))
	w.turned = make([]float64, n*(n+m))
	w.hessian = make([]float64, (n+m)*(n+m))
	w.gradient = make([]float64, n+m)
	w.penalty = make([]float64, n+m)
	w.local = newLocal(n, m)
}

// A sweep says how a backward pass goes.
type sweep struct {
	// atRest linearises the plant once, at the equilibrium, and ignores all limits.
	atRest bool
	// advice, unless nil, receives each step's model of the cost to go.
	advice *Advice
}

// backward finds the change of inputs, δu = offset + gain·δstate, that minimises
// a quadratic model of the cost about the path (Li and Todorov; with limits as
// in Tassa, Mansard and Todorov). It sets changes to [gain offset] for each
// step, and returns the fall in cost that the model expects.
func (p *Planner) backward(path *Path, changes []float64, s sweep) (expected float64, ok bool) {
	w := &p.work
	if w.f == nil {
		w.allocate(p.Layout)
	}
	n, m := p.Layout.Len, p.Layout.Inputs
	p.startAtTheEnd(path)
	if s.atRest {
		p.arrange(p.stepper.LineariseAt(p.System.Centre, p.System.Input))
	}
	for k := path.Steps() - 1; k >= 0; k-- {
		state, u := path.State(k), path.Input(k)
		if !s.atRest {
			d := p.Layout.States
			p.arrange(p.stepper.Linearise(state[:d], path.State(k + 1)[:d], u, p.Layout.Pending.In(state)))
		}
		p.expand(state, path.R.RawRowView(k), u)
		p.localise(state, u, s.atRest)
		if s.advice != nil {
			s.advice.record(k, w)
		}
		change := changes[k*m*(n+1):][:m*(n+1)]
		held, solved := w.local.minimise(change)
		if !solved {
			return 0, false
		}
		expected += p.update(change, held)
	}
	return expected, true
}

func (p *Planner) startAtTheEnd(path *Path) {
	n := p.Layout.Len
	clear(p.work.value)
	if p.terminal == nil {
		return
	}
	e := p.lastError(path)
	for i := range n {
		row := p.terminal[i*n:][:n]
		copy(p.work.value[i*(n+1):], row)
		p.work.value[i*(n+1)+n] = small.Dot(row, e)
	}
}

// arrange sets f from the stepper's derivative, whose columns are [x; u; past].
func (p *Planner) arrange(derivative []float64) {
	l := &p.Layout
	d, m := l.States, l.Inputs
	width := len(derivative) / d
	for i := range d {
		from := derivative[i*width:][:width]
		to := p.work.f[i*(l.Len+m):][:l.Len+m]
		copy(to, from[:d])
		copy(to[l.Pending.From:], from[d+m:])
		copy(to[l.Len:], from[d:d+m])
	}
}

// pullBack sets dst to Fᵀ·src, where F is the derivative of the whole step by
// state and input. Only the plant's rows of F are dense. An integral gains dt
// times its state's error.
func (p *Planner) pullBack(dst, src []float64, dt float64) {
	l := &p.Layout
	cols := len(src) / l.Len
	row := func(m []float64, i int) []float64 { return m[i*cols:][:cols] }
	clear(dst)
	small.AddMulT(dst, p.work.f, src[:l.States*cols], l.States)
	for j, integral := range p.Objective.Integrals {
		i := l.Integrals.From + j
		small.AddScaled(row(dst, i), 1, row(src, i))
		small.AddScaled(row(dst, integral.State), dt, row(src, i))
	}
	for j := range l.Pending.Len {
		source := l.Pending.From + j - l.Inputs
		if j < l.Inputs {
			source = l.Len + j
		}
		small.AddScaled(row(dst, source), 1, row(src, l.Pending.From+j))
	}
}

// expand sets the hessian and the gradient of a step from the value after it.
func (p *Planner) expand(state, r, u []float64) {
	w := &p.work
	n := p.Layout.Len
	size := n + p.Layout.Inputs
	dt := p.System.Dt
	if p.Layout.Integrals.Len > 0 && p.limit(u, state) {
		dt = 0
	}
	p.pullBack(w.pulled, w.value, dt)
	for i := range size {
		row := w.pulled[i*(n+1):][:n+1]
		for j, v := range row[:n] {
			w.turned[j*size+i] = v
		}
		w.gradient[i] = row[n]
	}
	p.pullBack(w.hessian, w.turned, dt)
	p.addStage(state, r, u)
}

// addStage adds the step's own cost to the hessian and the gradient.
func (p *Planner) addStage(state, r, u []float64) {
	hessian, gradient := p.work.hessian, p.work.gradient
	d, m, n := p.Layout.States, p.Layout.Inputs, p.Layout.Len
	size := n + m
	c := p.weigher
	c.Stage(state, r, u)
	for i := range d {
		small.AddScaled(hessian[i*size:][:d], 1, c.Q[i*d:])
		gradient[i] += small.Dot(c.E, c.Q[i*d:])
	}
	for j := range m {
		small.AddScaled(hessian[(n+j)*size+n:][:m], 1, c.R[j*m:])
		gradient[n+j] += small.Dot(c.V, c.R[j*m:])
	}
	for at, weight := range c.N {
		i, j := at/m, at%m
		hessian[i*size+n+j] += weight
		hessian[(n+j)*size+i] += weight
		gradient[i] += weight * c.V[j]
		gradient[n+j] += weight * c.E[i]
	}
	p.addPenalties(state, u)
	for j, integral := range p.Objective.Integrals {
		i := p.Layout.Integrals.From + j
		hessian[i*size+i] += integral.Weight
		gradient[i] += integral.Weight * state[i]
	}
	for _, b := range p.Bounds {
		if over := state[b.State] - b.Range.Clamp(state[b.State]); over != 0 {
			hessian[b.State*size+b.State] += p.weightOf(b)
			gradient[b.State] += p.weightOf(b) * over
		}
	}
}

// addPenalties adds the square of each penalty's linearisation.
func (p *Planner) addPenalties(state, u []float64) {
	w := &p.work
	d, n := p.Layout.States, p.Layout.Len
	for k := range p.Objective.Penalties {
		value := p.weigher.Penalty(w.penalty[:d], w.penalty[n:], k, state, u)
		small.AddMulT(w.hessian, w.penalty, w.penalty, 1)
		small.AddScaled(w.gradient, value, w.penalty)
	}
}

// localise sets the step's choice of an input from the hessian and the gradient.
func (p *Planner) localise(state, u []float64, unlimited bool) {
	w := &p.work
	n, m := p.Layout.Len, p.Layout.Inputs
	for j := range m {
		row := w.hessian[(n+j)*(n+m):][:n+m]
		copy(w.local.cross[j*(n+1):], row[:n])
		w.local.cross[j*(n+1)+n] = w.gradient[n+j]
		copy(w.local.curvature[j*m:], row[n:])
	}
	w.local.unlimited = unlimited
	p.confine(&w.local, state, u)
}

// confine sets how far each input may move from u.
func (p *Planner) confine(l *local, state, u []float64) {
	l.pending = p.Layout.Pending.From
	for j, limit := range p.Objective.Limits {
		room := p.Room(j, state)
		l.room[j] = law.Range{Low: room.Low - u[j], High: room.High - u[j]}
		l.byRate[j] = [2]bool{room.Low > limit.Low, room.High < limit.High}
	}
}

// update sets the value before a step from that step's change of input, and
// returns the fall in cost that it expects of the step.
func (p *Planner) update(change []float64, held bool) float64 {
	w := &p.work
	l := &w.local
	n, m := l.n, l.m
	for i := range n {
		copy(w.value[i*(n+1):], w.hessian[i*(n+m):][:n])
		w.value[i*(n+1)+n] = w.gradient[i]
	}
	var expected float64
	for j := range m {
		cross, own := l.cross[j*(n+1):][:n+1], change[j*(n+1):][:n+1]
		small.AddMulT(w.value, cross[:n], own, 1)
		expected -= own[n] * cross[n]
		if !held {
			continue
		}
		// left is the gradient by this input that remains. Without limits it is 0.
		left := l.left
		copy(left, cross)
		small.AddMulTVec(left, change, l.curvature[j*m:][:m])
		small.AddMulT(w.value, own[:n], left, 1)
		expected -= own[n] * left[n]
	}
	for i := range n {
		for j := range i {
			mean := (w.value[i*(n+1)+j] + w.value[j*(n+1)+i]) / 2
			w.value[i*(n+1)+j] = mean
			w.value[j*(n+1)+i] = mean
		}
	}
	return expected
}

// Linearised returns the derivatives of the loop's step by its state and by the
// input, where the plant is at x under the constant input u.
func (p *Planner) Linearised(x, u []float64) (a, b *mat.Dense) {
	if p.work.f == nil {
		p.work.allocate(p.Layout)
	}
	n, m := p.Layout.Len, p.Layout.Inputs
	p.arrange(p.stepper.LineariseAt(x, u))
	identity := make([]float64, n*n)
	for i := range n {
		identity[i*n+i] = 1
	}
	transposed := mat.NewDense(n+m, n, nil)
	p.pullBack(transposed.RawMatrix().Data, identity, p.System.Dt)
	return mat.DenseCopyOf(transposed.Slice(0, n, 0, n).T()), mat.DenseCopyOf(transposed.Slice(n, n+m, 0, n).T())
}
