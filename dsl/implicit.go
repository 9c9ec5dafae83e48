package dsl

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/dsl/internal/linear"
	"github.com/koopmanflow/kflow/dsl/internal/syntax"
	"github.com/koopmanflow/kflow/internal/num/expr"
)

// lowerImplicit solves the equation statements, M·a = b, for the derivatives a
// that no other form gives.
func (l *lowering) lowerImplicit() {
	items := l.items[word{"system", "equation"}]
	if len(items) == 0 {
		return
	}
	// Derivatives stand for themselves until they are solved, and are 0 in b.
	zeroed := slices.Clone(l.slopes)
	for _, s := range l.implicit {
		l.slopes[s.index] = l.derivativeOf(s)
		zeroed[s.index] = l.graph.Const(0)
	}
	residuals := l.residuals(items)
	if residuals == nil {
		return
	}
	if len(items) != len(l.implicit) {
		l.errorf(items[0].Pos, "%s cannot give %s (%s); write one equation for each", counted(len(items), "equation statement"),
			counted(len(l.implicit), "derivative"), listNames(l.implicit, "'"))
		return
	}
	mass := make([][]expr.Node, len(items))
	for _, s := range l.implicit {
		for i, entry := range l.graph.Derivatives(residuals, l.derivativeOf(s)) {
			mass[i] = append(mass[i], entry)
		}
	}
	forces := l.withSlopes(residuals, zeroed)
	for i, force := range forces {
		forces[i] = l.graph.Unary(expr.Neg, force)
	}
	samples := l.surveyMass(items[0].Pos, mass)
	if samples == nil {
		return
	}
	for k, slope := range linear.Solve(&l.graph, mass, forces, samples) {
		l.slopes[l.implicit[k].index] = slope
	}
}

// residuals returns left − right of each equation, or nil if one is not linear
// in the unknown derivatives.
func (l *lowering) residuals(items []*syntax.Item) []expr.Node {
	var residuals []expr.Node
	for _, it := range items {
		left, right := l.compile(it.Left, inImplicit), l.compile(it.Value, inImplicit)
		if left == invalid || right == invalid {
			return nil
		}
		residual := l.withSlopes([]expr.Node{l.graph.Binary(expr.Sub, left, right)}, l.slopes)
		switch l.graph.Degree(residual, isDerivative) {
		case expr.Independent:
			l.errorf(it.Pos, "this equation holds no derivative that is still unknown; if it is a constraint, solve it for one name and define that with let")
		case expr.Nonlinear:
			l.errorf(it.Pos, "this equation is not linear in the derivatives: each may only be multiplied by states, inputs and params; solve it for the derivative yourself")
		case expr.Affine:
			residuals = append(residuals, residual[0])
		}
	}
	if len(residuals) < len(items) {
		return nil
	}
	return residuals
}

// surveyMass returns samples of the mass matrix over the ranges, or reports
// where it is singular.
func (l *lowering) surveyMass(pos syntax.Pos, mass [][]expr.Node) []*mat.Dense {
	program := l.graph.Compile(slices.Concat(mass...)).Bind(l.params)
	box, n, d := l.box(), len(mass), len(l.slopes)
	field := linear.Field{Low: make([]float64, len(box)), High: make([]float64, len(box))}
	for _, in := range program.Instrs {
		j := in.Index
		if in.Op == expr.Input {
			j += d
		}
		if in.Op == expr.State || in.Op == expr.Input {
			field.Low[j], field.High[j] = box[j].Range.Low, box[j].Range.High
		}
	}
	machine := expr.NewMachine(program, nil)
	field.At = func(point []float64) *mat.Dense {
		entries := make([]float64, n*n)
		machine.Run(point[:d], point[d:])
		machine.Read(entries, 0)
		return mat.NewDense(n, n, entries)
	}
	samples, singular := field.Survey()
	switch {
	case singular != nil:
		l.reportSingular(pos, field, singular)
	case samples == nil:
		l.errorf(pos, "the coefficients of the derivatives are not finite within the ranges; check the equations, or move the ranges")
	}
	return samples
}

func (l *lowering) reportSingular(pos syntax.Pos, field linear.Field, singular *linear.Singularity) {
	var unknowns []*symbol
	for _, k := range singular.Unknowns {
		unknowns = append(unknowns, l.implicit[k])
	}
	var names []string
	var values []float64
	for j, v := range l.box() {
		if width := field.High[j] - field.Low[j]; width > 0 {
			names = append(names, v.Name)
			// A double root is found to only half of the digits.
			values = append(values, (singular.Point[j]+1e9*width)-1e9*width)
		}
	}
	if len(names) == 0 {
		l.errorf(pos, "the mass matrix is singular at every state: the equations do not determine %s; check for a repeated equation, or a mass that is 0",
			listNames(unknowns, "'"))
		return
	}
	l.errorf(pos, "the mass matrix is singular at %s: there the equations do not determine %s; check them, or narrow the ranges to leave that state out",
		listValues(names, "", values), listNames(unknowns, "'"))
}
