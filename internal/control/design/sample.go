package design

import (
	"errors"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/delay"
	"github.com/koopmanflow/kflow/lqr"
)

// hopeless is the condition number at which a solution is all rounding.
const hopeless = 1e30

// sampled is a discrete LQR problem. Its state is the model's, then the
// integrals, then the past outputs.
type sampled struct {
	a, b, q, r, terminal *mat.Dense
	// cross is nil without a cross weight.
	cross   *mat.Dense
	signals []signal
}

// A signal may also have a direct share in the input: the problem is then solved
// for the input less direct·w.
type signal struct {
	lqr.Signal
	direct *mat.Dense
}

func (p *problem) sample(o law.Objective, memory int) (*sampled, error) {
	n, m := p.model.B.Dims()
	past := n + len(o.Integrals)
	size := past + memory*m
	q, r, cross := law.Quadratic(&o, p.lift.Centre, p.Input)
	s := &sampled{a: mat.NewDense(size, size, nil), b: mat.NewDense(size, m, nil), q: p.weight(q, size), r: r}
	if o.Horizon > 0 {
		s.terminal = p.weight(o.Terminal, size)
	}
	if cross != nil {
		var lifted mat.Dense
		lifted.Mul(p.model.C.T(), cross)
		s.cross = mat.NewDense(size, m, nil)
		place(s.cross, 0, 0, &lifted)
	}
	if err := p.placeModel(s, o.Dt, past); err != nil {
		return nil, err
	}
	for i := past; i < size; i++ {
		if i < past+m {
			s.b.Set(i, i-past, 1)
		} else {
			s.a.Set(i, i-m, 1)
		}
	}
	for j, integral := range o.Integrals {
		s.a.Set(n+j, n+j, 1)
		s.q.Set(n+j, n+j, integral.Weight)
		for k, v := range p.model.C.RawRowView(integral.State) {
			s.a.Set(n+j, k, o.Dt*v)
		}
	}
	var err error
	s.signals, err = p.signals(o, s.b)
	return s, err
}

// placeModel fills the model's rows. The past outputs start at the column past.
func (p *problem) placeModel(s *sampled, dt float64, past int) error {
	n, m := p.model.B.Dims()
	ad, bd, err := p.hold(p.model.A, p.model.B, dt)
	if err != nil {
		return err
	}
	place(s.a, 0, 0, ad)
	// acts places the effect on the model of input j's output of age steps ago.
	acts := func(j, age int, effect mat.Matrix) {
		if age == 0 {
			place(s.b, 0, j, effect)
		} else {
			place(s.a, 0, past+(age-1)*m+j, effect)
		}
	}
	for j := range m {
		age, early := 0, dt
		if p.Delays != nil {
			age, early = delay.Split(p.Delays[j], dt)
		}
		effect := mat.DenseCopyOf(bd.Slice(0, n, j, j+1))
		if early < dt {
			_, late, err := p.hold(p.model.A, p.model.B.Slice(0, n, j, j+1), dt-early)
			if err != nil {
				return err
			}
			effect.Sub(effect, late)
			acts(j, age-1, late)
		}
		acts(j, age, effect)
	}
	return nil
}

// hold returns the step of the model (a, b) over the time h, under a constant input.
func (p *Plant) hold(a, b mat.Matrix, h float64) (ad, bd *mat.Dense, err error) {
	if p.Period == 0 {
		return lqr.ZeroOrderHold(a, b, h)
	}
	n, m := b.Dims()
	joint := mat.NewDense(n+m, n+m, nil)
	place(joint, 0, 0, a)
	place(joint, 0, n, b)
	joint.Scale(p.Period, joint)
	joint.Add(joint, identity(n+m))
	var step mat.Dense
	step.Pow(joint, int(h/p.Period+1e-6))
	return mat.DenseCopyOf(step.Slice(0, n, 0, n)), mat.DenseCopyOf(step.Slice(0, n, n, n+m)), nil
}

// weight returns Cᵀ·q·C in the corner of a matrix of the given size.
func (p *problem) weight(q *mat.Dense, size int) *mat.Dense {
	var lifted mat.Dense
	lifted.Product(p.model.C.T(), q, p.model.C)
	out := mat.NewDense(size, size, nil)
	place(out, 0, 0, &lifted)
	return out
}

