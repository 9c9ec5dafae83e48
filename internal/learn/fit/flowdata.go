package fit

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/eigen"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/lqr"
)

// slowestDecay is the least rate at which the latent dynamics must decay, in
// the time unit of FlowData.Field.
const slowestDecay = 0.02

// flowData prepares the flow's training from a first model, which supplies
// the input's effect and the linear parts. It also returns the field's rate:
// its unit of time is 1/rate seconds.
func (s *samples) flowData(m *koopman.Model) (data FlowData, rate float64, err error) {
	d, n := len(s.X), len(s.rows)
	data = FlowData{X: mat.NewDense(n, d, nil), Target: mat.NewDense(n, d, nil), Field: mat.NewDense(n, d, nil)}
	plant := m.Plant()
	x, forced, free := make([]float64, d), make([]float64, d), make([]float64, d)
	for k, r := range s.rows {
		floats.SubTo(x, s.Data.X.RawRowView(r), s.X)
		plant.Derive(forced, s.Data.X.RawRowView(r), s.Data.U.RawRowView(r))
		plant.Derive(free, s.Data.X.RawRowView(r), s.U)
		for i := range d {
			drift := s.Data.Xdot.At(r, i) - (forced[i] - free[i])
			data.X.Set(k, i, x[i]/s.xScale[i])
			data.Field.Set(k, i, drift/s.xScale[i])
			data.Target.Set(k, i, (drift-floats.Dot(m.Dynamics.A.RawRowView(i), x))/s.rateScale[i])
		}
	}
	// The targets keep their sizes against each other, but not their overall
	// one: a mildly nonlinear plant is fitted with the same care as any other.
	data.Target.Scale(1/max(rms(data.Target)*math.Sqrt(float64(d)), 1e-3), data.Target)

	var b mat.Dense
	b.Apply(func(i, j int, v float64) float64 { return v * s.uScale[j] / s.xScale[i] }, m.Dynamics.B)
	if rate = max(rms(data.Field), 1e-3*rms(&b)); !(rate > 1e-100) {
		return data, 0, errors.New("the states never move in the data; excite the plant")
	}
	b.Scale(1/rate, &b)
	data.Field.Scale(1/rate, data.Field)

	var jacobian, shift mat.Dense
	jacobian.Apply(func(i, j int, v float64) float64 { return v * s.xScale[j] / s.xScale[i] / rate }, m.Anchors[1].A)
	change := stabilise(&jacobian, &b)
	data.Latent = &mat.Dense{}
	data.Latent.Add(&jacobian, change)
	shift.Mul(data.X, change.T())
	data.Field.Add(data.Field, &shift)
	if size := rms(data.Field); size > 1e-6 {
		data.Field.Scale(1/size, data.Field)
		data.Latent.Scale(1/size, data.Latent)
		rate *= size
	}
	return data, rate, nil
}

// stabilise returns what to add to a so that it is Hurwitz: nothing, a gentle
// feedback −b·K0, or failing that a uniform decay. The features are not
// controlled, so they must die away by themselves.
func stabilise(a, b *mat.Dense) *mat.Dense {
	d, m := b.Dims()
	change := mat.NewDense(d, d, nil)
	if eigen.Abscissa(eigen.Values(a)) < -slowestDecay {
		return change
	}
	var unit, closed mat.Dense
	unit.Scale(1/max(mat.Norm(b, 2), 1e-100), b)
	if solution, err := lqr.Continuous(a, &unit, diagonal(d, 0.25), diagonal(m, 1)); err == nil {
		change.Mul(&unit, solution.K)
		change.Scale(-1, change)
	}
	closed.Add(a, change)
	if worst := eigen.Abscissa(eigen.Values(&closed)); worst > -slowestDecay {
		change.Sub(change, diagonal(d, worst+slowestDecay))
	}
	return change
}

func diagonal(n int, v float64) *mat.DiagDense {
	entries := make([]float64, n)
	floats.AddConst(v, entries)
	return mat.NewDiagDense(n, entries)
}

func rms(m *mat.Dense) float64 {
	r, c := m.Dims()
	return mat.Norm(m, 2) / math.Sqrt(float64(r*c))
}

// Equivalence returns the relative RMS error of the model's smooth equivalence,
// a(x) = J⁻¹·A̲·y, on p's data. For a plant that is not stable by itself, a(x)
// includes the linear feedback that the flow was trained with.
func Equivalence(p *Problem, m *koopman.Model) float64 {
	s, err := choose(p)
	if err != nil || m.Latent == nil {
		return math.NaN()
	}
	data, rate, err := s.flowData(m)
	if err != nil {
		return math.NaN()
	}
	d, lift := len(p.X), m.Lift.Evaluator()
	jacobian, unit := mat.NewDense(d, d, nil), make([]float64, 2*d)
	var latent, pulled mat.VecDense
	var squares float64
	for k, r := range s.rows {
		y := lift.Linearise(p.Data.X.RawRowView(r))[d : 2*d]
		for i := range d {
			clear(unit)
			unit[d+i] = 1
			lift.Gradient(jacobian.RawRowView(i), unit)
			floats.Mul(jacobian.RawRowView(i), s.xScale)
		}
		latent.MulVec(m.Latent, mat.NewVecDense(d, y))
		if pulled.SolveVec(jacobian, &latent) != nil {
			return math.NaN()
		}
		for i := range d {
			squares += math.Pow(pulled.AtVec(i)/rate-data.Field.At(k, i), 2)
		}
	}
	return math.Sqrt(squares) / mat.Norm(data.Field, 2)
}
