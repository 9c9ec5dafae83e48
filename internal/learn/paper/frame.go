package paper

import (
	"errors"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
)

const (
	// margin is how far beyond a state's range, as a share of its width, samples
	// are still used. Nothing clamps ψ, so the fit should not end where runs do.
	margin = 0.05
	// faint is the share of the strongest input's effect below which a direction
	// counts as not driven.
	faint = 1e-3
)

// A frame is the scaled units, and a first linear model in them.
type frame struct {
	// first is an anchored model on plain monomials, in the user's units.
	first  *koopman.Model
	d, m   int
	uScale []float64
	// rate is the number of time units in a second.
	rate float64
	// The flow linearises ẋ + shift·x, whose Jacobian latent is Hurwitz and whose
	// least-squares model is linear. shift is zero for a plant that is stable by itself.
	latent, linear, shift *mat.Dense
	// input is B̲, and driven the projector onto its range.
	input, driven *mat.Dense
	// feedback is the K for which input·K comes nearest to shift.
	feedback *mat.Dense
}

func newFrame(first *koopman.Model, forced *sim.Dataset) (*frame, error) {
	f := &frame{first: first, d: len(first.States), m: len(first.Inputs), uScale: make([]float64, len(first.Inputs))}
	for r := range forced.Len() {
		for j, u := range forced.U.RawRowView(r) {
			f.uScale[j] = max(f.uScale[j], math.Abs(u-first.Input[j]))
		}
	}
	scale, box := first.Lift.Scale, first.Lift.Box
	f.latent = entrywise(first.Latent, func(i, j int, v float64) float64 { return v * box[i] / box[j] })
	f.shift = entrywise(first.Anchors[1].A, func(i, j int, v float64) float64 { return f.latent.At(i, j) - v*scale[j]/scale[i] })
	f.linear = entrywise(first.Anchors[0].A, func(i, j int, v float64) float64 { return f.shift.At(i, j) + v*scale[j]/scale[i] })
	f.input = entrywise(first.Dynamics.B, func(i, j int, v float64) float64 { return v * f.uScale[j] / scale[i] })

	var svd mat.SVD
	if !svd.Factorize(f.input, mat.SVDThin) || svd.Rank(faint) == 0 {
		return nil, errors.New("no input has any effect in the data; excite the plant harder")
	}
	var u mat.Dense
	svd.UTo(&u)
	span := u.Slice(0, f.d, 0, svd.Rank(faint))
	f.driven, f.feedback = product(span, span.T()), &mat.Dense{}
	svd.SolveTo(f.feedback, f.shift, svd.Rank(faint))
	return f, nil
}

// state sets dst to x in the frame's units, and returns it.
func (f *frame) state(dst, x []float64) []float64 {
	floats.Div(floats.SubTo(dst, x, f.first.Lift.Centre), f.first.Lift.Scale)
	return dst
}

// control sets dst to u in the frame's units, and returns it.
func (f *frame) control(dst, u []float64) []float64 {
	floats.Div(floats.SubTo(dst, u, f.first.Input), f.uScale)
	return dst
}

// examples returns the data to fit to, and sets the frame's unit of time from them.
func (f *frame) examples(data *sim.Dataset) (*Examples, error) {
	rows := f.cover(data.X)
	n := len(rows)
	if n < 5*(f.d+f.m+1) {
		return nil, errors.New("too few samples lie within the states' ranges; give more data or widen the ranges")
	}
	e := &Examples{
		X: mat.NewDense(n, f.d, nil), U: mat.NewDense(n, f.m, nil), Xdot: mat.NewDense(n, f.d, nil),
		Latent: f.latent, Input: f.input, Driven: f.driven,
	}
	for k, r := range rows {
		x := f.state(e.X.RawRowView(k), data.X.RawRowView(r))
		f.control(e.U.RawRowView(k), data.U.RawRowView(r))
		for i, scale := range f.first.Lift.Scale {
			e.Xdot.Set(k, i, data.Xdot.At(r, i)/scale+floats.Dot(f.shift.RawRowView(i), x))
		}
	}
	drift := difference(e.Xdot, product(e.U, f.input.T()))
	if f.rate = mat.Norm(drift, 2) / math.Sqrt(float64(n*f.d)); !(f.rate > 0) {
		return nil, errors.New("the states never move by themselves in the data; start the runs away from the equilibrium")
	}
	for _, m := range []*mat.Dense{e.Xdot, f.latent, f.linear, f.shift, f.input} {
		m.Scale(1/f.rate, m)
	}
	return e, nil
}

// cover draws as many rows as x has, with repeats and in random order, so that
// all parts of the region count about alike. Runs crowd where the plant comes to rest.
func (f *frame) cover(x *mat.Dense) []int {
	n := x.RawMatrix().Rows
	cells, counts := make([]string, n), map[string]float64{}
	for r := range cells {
		cells[r] = f.cell(x.RawRowView(r))
		counts[cells[r]]++
	}
	weights := make([]float64, n)
	for r, cell := range cells {
		if cell != "" {
			// The offset keeps a lone sample from standing for a whole cell.
			weights[r] = 1 / (counts[cell] + 4)
		}
	}
	var rows []int
	spacing, due := floats.Sum(weights)/float64(n), 0.5
	for r := 0; r < n && spacing > 0; r++ {
		for due += weights[r] / spacing; due >= 1; due-- {
			rows = append(rows, r)
		}
	}
	rand.New(rand.NewPCG(1, 8)).Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
	return rows
}

// cell names the one of about 400 cells of the region that holds x, or returns "".
func (f *frame) cell(x []float64) string {
	bins, name := max(2, math.Round(math.Pow(400, 1/float64(f.d)))), make([]rune, f.d)
	for i, v := range f.first.States {
		at := (x[i] - v.Range.Low) / (v.Range.High - v.Range.Low)
		if !(at >= -margin && at <= 1+margin) {
			return ""
		}
		name[i] = rune(min(max(at*bins, 0), bins-1))
	}
	return string(name)
}

// entrywise returns a new matrix, of a function of m's entries.
func entrywise(m mat.Matrix, f func(i, j int, v float64) float64) *mat.Dense {
	var out mat.Dense
	out.Apply(f, m)
	return &out
}

func product(a, b mat.Matrix) *mat.Dense {
	var out mat.Dense
	out.Mul(a, b)
	return &out
}

func difference(a, b mat.Matrix) *mat.Dense {
	var out mat.Dense
	out.Sub(a, b)
	return &out
}
