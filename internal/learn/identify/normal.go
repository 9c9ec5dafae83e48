package identify

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/lm"
	"github.com/koopmanflow/kflow/internal/num/regress"
)

// gramBudget bounds the multiplications that go into one set of normal equations.
const gramBudget = 4e8

// leastGain is the fall in χ² that noise alone would give.
const leastGain = 0.5

// A block is the linearised errors of one window. Each row is the derivatives
// of a measured state, and then its error, both weighted.
type block struct {
	rows, width int
	data        []float64
}

func (b *block) row(k int) []float64 { return b.data[k*b.width:][:b.width] }

func blockRows(w window, outputs, group int) int { return (w.n + group - 1) / group * outputs }

// fill simulates a window into b. Each row is the sum over group steps, which
// loses little because the derivatives are smooth.
func (s *solver) fill(b *block, sim *simulator, w window, start, sigma []float64, group int) {
	b.rows, b.width = blockRows(w, len(sigma), group), sim.width+1
	b.data = slices.Grow(b.data[:0], b.rows*b.width)[:b.rows*b.width]
	clear(b.data)
	sim.start(start)
	for k := 0; k < w.n && s.ctx.Err() == nil; k++ {
		if k > 0 {
			sim.advance(w.run, w.from+k-1)
		}
		if sim.escaped || !(sim.growth() < 100*mostGrowth) {
			return
		}
		size := float64(min(group, w.n-k/group*group))
		for n, i := range s.measured {
			e := w.y[i][w.from+k] - sim.x[i]
			weight := 1 / math.Sqrt(size*(sigma[n]*sigma[n]+e*e/outlier))
			row := b.row(k/group*len(sigma) + n)
			floats.AddScaled(row[:sim.width], weight, sim.slopes[i*sim.width:][:sim.width])
			row[sim.width] += weight * e
		}
	}
}

// response fits each later column of b with the first state's columns. A weak
// prior keeps a state that the window barely shows within its scale.
func (b *block) response(scale []float64) *mat.Dense {
	d := len(scale)
	cross := mat.NewDense(d, b.width, nil)
	for k := range b.rows {
		row := b.row(k)
		for i, size := range scale {
			floats.AddScaled(cross.RawRowView(i), row[i]*size, row)
		}
	}
	own := mat.NewSymDense(d, nil)
	for i := range d {
		for j := i; j < d; j++ {
			own.SetSym(i, j, cross.At(i, j)*scale[j])
		}
		own.SetSym(i, i, own.At(i, i)*(1+1e-12)+1)
	}
	var chol mat.Cholesky
	out := mat.NewDense(d, b.width-d, nil)
	if chol.Factorize(own) {
		// The only possible error is a warning of a poor condition.
		_ = chol.SolveTo(out, cross.Slice(0, d, d, b.width))
	}
	for i, size := range scale {
		floats.Scale(size, out.RawRowView(i))
	}
	return out
}

// normal is the Gauss–Newton equations H·step = g of a shot, for its
// coefficients and then its delay, with the first states eliminated. It is in
// units of χ², and includes the prior.
type normal struct {
	h *mat.SymDense
	g []float64
	// responses says how each window's first state follows a step: it moves by
	// the last column, less the other columns times the step.
	responses []*mat.Dense
}

// precision returns the inverse variance of the prior on a term's coefficient.
// It keeps high powers from cancelling each other on the data alone.
func (f *frame) precision(t term) float64 {
	if _, known := f.expected[t]; known {
		return 100
	} else if f.linear(t) {
		return 1e-6
	}
	return 0.1
}

func square(v float64) float64 { return v * v }

// loss is what the fit minimises, with the weights of another shot.
func (s *shot) loss(weights *shot) (sum float64) {
	for _, t := range s.tracks {
		sum += t.loss(weights.sigma) / weights.redundancy
	}
	for p, t := range s.terms {
		sum += s.precision(t) * square(s.coefficients[p]-s.expected[t])
	}
	return sum
}

