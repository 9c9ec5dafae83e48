package law

import (
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/expr"
)

// A Penalty is a function g(x, u) whose square is added to the cost rate. It is 0
// at the equilibrium, and does not move with the reference.
type Penalty struct {
	// Program has one output, and no params.
	Program *expr.Program
}

// A penaltyMachine computes a Penalty and its slopes.
type penaltyMachine struct {
	Penalty
	value, slopes *expr.Machine
}

func (p *penaltyMachine) at(x, u []float64) float64 {
	var g [1]float64
	p.value.Run(x, u)
	p.value.Read(g[:], 0)
	return g[0]
}

// Penalty returns the value of the objective's penalty k, and sets its derivatives.
func (w *Weigher) Penalty(byState, byInput []float64, k int, x, u []float64) float64 {
	p := &w.penalties[k]
	if p.slopes == nil {
		p.slopes = expr.NewMachine(p.Program.Jacobian(len(w.E), len(w.V)), nil)
	}
	p.slopes.Run(x, u)
	p.slopes.Read(byState, 0)
	p.slopes.Read(byInput, len(byState))
	return p.at(x, u)
}

// Quadratic returns Q, R and N with the penalties added, linearised at the
// equilibrium (xe, ue). N is nil if the objective has neither it nor penalties.
func Quadratic(o *Objective, xe, ue []float64) (q, r, n *mat.Dense) {
	if o.Penalties == nil {
		return o.Q, o.R, o.N
	}
	q = mat.DenseCopyOf(o.Q)
	r = mat.DenseCopyOf(o.R)
	n = mat.NewDense(len(xe), len(ue), nil)
	if o.N != nil {
		n.Copy(o.N)
	}
	for _, p := range o.Penalties {
		slopes := p.Program.Jacobian(len(xe), len(ue)).Evaluate(xe, ue)
		byState := mat.NewVecDense(len(xe), slopes[:len(xe)])
		byInput := mat.NewVecDense(len(ue), slopes[len(xe):])
		q.RankOne(q, 1, byState, byState)
		r.RankOne(r, 1, byInput, byInput)
		n.RankOne(n, 1, byState, byInput)
	}
	return q, r, n
}
