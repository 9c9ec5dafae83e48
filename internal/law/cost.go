package law

import (
	"gonum.org/v1/gonum/floats"

	"github.com/koopmanflow/kflow/internal/law/code"
	"github.com/koopmanflow/kflow/internal/num/expr"
	"github.com/koopmanflow/kflow/internal/num/small"
)

// A Weigher computes an objective's cost rate. Each goroutine needs its own.
type Weigher struct {
	objective *Objective
	input     []float64
	// Q, R and N are row-major. N may be nil.
	Q, R, N []float64
	// After Stage, E is the error and V is u − ue.
	E, V []float64

	penalties []penaltyMachine
}

// NewWeigher returns the weigher of an objective, about the equilibrium's input ue.
func NewWeigher(o *Objective, ue []float64) *Weigher {
	d, _ := o.Q.Dims()
	var penalties []penaltyMachine
	for _, p := range o.Penalties {
		penalties = append(penalties, penaltyMachine{Penalty: p, value: expr.NewMachine(p.Program, nil)})
	}
	return &Weigher{
		penalties: penalties,
		objective: o,
		input:     ue,
		Q:         code.RowMajor(o.Q),
		R:         code.RowMajor(o.R),
		N:         code.RowMajor(o.N),
		E:         make([]float64, d),
		V:         make([]float64, len(ue)),
	}
}

// Stage returns eᵀQe + 2·eᵀNv + vᵀRv and the penalties, for the state x, its reference r and the input u.
func (w *Weigher) Stage(x, r, u []float64) float64 {
	Error(w.E, x, r, w.objective)
	floats.SubTo(w.V, u, w.input)
	cost := small.Quadratic(w.Q, w.E) + small.Quadratic(w.R, w.V)
	for i := 0; i < len(w.E) && w.N != nil; i++ {
		cost += 2 * w.E[i] * small.Dot(w.V, w.N[i*len(w.V):])
	}
	for k := range w.penalties {
		g := w.penalties[k].at(x, u)
		cost += g * g
	}
	return cost
}

// Integrals returns the design's cost rate on the integrals s.
func (w *Weigher) Integrals(s []float64) float64 {
	var cost float64
	for j, integral := range w.objective.Integrals {
		cost += integral.Weight * s[j] * s[j]
	}
	return cost
}
