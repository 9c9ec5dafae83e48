package identify

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/learn/fit"
	"github.com/koopmanflow/kflow/internal/num/monomial"
	"github.com/koopmanflow/kflow/internal/num/regress"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
)

// samples returns the simulated windows of a shot, with their inputs and rates.
// They are the data with the noise taken out, as far as the model is right.
func (s *solver) samples(at *shot) *sim.Dataset {
	n, d := length(at.windows), len(s.States)
	set := &sim.Dataset{Dt: s.step(), X: mat.NewDense(n, d, nil), U: mat.NewDense(n, len(s.Inputs), nil), Xdot: mat.NewDense(n, d, nil)}
	simulator, row := s.simulator(at.field, nothing), 0
	for k, w := range at.windows {
		set.Starts = append(set.Starts, row)
		simulator.start(at.tracks[k].start)
		for step := w.from; step < w.from+w.n; step++ {
			x, u := set.X.RawRowView(row), set.U.RawRowView(row)
			for i, box := range at.lift.Clamp {
				x[i] = box.Clamp(simulator.x[i])
			}
			w.stepInput(u, step, at.delay)
			simulator.setInput(u)
			simulator.rate(set.Xdot.RawRowView(row), at.field, x, false)
			simulator.advance(w.run, step)
			row++
		}
	}
	return set
}

// problem returns samples as package fit takes them.
func (d *Data) problem(name string, f *frame, set *sim.Dataset, degree int) *fit.Problem {
	states := slices.Clone(d.States)
	for i := range states {
		states[i].Range = f.lift.Clamp[i]
	}
	return &fit.Problem{Name: name, States: states, Inputs: d.Inputs, X: f.lift.Centre, U: f.input, Data: set, Degree: degree}
}

// project returns the sum of terms in another frame that is nearest to f on the
// samples. With drift, the input stays at f's own.
func (f *field) project(to *frame, terms []term, set *sim.Dataset, drift bool) *field {
	columns, d := to.oneRow(terms), len(f.parent)
	n, skip := len(columns), 1+set.Len()/5000
	gram := regress.Gram(set.Len()/skip, 1+n+d, func() func([]float64, int) {
		old, e := f.evaluator(), to.evaluator()
		return func(row []float64, k int) {
			x, u := set.X.RawRowView(k*skip), set.U.RawRowView(k*skip)
			if drift {
				u = f.input
			}
			old.setInput(u)
			old.rate(row[1+n:], f, x, false)
			floats.Div(row[1+n:], to.rateScale)
			e.setInput(u)
			e.setState(x, false)
			row[0] = 1
			for p, t := range columns {
				row[1+p] = e.value(t)
			}
		}
	})
	out := &field{frame: to, delay: f.delay}
	for _, i := range f.free {
		coefficients, _ := leastSquares(gram, regress.Span(1, n), 1e-8, regress.Column(1+n+i, 1+n+d))
		for p, t := range columns {
			out.terms, out.coefficients = append(out.terms, term{i, t.feature, t.factor}), append(out.coefficients, coefficients[p])
		}
	}
	return out
}

// linearPart returns the least-squares linear fit of f's drift on the samples.
func (f *field) linearPart(set *sim.Dataset) *field {
	terms := without(f.dictionary(0, 0), func(t term) bool { return t.feature == 0 })
	return f.project(f.frame, terms, set, true)
}

// bent returns the frame of a shot with other features. Those can stand in for
// the linear terms on the data, but not beyond the clamp, where the linear
// terms act alone. So these are expected to stay near the drift's linear fit.
func (s *solver) bent(at *shot, lift koopman.Lift) *frame {
	f, linear := *at.frame, at.linearPart(s.samples(at))
	lift.Clamp = at.lift.Clamp
	f.lift, f.expected = &lift, map[term]float64{}
	for p, t := range linear.terms {
		f.expected[t] = linear.coefficients[p]
	}
	return &f
}

