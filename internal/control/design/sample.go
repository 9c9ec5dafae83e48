package design

import (
	"errors"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/delay"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/lqr"
)

// sampled is a discrete LQR problem. Its state is the model's, then the
// integrals, then the past outputs.
type sampled struct {
	a, b, q, terminal *mat.Dense
	signals           []lqr.Signal
}

func (p *problem) sample(o koopman.Objective) (*sampled, error) {
	n, m := p.model.B.Dims()
	memory, early := delay.Split(p.Delay, o.Dt)
	past := n + len(o.Integrals)
	size := past + memory*m
	s := &sampled{a: mat.NewDense(size, size, nil), b: mat.NewDense(size, m, nil), q: p.weight(o.Q, size)}
	if o.Horizon > 0 {
		s.terminal = p.weight(o.Terminal, size)
	}
	// acts places the effect on the model of the output of age steps ago.
	acts := func(age int, effect mat.Matrix) {
		if age == 0 {
			place(s.b, 0, 0, effect)
		} else {
			place(s.a, 0, past+(age-1)*m, effect)
		}
	}
	ad, whole, err := lqr.ZeroOrderHold(p.model.A, p.model.B, o.Dt)
	if err != nil {
		return nil, err
	}
	place(s.a, 0, 0, ad)
	if early < o.Dt {
		_, late, err := lqr.ZeroOrderHold(p.model.A, p.model.B, o.Dt-early)
		if err != nil {
			return nil, err
		}
		whole.Sub(whole, late)
		acts(memory-1, late)
	}
	acts(memory, whole)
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
	s.signals, err = p.signals(o, size)
	return s, err
}

// weight returns Cᵀ·q·C in the corner of a matrix of the given size.
func (p *problem) weight(q *mat.Dense, size int) *mat.Dense {
	var lifted mat.Dense
	lifted.Product(p.model.C.T(), q, p.model.C)
	out := mat.NewDense(size, size, nil)
	place(out, 0, 0, &lifted)
	return out
}

// signals samples the disturbances, then the reference.
func (p *problem) signals(o koopman.Objective, size int) ([]lqr.Signal, error) {
	n, _ := p.model.A.Dims()
	var signals []lqr.Signal
	for _, w := range p.disturbances {
		k, _ := w.a.Dims()
		joint := mat.NewDense(n+k, n+k, nil)
		place(joint, 0, 0, p.model.A)
		place(joint, 0, n, w.g)
		place(joint, n, n, w.a)
		step, _, err := lqr.ZeroOrderHold(joint, mat.NewDense(n+k, 1, nil), o.Dt)
		if err != nil {
			return nil, err
		}
		effect := mat.NewDense(size, k, nil)
		place(effect, 0, 0, step.Slice(0, n, n, n+k))
		signals = append(signals, lqr.Signal{A: step.Slice(n, n+k, n, n+k), E: effect})
	}
	ref := o.Reference
	if ref.A == nil {
		return signals, nil
	}
	// Any state that reconstructs to the reference serves as the target.
	var state mat.Dense
	var poor mat.Condition
	if err := state.Solve(p.model.C, ref.C); err != nil && !(errors.As(err, &poor) && poor < 1e30) {
		return nil, errors.New("the model cannot reconstruct every state from its features; raise the degree or train longer")
	}
	effect, target := mat.NewDense(size, len(ref.X0), nil), mat.NewDense(size, len(ref.X0), nil)
	place(target, 0, 0, &state)
	for j, integral := range o.Integrals {
		for k, v := range ref.C.RawRowView(integral.State) {
			effect.Set(n+j, k, -o.Dt*v)
		}
	}
	return append(signals, lqr.Signal{A: ref.Step(o.Dt), E: effect, C: target}), nil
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
