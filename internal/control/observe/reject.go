package observe

import (
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/control/design"
	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/expr"
)

// Reject returns the term that feeds a model's disturbances forward in the law c.
//
// A disturbance adds a force g to the rates, which may be any function of it.
// Under a constant g the plant can rest at many (x, u). The term makes the law give
// that u at that x, for the pair of least cost with no error in any integrated
// state. For a linear plant this is the LQR's own gain on a constant disturbance.
func Reject(s law.Sensing, model *plan.Planner, c *law.Controller) *law.Rejection {
	l := model.Layout
	rest := cheapestRest(model)
	inputs := rest.Slice(l.States, l.States+l.Inputs, 0, l.States)
	// At rest the integrals are 0, and every past output is the steady input.
	state := mat.NewDense(l.Len, l.States, nil)
	state.Copy(rest.Slice(0, l.States, 0, l.States))
	for j := range l.Pending.Len {
		state.SetRow(l.Pending.From+j, rest.RawRowView(l.States+j%l.Inputs))
	}
	gain := combine(inputs, -1, product(model.AtRest(c).Feedback, state))
	return &law.Rejection{Disturbances: s.Disturbances, Formula: onForce(s, gain)}
}

// cheapestRest returns the map from a force g to the [x − xe; u − ue] of least cost
// with A·x + B·u + g = 0. Where no such pair exists, it comes as near as it can.
func cheapestRest(model *plan.Planner) *mat.Dense {
	system, o := model.System, model.Objective
	n, m := len(system.Centre), len(system.Input)
	units := make([]float64, n+m)
	copy(units, system.Scale)
	for j := range m {
		units[n+j] = system.InputScale[j]
	}
	var plant mat.Dense
	plant.Augment(design.Jacobians(system))
	demands := mat.NewDense(n+len(o.Integrals), n+m, nil)
	demands.Copy(&plant)
	for j, integral := range o.Integrals {
		demands.Set(n+j, integral.State, 1)
	}
	// Each demand is scaled to a row of length 1, so that units do not decide the rank.
	demands = product(demands, diagonal(units))
	lengths := make([]float64, n+len(o.Integrals))
	for i := range lengths {
		lengths[i] = mat.Norm(demands.RowView(i), 2)
		if lengths[i] == 0 {
			lengths[i] = 1
		}
	}
	demands = product(diagonal(reciprocals(lengths)), demands)
	inverse := pseudoInverse(demands)
	nearest := times(-1, product(inverse, diagonal(reciprocals(lengths))).Slice(0, n+m, 0, n))

	weight := mat.NewDense(n+m, n+m, nil)
	weight.Copy(o.Q)
	weight.Slice(n, n+m, n, n+m).(*mat.Dense).Copy(o.R)
	if o.N != nil {
		weight.Slice(0, n, n, n+m).(*mat.Dense).Copy(o.N)
		weight.Slice(n, n+m, 0, n).(*mat.Dense).Copy(o.N.T())
	}
	weight = product(diagonal(units), weight, diagonal(units))
	// The ridge settles the directions that cost nothing, and those in which rounding is all that is free.
	const ridge = 1e-9
	free := combine(identity(n+m), -1, product(inverse, demands))
	curvature := combine(product(free, weight, free), ridge*mat.Max(weight), identity(n+m))
	var move mat.Dense
	// The ridge makes the curvature positive, so the only possible error is a warning of a poor condition.
	_ = move.Solve(curvature, product(free, weight, nearest))
	return product(diagonal(units), combine(nearest, -1, product(free, &move)))
}

// onForce returns the program of gain·g, where g is what the disturbances add to
// the rates at the equilibrium.
func onForce(s law.Sensing, gain *mat.Dense) *expr.Program {
	inputs, _ := gain.Dims()
	var g expr.Graph
	disturbed := g.Inline(s.Rates, func(op expr.Op, index int) expr.Node {
		if op == expr.Input && index >= inputs {
			return g.Load(expr.Input, index-inputs)
		}
		return g.Const(0)
	})
	calm := s.Rates.Evaluate(make([]float64, len(disturbed)), make([]float64, inputs+len(s.Disturbances)))
	terms := make([]expr.Node, inputs)
	for j := range terms {
		terms[j] = g.Const(0)
		for i, rate := range disturbed {
			if _, constant := g.Value(rate); constant {
				continue
			}
			force := g.Binary(expr.Sub, rate, g.Const(calm[i]))
			terms[j] = g.Binary(expr.Add, terms[j], g.Binary(expr.Mul, g.Const(gain.At(j, i)), force))
		}
	}
	return g.Compile(terms)
}