// dynamics returns f in the plant's units. f must have no constant term.
func (f *field) dynamics(dt float64) koopman.Dynamics {
	d, m, gains := len(f.parent), len(f.input), 0
	dyn := koopman.Dynamics{Anchor: koopman.Anchor{A: mat.NewDense(d, d, nil)}, B: mat.NewDense(d, m, nil), Delay: f.delay * dt}
	if features := f.lift.Features(); features > 0 {
		dyn.G = mat.NewDense(d, features, nil)
	}
	for _, t := range f.terms {
		if t.factor > 0 {
			gains = max(gains, monomial.Count(d, f.degree(t)-1))
		}
	}
	if gains > 0 {
		dyn.H = mat.NewDense(d, m*gains, nil)
	}
	for i, w := range f.derivative {
		if w >= 0 {
			dyn.A.Set(i, w, 1)
		}
	}
	for p, t := range f.terms {
		c, j, k := f.coefficients[p]*f.rateScale[t.row], t.factor-1, t.feature-1-d
		switch {
		case j >= 0 && k >= 0:
			dyn.H.Set(t.row, j*gains+k, c/f.inputScale[j])
		case j >= 0:
			dyn.B.Set(t.row, j, c/f.inputScale[j])
		case k >= 0:
			dyn.G.Set(t.row, k, c)
		default:
			dyn.A.Set(t.row, t.feature-1, c/f.reach[t.feature-1])
		}
	}
	return dyn
}

// model returns f with its own split of the drift as the only anchor, and no Latent.
func (d *Data) model(name string, f *field) *koopman.Model {
	m := &koopman.Model{Name: name, States: slices.Clone(d.States), Inputs: d.Inputs, Lift: f.lift, Input: f.input, Dynamics: f.dynamics(d.dt)}
	for i, seen := range d.seen {
		r := &m.States[i].Range
		*r = koopman.Range{Low: max(r.Low, seen.Low), High: min(r.High, seen.High)}
		widen(r, f.lift.Centre[i])
	}
	m.Anchors = []koopman.Anchor{m.Dynamics.Anchor}
	return m
}

// anchorMonomials adds the least-squares linear part as an anchor, and makes
// it the model's own: it is all that acts beyond the clamp, where it is a better
// guess than the slope at the equilibrium. The features of degree 1 are the
// scaled state, so within the clamp they make up the difference exactly.
func anchorMonomials(m *koopman.Model, f *field, set *sim.Dataset) {
	local := m.Dynamics.Anchor
	wide := koopman.Anchor{A: f.linearPart(set).dynamics(0).A, G: mat.DenseCopyOf(local.G)}
	for _, i := range f.free {
		linear := !slices.ContainsFunc(f.terms, func(t term) bool { return t.row == i && t.factor == 0 && !f.linear(t) })
		if linear {
			wide.A.SetRow(i, local.A.RawRowView(i))
		}
		for j, scale := range f.reach {
			wide.G.Set(i, j, (local.A.At(i, j)-wide.A.At(i, j))*scale)
		}
	}
	m.Dynamics.Anchor, m.Anchors = wide, []koopman.Anchor{wide, local}
}

// makeExact removes the rounding from the rows x' = der(x) of fitted anchors.
func (l *layout) makeExact(anchors []koopman.Anchor) {
	for _, a := range anchors {
		for i, w := range l.derivative {
			if w >= 0 {
				clear(a.A.RawRowView(i))
				clear(a.G.RawRowView(i))
				a.A.Set(i, w, 1)
			}
		}
	}
}

// rescaleLatent returns the Latent of a model in the coordinates of a lift that differs from its own in scale.
func rescaleLatent(from *koopman.Model, to *koopman.Lift) *mat.Dense {
	ratio := func(i int) float64 { return from.Lift.Scale[i] * from.Lift.Box[i] / (to.Scale[i] * to.Box[i]) }
	var latent mat.Dense
	latent.Apply(func(i, j int, v float64) float64 { return v * ratio(i) / ratio(j) }, from.Latent)
	return &latent
}
