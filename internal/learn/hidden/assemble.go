package hidden

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
)

// clampMargin is how far beyond the data a net still acts, as a share of the data's width.
const clampMargin = 0.15

// units returns the offset and the scale that turn each state and input of a
// system into the model's.
func (r *record) units(s *system) (offset, scale []float64) {
	hidden := s.n - s.p
	offset = slices.Concat(r.mean[:r.p], make([]float64, hidden), r.mean[r.p:])
	scale = slices.Concat(r.size[:r.p], slices.Repeat([]float64{1}, hidden), r.size[r.p:])
	return offset, scale
}

// model returns a candidate in the user's units, made to rest at z.
func (r *record) model(c candidate, z []float64) *Model {
	n := c.n
	offset, scale := r.units(c.system)
	rest := make([]float64, n+c.m)
	for j := range rest {
		rest[j] = offset[j] + scale[j]*z[j]
		// Scaling there and back must not leave a trace on a round number.
		const rounding = 1e-12
		if math.Abs(rest[j]) < rounding*scale[j] {
			rest[j] = 0
		}
	}
	for i := range r.p {
		if value, ok := stated(r.RestOutputs, i); ok {
			rest[i] = value
		}
	}
	for j := range r.m {
		if value, ok := stated(r.RestInputs, j); ok {
			rest[n+j] = value
		}
	}
	m := &Model{Period: r.period(), Outputs: r.p, Disturbances: r.Disturbances, Centre: rest[:n:n], Input: rest[n:]}
	for _, lag := range c.lags {
		delay, _ := timing(lag)
		m.Delays = append(m.Delays, delay)
	}
	variables := r.variables(c.fit, rest)
	m.States, m.Inputs = slices.Clone(variables[:n]), slices.Clone(variables[n:])
	r.restrict(m)
	outer := rescaled(c.outer, scale)
	m.A = mat.DenseCopyOf(outer.Slice(0, n, 0, n))
	m.A.Add(m.A, identity(n))
	m.B = mat.DenseCopyOf(outer.Slice(0, n, n, n+c.m))
	if c.units() > 0 {
		m.Net = newNet(c.system, z, scale)
		m.Net.G.Sub(m.Net.G, outer)
		for j, v := range variables {
			margin := clampMargin * (v.Range.High - v.Range.Low)
			m.Net.Low = append(m.Net.Low, v.Range.Low-margin-rest[j])
			m.Net.High = append(m.Net.High, v.Range.High+margin-rest[j])
		}
	}
	return m
}

// restrict cuts each output's range to the stated one, and gives each input its stated one.
func (r *record) restrict(m *Model) {
	for i := range r.p {
		if span := r.statedRange(i); span != nil {
			own := &m.States[i].Range
			*own = koopman.Range{Low: max(own.Low, span.Low), High: min(own.High, span.High)}
			widen(own, m.Centre[i])
		}
	}
	for j := range m.Inputs {
		if span := r.statedRange(r.p + j); span != nil {
			m.Inputs[j].Range = *span
			widen(&m.Inputs[j].Range, m.Input[j])
		}
	}
}

// variables returns the states and then the inputs, with ranges that hold the data and the equilibrium.
func (r *record) variables(f *fit, rest []float64) []koopman.Variable {
	hidden := slices.Repeat([]koopman.Range{emptyRange}, f.n-f.p)
	f.walk(func(t *stepper, _, _ int) {
		for i, x := range t.x[f.p:] {
			widen(&hidden[i], x)
		}
	})
	names := slices.Clone(r.Outputs)
	for i := range hidden {
		// A hidden state that the logs never move still needs a range.
		const leastReach = 0.1
		widen(&hidden[i], rest[f.p+i]-leastReach)
		widen(&hidden[i], rest[f.p+i]+leastReach)
		name := fmt.Sprintf("hidden%d", i+1)
		for slices.Contains(r.Outputs, name) || slices.Contains(r.Inputs, name) {
			name += "_"
		}
		names = append(names, name)
	}
	names = append(names, r.Inputs...)
	var all []koopman.Variable
	for j, seen := range slices.Concat(r.seen[:r.p], hidden, r.seen[r.p:]) {
		widen(&seen, rest[j])
		all = append(all, koopman.Variable{Name: names[j], Range: seen})
	}
	return all
}

// rescaled returns the linear part's slopes in the model's units.
func rescaled(s *system, scale []float64) *mat.Dense {
	out := mat.NewDense(s.n, len(scale), nil)
	out.Apply(func(i, j int, _ float64) float64 { return s.row(i)[j] * scale[i] / scale[j] }, out)
	return out
}

// newNet returns all of a system's change about z, without a clamp.
func newNet(s *system, z, scale []float64) *Net {
	net := &Net{
		Offset: make([]float64, s.n), G: rescaled(s, scale),
		W: mat.NewDense(s.n, s.units(), nil), V: mat.NewDense(s.units(), len(scale), nil),
	}
	for h := range s.units() {
		in := s.in[h*s.width():][:s.width()]
		net.Bias = append(net.Bias, dot(in, z))
		for j, size := range scale {
			net.V.Set(h, j, in[j]/size)
		}
		value, _ := isru(net.Bias[h])
		for i := range s.n {
			net.W.Set(i, h, s.out[h*s.n+i]*scale[i])
			net.Offset[i] -= net.W.At(i, h) * value
		}
	}
	return net
}

// trajectories returns the states of a fit, with the inputs that act on them and m's rates.
func (r *record) trajectories(f *fit, m *Model) *sim.Dataset {
	offset, scale := r.units(f.system)
	set, plant := &sim.Dataset{Dt: m.Period}, m.Plant()
	var states, inputs, rates []float64
	z, rate, last := make([]float64, len(scale)), make([]float64, f.n), -1
	f.walk(func(t *stepper, n, _ int) {
		if n != last {
			set.Starts = append(set.Starts, len(states)/f.n)
			last = n
		}
		for j := range z {
			z[j] = offset[j] + scale[j]*t.z[j]
		}
		plant.Derive(rate, z[:f.n], z[f.n:])
		states = append(states, z[:f.n]...)
		inputs = append(inputs, z[f.n:]...)
		rates = append(rates, rate...)
	})
	rows := len(states) / f.n
	set.X, set.U, set.Xdot = mat.NewDense(rows, f.n, states), mat.NewDense(rows, f.m, inputs), mat.NewDense(rows, f.n, rates)
	return set
}