// signals samples the disturbances, then the reference, then the tones, then any
// steady motion. b is the sampled problem's.
func (p *problem) signals(o law.Objective, b *mat.Dense) ([]signal, error) {
	n, _ := p.model.A.Dims()
	size, _ := b.Dims()
	var signals []signal
	for _, w := range p.disturbances {
		k, _ := w.a.Dims()
		joint := mat.NewDense(n+k, n+k, nil)
		place(joint, 0, 0, p.model.A)
		place(joint, 0, n, w.g)
		place(joint, n, n, p.decay(w.a))
		step, _, err := p.hold(joint, mat.NewDense(n+k, 1, nil), o.Dt)
		if err != nil {
			return nil, err
		}
		effect := mat.NewDense(size, k, nil)
		place(effect, 0, 0, step.Slice(0, n, n, n+k))
		signals = append(signals, signal{Signal: lqr.Signal{A: step.Slice(n, n+k, n, n+k), E: effect}})
	}
	references := []law.Reference{o.Reference, p.tones(o.Tracked)}
	for _, ref := range references {
		if ref.A == nil {
			continue
		}
		target, err := p.target(o, ref, b)
		if err != nil {
			return nil, err
		}
		signals = append(signals, target)
	}
	if p.Drift == nil {
		return signals, nil
	}
	motion, err := p.motion(o.Dt, size)
	return append(signals, motion), err
}

// motion returns the constant signal that keeps up the steady motion.
func (p *problem) motion(dt float64, size int) (signal, error) {
	rate, err := p.stateFor(mat.NewDense(len(p.Drift), 1, p.Drift))
	if err != nil {
		return signal{}, err
	}
	_, step, err := p.hold(p.model.A, rate, dt)
	if err != nil {
		return signal{}, err
	}
	effect := mat.NewDense(size, 1, nil)
	place(effect, 0, 0, step)
	return signal{Signal: lqr.Signal{A: identity(1), E: effect}}, nil
}

// decay returns the rates that make features decay as ẇ = a·w does. In discrete
// time a itself could step them past zero.
func (p *Plant) decay(a mat.Matrix) mat.Matrix {
	if p.Period == 0 {
		return a
	}
	n, _ := a.Dims()
	rates := law.Reference{A: mat.DenseCopyOf(a)}.Step(p.Period)
	rates.Sub(rates, identity(n))
	rates.Scale(1/p.Period, rates)
	return rates
}

// stateFor returns a state of the model for each column of x − xe.
func (p *problem) stateFor(x *mat.Dense) (*mat.Dense, error) {
	var state mat.Dense
	var poor mat.Condition
	err := state.Solve(p.model.C, x)
	if err != nil && (!errors.As(err, &poor) || poor > hopeless) {
		return nil, errors.New("the model cannot reconstruct every state from its features; raise the degree or train longer")
	}
	return &state, nil
}

// target returns the signal of a reference. b is the sampled problem's.
func (p *problem) target(o law.Objective, ref law.Reference, b *mat.Dense) (signal, error) {
	cheapest, direct := p.cheapest(&o, ref.C)
	// Any state that reconstructs to that serves as the target.
	state, err := p.stateFor(cheapest)
	if err != nil {
		return signal{}, err
	}
	size, _ := b.Dims()
	_, order := ref.C.Dims()
	effect := mat.NewDense(size, order, nil)
	if direct != nil {
		effect.Mul(b, direct)
	}
	target := mat.NewDense(size, order, nil)
	place(target, 0, 0, state)
	n, _ := p.model.A.Dims()
	for j, integral := range o.Integrals {
		for k, v := range ref.C.RawRowView(integral.State) {
			effect.Set(n+j, k, -o.Dt*v)
		}
	}
	return signal{Signal: lqr.Signal{A: ref.Step(o.Dt), E: effect, C: target}, direct: direct}, nil
}

// cheapest returns the x − xe and the u − ue at which one step costs least, for
// each column of references. Those are the reference itself and nil, unless a
// penalty pulls toward the equilibrium.
func (p *problem) cheapest(o *law.Objective, references *mat.Dense) (x, u *mat.Dense) {
	const rounding = 1e-13
	if o.Penalties == nil {
		return references, nil
	}
	d, order := references.Dims()
	m := len(p.Input)
	q, r, n := law.Quadratic(o, p.lift.Centre, p.Input)
	whole := mat.NewDense(d+m, d+m, nil)
	place(whole, 0, 0, q)
	place(whole, 0, d, n)
	place(whole, d, 0, n.T())
	place(whole, d, d, r)
	onError := mat.NewDense(d+m, d, nil)
	place(onError, 0, 0, o.Q)
	if o.N != nil {
		place(onError, d, 0, o.N.T())
	}
	var pull, least mat.Dense
	pull.Mul(onError, references)
	var svd mat.SVD
	if !svd.Factorize(whole, mat.SVDThin) {
		return references, nil
	}
	svd.SolveTo(&least, &pull, svd.Rank(rounding))
	return mat.DenseCopyOf(least.Slice(0, d, 0, order)), mat.DenseCopyOf(least.Slice(d, d+m, 0, order))
}

// place copies src into dst with its first entry at (i, j).
func place(dst *mat.Dense, i, j int, src mat.Matrix) {
	r, c := src.Dims()
	dst.Slice(i, i+r, j, j+c).(*mat.Dense).Copy(src)
}

func identity(n int) *mat.Dense {
	m := mat.NewDense(n, n, nil)
	for i := range n {
		m.Set(i, i, 1)
	}
	return m
}
