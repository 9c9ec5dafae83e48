package fit

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/monomial"
	"github.com/koopmanflow/kflow/internal/num/regress"
	"github.com/koopmanflow/kflow/koopman"
)

// ridges is the ridges that a fit chooses among, for each sample.
var ridges = []float64{1e-9, 1e-7, 1e-5, 1e-3}

// A table is the Gram matrices of the samples' scaled columns
//
//	x, u, ψ, u⊗ψ[:gains], ẋ
type table struct {
	*samples
	d, m, features int
	// gains is how many features the input's effect may depend on, up to gainDegree.
	gains, gainDegree int
	// The first column of each group after x, and the number of columns.
	u, psi, products, rates, width int
	// train and held are the two parts of the samples, and all their sum.
	train, held, all *mat.SymDense
}

func (s *samples) tabulate(lift *koopman.Lift) *table {
	t := &table{samples: s, d: len(s.X), m: len(s.U), features: lift.Features(), gainDegree: min(1, lift.Degree)}
	for t.gainDegree < lift.Degree && t.m*monomial.Count(t.d, t.gainDegree+1) <= max(30, 15*t.d) {
		t.gainDegree++
	}
	t.gains = monomial.Count(t.d, t.gainDegree)
	t.u, t.psi = t.d, t.d+t.m
	t.products = t.psi + t.features
	t.rates = t.products + t.m*t.gains
	t.width = t.rates + t.d

	gram := func(rows []int) *mat.SymDense {
		return regress.Gram(len(rows), t.width, func() func([]float64, int) {
			e := lift.Evaluator()
			return func(row []float64, i int) { t.fill(row, rows[i], e) }
		})
	}
	split := len(s.rows) - s.held
	t.train, t.held, t.all = gram(s.rows[:split]), gram(s.rows[split:]), &mat.SymDense{}
	t.all.AddSym(t.train, t.held)
	return t
}

func (t *table) fill(row []float64, r int, e *koopman.Evaluator) {
	z, u := e.At(t.Data.X.RawRowView(r)), row[t.u:t.psi]
	floats.DivTo(row[:t.d], z[:t.d], t.xScale)
	floats.SubTo(u, t.Data.U.RawRowView(r), t.U)
	floats.Div(u, t.uScale)
	copy(row[t.psi:], z[t.d:])
	for j, v := range u {
		floats.ScaleTo(row[t.products+j*t.gains:][:t.gains], v, z[t.d:][:t.gains])
	}
	floats.DivTo(row[t.rates:], t.Data.Xdot.RawRowView(r), t.rateScale)
}

// solver fits with cols on gram, with a ridge on all but the first free of them.
func (t *table) solver(gram *mat.SymDense, cols []int, free int, ridge float64) (*regress.Solver, error) {
	return regress.NewSolver(gram, cols, free, ridge*float64(len(t.rows)))
}

// heldErrors fits each target with every ridge. It returns the least held-out
// mean squared error of each, and the ridge that gave it.
func (t *table) heldErrors(cols []int, free int, targets [][]float64) (errs, best []float64, err error) {
	errs, best = make([]float64, len(targets)), make([]float64, len(targets))
	floats.AddConst(math.Inf(1), errs)
	for _, ridge := range ridges {
		solver, err := t.solver(t.train, cols, free, ridge)
		if err != nil {
			return nil, nil, err
		}
		for i, target := range targets {
			_, residual := solver.Solve(target)
			// The floor is the rounding of the Gram matrix: below it, errors are ties.
			e := regress.Energy(t.held, residual)/float64(max(1, t.samples.held)) + 1e-12
			if e < errs[i] {
				errs[i], best[i] = e, ridge
			}
		}
	}
	return errs, best, nil
}

// fitAll fits each target on all the samples, with its own ridge.
func (t *table) fitAll(cols []int, free int, targets [][]float64, ridge []float64) ([][]float64, error) {
	solvers, out := map[float64]*regress.Solver{}, make([][]float64, len(targets))
	for i, target := range targets {
		if solvers[ridge[i]] == nil {
			solver, err := t.solver(t.all, cols, free, ridge[i])
			if err != nil {
				return nil, err
			}
			solvers[ridge[i]] = solver
		}
		out[i], _ = solvers[ridge[i]].Solve(target)
	}
	return out, nil
}

// drifts returns ẋ − b·(u − ue) as a target for each state.
func (t *table) drifts(b *mat.Dense) [][]float64 {
	out := make([][]float64, t.d)
	for i := range out {
		out[i] = regress.Column(t.rates+i, t.width)
		for j := range t.m {
			out[i][t.u+j] = -b.At(i, j) * t.uScale[j] / t.rateScale[i]
		}
	}
	return out
}

// anchors sets m's drift and anchors. The linear part is fixed first, and the
// features fit what it leaves: fitted together they cancel each other, and the
// linear part alone is what holds outside the region.
func (t *table) anchors(m *koopman.Model, drifts [][]float64) error {
	linear, err := t.fitAll(regress.Span(0, t.d), t.d, drifts, make([]float64, t.d))
	if err != nil {
		return err
	}
	a := mat.NewDense(t.d, t.d, nil)
	a.Apply(func(i, j int, _ float64) float64 { return linear[i][j] * t.rateScale[i] / t.xScale[j] }, a)
	if m.Dynamics.Anchor, err = t.anchor(a, drifts); err != nil {
		return err
	}
	jacobian := mat.NewDense(t.d, t.d, nil)
	m.Plant().Jacobian(jacobian.RawMatrix().Data, nil, t.X, t.U)
	local, err := t.anchor(jacobian, drifts)
	m.Anchors = []koopman.Anchor{m.Dynamics.Anchor, local}
	return err
}

// anchor fits the features to what the linear part a leaves of the drift.
func (t *table) anchor(a *mat.Dense, drifts [][]float64) (koopman.Anchor, error) {
	if t.features == 0 {
		return koopman.Anchor{A: a}, nil
	}
	rest := make([][]float64, t.d)
	for i, drift := range drifts {
		rest[i] = append([]float64(nil), drift...)
		for j := range t.d {
			rest[i][j] -= a.At(i, j) * t.xScale[j] / t.rateScale[i]
		}
	}
	cols := regress.Span(t.psi, t.features)
	_, ridge, err := t.heldErrors(cols, 0, rest)
	if err != nil {
		return koopman.Anchor{}, err
	}
	rows, err := t.fitAll(cols, 0, rest, ridge)
	g := mat.NewDense(t.d, t.features, nil)
	for i, row := range rows {
		floats.ScaleTo(g.RawRowView(i), t.rateScale[i], row)
	}
	return koopman.Anchor{A: a, G: g}, err
}
