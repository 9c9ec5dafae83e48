package paper

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/monomial"
	"github.com/koopmanflow/kflow/internal/num/regress"
	"github.com/koopmanflow/kflow/koopman"
)

// A lifted is the model in the frame's units, as it is being fitted.
type lifted struct {
	*frame
	data  *Examples
	lift  *koopman.Lift
	basis *monomial.Basis
	// y is the learned coordinates of the first examples, and dynamics their A̲.
	y, dynamics *mat.Dense
	a, b, c, cb *mat.Dense
	// direct is the right inverse of c that moves only the features of degree 1.
	direct *mat.Dense
}

// newLifted scales the coordinates of a flow, which may be nil, to the unit box.
func (f *frame) newLifted(e *Examples, flow *koopman.Flow, latent *mat.Dense, degree int) *lifted {
	ones := slices.Repeat([]float64{1}, f.d)
	l := &lifted{
		frame: f, data: e, basis: monomial.New(f.d, degree),
		// Without a flow to undo it, a squash would only bend a linear plant.
		lift: &koopman.Lift{Centre: make([]float64, f.d), Scale: ones, Box: ones, Flow: flow, Squash: flow != nil, Degree: 1},
	}
	n := min(e.X.RawMatrix().Rows, max(12000, 60*l.basis.Len()))
	y, box, eval := mat.NewDense(n, f.d, nil), slices.Repeat([]float64{1e-6}, f.d), l.lift.Evaluator()
	for r := range n {
		y.SetRow(r, eval.At(e.X.RawRowView(r))[f.d:])
		for i, v := range y.RawRowView(r) {
			box[i] = max(box[i], math.Abs(v))
		}
	}
	l.lift.Box, l.lift.Degree = box, degree
	l.y = entrywise(y, func(_, i int, v float64) float64 { return v / box[i] })
	l.dynamics = entrywise(latent, func(i, j int, v float64) float64 { return v * box[j] / box[i] })
	l.a = l.basis.Dynamics(l.dynamics)
	return l
}

// fitReadout sets C to the minimiser of the reconstruction and prediction losses.
// If joint, CB is fitted with it; otherwise the examples have no input, and CB is B̲.
func (l *lifted) fitReadout(w Weights, joint bool) error {
	n, features := l.y.RawMatrix().Rows, l.basis.Len()
	cols := regress.Span(0, features)
	if joint {
		cols = regress.Span(0, features+l.m)
	}
	static, moving := l.grams()
	static.ScaleSym(w.Reconstruction, static)
	var fits [2]*mat.Dense
	for k, weight := range []float64{w.Undriven, w.Driven} {
		var gram mat.SymDense
		gram.ScaleSym(weight, moving)
		gram.AddSym(&gram, static)
		// The ridge must not reach CB, which only the lightly weighted term sees.
		for i := range features {
			gram.SetSym(i, i, gram.At(i, i)+w.Ridge()*float64(n))
		}
		solver, err := regress.NewSolver(&gram, cols, len(cols), 0)
		if err != nil {
			return err
		}
		fits[k] = mat.NewDense(l.d, len(cols), nil)
		for i := range l.d {
			row, _ := solver.Solve(regress.Column(features+l.m+i, features+l.m+l.d))
			fits[k].SetRow(i, row)
		}
	}
	both := difference(fits[0], product(l.driven, difference(fits[0], fits[1])))
	if l.c, l.cb = mat.DenseCopyOf(both.Slice(0, l.d, 0, features)), l.input; joint {
		l.cb = mat.DenseCopyOf(both.Slice(0, l.d, features, len(cols)))
	}
	l.direct = mat.NewDense(features, l.d, nil)
	if l.direct.Slice(0, l.d, 0, l.d).(*mat.Dense).Inverse(l.c.Slice(0, l.d, 0, l.d)) != nil {
		return errors.New("the features do not determine the state near the equilibrium")
	}
	return nil
}

// grams returns the Gram matrices of the rows [ψ, 0, x] and [A·ψ, u, ẋ].
func (l *lifted) grams() (static, moving *mat.SymDense) {
	n, features := l.y.RawMatrix().Rows, l.basis.Len()
	width := features + l.m + l.d
	static = regress.Gram(n, width, func() func([]float64, int) {
		return func(row []float64, r int) {
			l.basis.Eval(row[:features], l.y.RawRowView(r))
			copy(row[features+l.m:], l.data.X.RawRowView(r))
		}
	})
	rates := product(l.y, l.dynamics.T())
	moving = regress.Gram(n, width, func() func([]float64, int) {
		psi := make([]float64, features)
		return func(row []float64, r int) {
			l.basis.Eval(psi, l.y.RawRowView(r))
			l.basis.Tangent(row[:features], psi, rates.RawRowView(r))
			copy(row[features:], l.data.U.RawRowView(r))
			copy(row[features+l.m:], l.data.Xdot.RawRowView(r))
		}
	})
	return static, moving
}

// reconstructionErrors returns the RMS of x − C·ψ(x) for each state.
func (l *lifted) reconstructionErrors() []float64 {
	n, psi, errs := l.y.RawMatrix().Rows, make([]float64, l.basis.Len()), make([]float64, l.d)
	for r := range n {
		l.basis.Eval(psi, l.y.RawRowView(r))
		for i, x := range l.data.X.RawRowView(r) {
			errs[i] = math.Hypot(errs[i], x-floats.Dot(l.c.RawRowView(i), psi))
		}
	}
	floats.Scale(1/math.Sqrt(float64(n)), errs)
	return errs
}