func (s *solver) linearise(at *shot) *normal {
	d, outputs, n := len(s.States), len(s.measured), len(at.terms)+1
	work := float64(length(at.windows)*outputs) * float64(n*n) / 2
	group := min(1+int(work/gramBudget), 1+length(at.windows)/len(at.windows)/s.shortest())
	firsts := make([]int, len(at.windows)+1)
	for k, w := range at.windows {
		firsts[k+1] = firsts[k] + blockRows(w, outputs, group)
	}
	if s.ctx.Err() != nil {
		return &normal{h: mat.NewSymDense(n, nil), g: make([]float64, n)}
	}
	eq := &normal{h: &mat.SymDense{}, responses: make([]*mat.Dense, len(at.windows))}
	gram := regress.Gram(firsts[len(at.windows)], n+1, func() func([]float64, int) {
		sim, b, k := s.simulator(at.field, everything), &block{}, -1
		var response *mat.Dense
		return func(row []float64, r int) {
			if k < 0 || r >= firsts[k+1] {
				k, _ = slices.BinarySearch(firsts, r+1)
				k--
				s.fill(b, sim, at.windows[k], at.tracks[k].start, at.sigma, group)
				if response = b.response(at.reach); r == firsts[k] {
					eq.responses[k] = response
				}
			}
			source := b.row(r - firsts[k])
			copy(row, source[d:])
			for i, v := range source[:d] {
				floats.AddScaled(row, -v, response.RawRowView(i))
			}
		}
	})
	gram.ScaleSym(1/at.redundancy, gram)
	eq.h.SubsetSym(gram, regress.Span(0, n))
	eq.g = mat.Col(nil, n, gram)[:n]
	for p, t := range at.terms {
		eq.h.SetSym(p, p, eq.h.At(p, p)+at.precision(t))
		eq.g[p] -= at.precision(t) * (at.coefficients[p] - at.expected[t])
	}
	return eq
}

// solve returns the damped step in the first n unknowns; the others stay.
func (eq *normal) solve(n int, damping float64) []float64 {
	return lm.Normal{H: eq.h, G: eq.g}.StepIn(n, damping)
}

// move returns the shot after a step, not yet weighed.
func (s *solver) move(old *shot, eq *normal, step []float64) *shot {
	if s.ctx.Err() != nil {
		same := *old
		return &same
	}
	f := old.with(old.terms)
	n := len(f.terms)
	floats.Add(f.coefficients, step[:n])
	f.delay += step[n]
	out := &shot{field: f, windows: old.windows, tracks: make([]track, len(old.tracks))}
	s.parallel(len(old.windows), func() func(int) {
		p := s.placer(f, old.sigma)
		return func(k int) {
			start := slices.Clone(old.tracks[k].start)
			for i := range start {
				response := eq.responses[k].RawRowView(i)
				start[i] += response[n+1] - floats.Dot(response[:n+1], step)
			}
			t := s.track(p.plain, old.windows[k], start)
			if t.loss(old.sigma) > 1.5*old.tracks[k].loss(old.sigma)+10 {
				t = p.improve(old.windows[k], t)
			}
			out.tracks[k] = t
		}
	})
	return out
}

// descend fits a shot's coefficients, delay and first states by
// Levenberg–Marquardt, for at most the given number of rounds.
func (s *solver) descend(at *shot, rounds int) *shot {
	// The problem is nearly linear, so the damping starts low. A try costs a
	// simulation of every window, so there are few, and the damping rises fast.
	settings := lm.Settings{Rounds: rounds, Tries: 5, Damping: 1e-7, Raise: 30, Absolute: leastGain, Relative: 3e-4}
	problem := lm.Problem[*shot]{Linearise: s.near, Accept: func(next *shot) { s.weigh(next) }}
	return lm.Minimise(s.ctx, problem, at, settings)
}

// near returns the problem of lowering the loss from a shot, with its weights.
func (s *solver) near(at *shot) lm.Local[*shot] {
	eq := s.linearise(at)
	try := func(damping float64, retry bool) (*shot, float64, bool) {
		step := s.boundedStep(at, eq, damping)
		if retry && !(floats.Dot(step, eq.g) > leastGain) {
			return nil, 0, false
		}
		next := s.move(at, eq, step)
		return next, next.loss(at), true
	}
	return lm.Local[*shot]{Loss: at.loss(at), Try: try}
}

// boundedStep keeps the delay from turning negative.
func (s *solver) boundedStep(at *shot, eq *normal, damping float64) []float64 {
	n := len(at.terms)
	if !s.findDelay {
		return eq.solve(n, damping)
	}
	step := eq.solve(n+1, damping)
	reach := float64(s.stride * max(1, s.bumpWidth()/4))
	change := min(max(step[n], -at.delay, -reach), reach)
	if change == step[n] {
		return step
	}
	pinned := normal{h: eq.h, g: floats.AddScaledTo(make([]float64, n+1), eq.g, -change, mat.Col(nil, n, eq.h))}
	step = pinned.solve(n, damping)
	step[n] = change
	return step
}
