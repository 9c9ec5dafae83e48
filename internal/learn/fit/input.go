package fit

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/monomial"
	"github.com/koopmanflow/kflow/internal/num/regress"
	"github.com/koopmanflow/kflow/koopman"
)

// worthwhile is the share of the held-out squared error that may remain for a
// richer model of the input to be preferred.
const worthwhile = 0.9

// A candidate is a model of the input's effect, as the columns that it fits with.
type candidate struct {
	gains        int
	cols         []int
	errs, ridges []float64
}

// inputEffect sets dyn.B, and dyn.H if the effect depends on the state. It
// returns the drifts that are left, as targets.
func (t *table) inputEffect(dyn *koopman.Dynamics) (drifts [][]float64, err error) {
	drifts = t.drifts(mat.NewDense(t.d, t.m, nil))
	var candidates []*candidate
	for degree := range t.gainDegree + 1 {
		c := &candidate{gains: monomial.Count(t.d, degree), cols: regress.Span(0, t.products)}
		for j := range t.m {
			c.cols = append(c.cols, regress.Span(t.products+j*t.gains, c.gains)...)
		}
		if c.errs, c.ridges, err = t.heldErrors(c.cols, t.psi, drifts); err != nil {
			return nil, err
		}
		candidates = append(candidates, c)
	}
	dyn.B = mat.NewDense(t.d, t.m, nil)
	h := mat.NewDense(t.d, max(1, t.m*t.gains), nil)
	for i, drift := range drifts {
		best := candidates[0]
		for _, c := range candidates[1:] {
			if c.errs[i] < worthwhile*best.errs[i] && candidates[0].errs[i] > 1e-8 {
				best, dyn.H = c, h
			}
		}
		fitted, err := t.fitAll(best.cols, t.psi, drifts[i:i+1], best.ridges[i:i+1])
		if err != nil {
			return nil, err
		}
		effect := make([]float64, t.width)
		for k, col := range best.cols {
			if (col >= t.u && col < t.psi) || col >= t.products {
				effect[col] = fitted[0][k]
			}
		}
		for j, scale := range t.uScale {
			dyn.B.Set(i, j, effect[t.u+j]*t.rateScale[i]/scale)
			floats.ScaleTo(h.RawRowView(i)[j*t.gains:][:t.gains], t.rateScale[i]/scale, effect[t.products+j*t.gains:][:t.gains])
		}
		floats.Sub(drift, effect)
	}
	return drifts, nil
}

// sharpenInput corrects a constant B from the jumps of ẋ where the input
// switches, and reports whether it did. The drift's misfit is smooth, so it
// cancels across a jump; in the plain regression it can drown a weak input.
func (s *samples) sharpenInput(m *koopman.Model) bool {
	var jumps []int
	for _, r := range s.rows {
		_, first := slices.BinarySearch(s.Data.Starts, r)
		if !first && len(jumps) < 3000 && s.cell(s.Data.X.RawRowView(r-1), 1) == 0 &&
			!floats.Equal(s.Data.U.RawRowView(r), s.Data.U.RawRowView(r-1)) {
			jumps = append(jumps, r)
		}
	}
	d, inputs := len(s.X), len(s.U)
	if len(jumps) < 50*inputs {
		return false
	}
	// The columns are the jump of u, then of the misfit, then the misfit itself.
	width := inputs + 2*d
	gram := regress.Gram(len(jumps), width, func() func([]float64, int) {
		plant, before := m.Plant(), make([]float64, d)
		misfit := func(dst []float64, r int) {
			plant.Derive(dst, s.Data.X.RawRowView(r), s.Data.U.RawRowView(r))
			floats.SubTo(dst, s.Data.Xdot.RawRowView(r), dst)
		}
		return func(row []float64, k int) {
			floats.SubTo(row[:inputs], s.Data.U.RawRowView(jumps[k]), s.Data.U.RawRowView(jumps[k]-1))
			misfit(before, jumps[k]-1)
			misfit(row[inputs+d:], jumps[k])
			floats.SubTo(row[inputs:inputs+d], row[inputs+d:], before)
		}
	})
	solver, err := regress.NewSolver(gram, regress.Span(0, inputs), inputs, 0)
	if err != nil {
		return false
	}
	changed := false
	for i := range d {
		correction, residual := solver.Solve(regress.Column(inputs+i, width))
		// Each estimate's variance is its noise over its number of samples.
		if regress.Energy(gram, residual)/float64(2*len(jumps)) < gram.At(inputs+d+i, inputs+d+i)/float64(len(s.rows)) {
			floats.Add(m.Dynamics.B.RawRowView(i), correction)
			changed = true
		}
	}
	return changed
}
