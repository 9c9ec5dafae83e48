package observe

import (
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/expr"
)

// Untuned returns an observer that has no gains yet. It costs as much in a step as
// the cheapest that [Design] would give the law c, or a larger one within the budget.
func Untuned(t *Task, c *law.Controller) *law.Observer { return affordableFilter(t, c).untuned() }

func (f *filter) untuned() *law.Observer {
	o := &law.Observer{Outputs: f.sensing.Outputs, Rates: f.roughness.Program(f.sensing.Rates), Pieces: f.pieces, Bridge: f.bridge()}
	if !f.roughness.None() {
		o.Smooth = f.sensing.Rates
	}
	return o
}

// affordableFilter returns the model's filter or, if that takes the law over the
// budget, that of the model's linear part.
func affordableFilter(t *Task, c *law.Controller) *filter {
	f := newFilter(t)
	if t.affords(c, f.untuned()) {
		return f
	}
	linear := *t
	linear.Sensing.Rates = linearPart(t.Sensing.Rates, t.Planner.Layout.States, t.Planner.Layout.Inputs+len(t.Sensing.Disturbances))
	return newFilter(&linear)
}

func (t *Task) affords(c *law.Controller, o *law.Observer) bool {
	with := *c
	with.Observer = o
	return t.Budget == 0 || law.StepCost(&with) <= t.Budget
}

// linearPart returns a model's value and slopes at the equilibrium, as a model.
func linearPart(p *expr.Program, states, inputs int) *expr.Program {
	x, u := make([]float64, states), make([]float64, inputs)
	slopes := p.Jacobian(states, inputs).Evaluate(x, u)
	var g expr.Graph
	var rows []expr.Node
	for _, value := range p.Evaluate(x, u) {
		rows = append(rows, g.Const(value))
	}
	addTerms := func(op expr.Op, count int, slopes []float64) {
		for i := range rows {
			for j := range count {
				rows[i] = g.Binary(expr.Add, rows[i], g.Binary(expr.Mul, g.Const(slopes[i*count+j]), g.Load(op, j)))
			}
		}
	}
	addTerms(expr.State, states, slopes)
	addTerms(expr.Input, inputs, slopes[len(rows)*states:])
	return g.Compile(rows)
}
