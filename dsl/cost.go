package dsl

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/dsl/internal/syntax"
	"github.com/koopmanflow/kflow/internal/num/expr"
)

func (c *checker) checkCost() {
	block := c.blocks["cost"]
	if block == nil {
		return
	}
	before := c.count
	penalised := c.item("cost", "penalize") != nil
	read := func(name string, kind symbolKind) *mat.Dense {
		if it := c.item("cost", name); it != nil {
			// A penalty may make up for an input without a weight.
			return c.weight(it, kind, kind == inputKind && !penalised)
		}
		if !c.garbled["cost"] {
			c.errorf(block.Pos, "the cost needs both Q and R, as in cost { Q = 1; R = 0.1 }")
		}
		return nil
	}
	cost := &Cost{Q: read("Q", stateKind), R: read("R", inputKind), N: c.crossWeight()}
	c.spec.Cost = cost
	penalties := c.penalties()
	if c.count == before && cost.Q != nil && cost.R != nil && (cost.N != nil || len(penalties) > 0) {
		c.combineCost(penalties)
	}
}

// crossWeight reads N, or returns nil.
func (c *checker) crossWeight() *mat.Dense {
	it := c.item("cost", "N")
	states, inputs := c.namedStates(), len(c.spec.System.Inputs)
	if it == nil || states == 0 || inputs == 0 {
		return nil
	}
	n := c.matrix(it.Value, states)
	if n == nil || mat.Norm(n, 1) == 0 {
		return nil
	}
	if rows, columns := n.Dims(); rows != states || columns != inputs {
		c.errorf(it.Value.Start(), "N is %d×%d, but must be %d×%d: a row for each %s, with ; between rows, and a column for each input",
			rows, columns, states, inputs, c.noun(stateKind))
		return nil
	}
	return padded(n, len(c.spec.System.States), inputs)
}

// A penalty is the weighted square of an expression, less its equilibrium value.
type penalty struct {
	weight float64
	// program computes the expression, and rest is its value at the equilibrium.
	program *expr.Program
	rest    float64
	// slopes are by the states and then the inputs, at the equilibrium.
	slopes []float64
	affine bool
	// folded says that it becomes part of Q, R and N. Those weigh the error, so one
	// on a tracked state does not.
	folded bool
}

// penalties reads each penalty, and leaves out those that are wrong.
func (c *checker) penalties() []penalty {
	items := c.items[word{"cost", "penalize"}]
	if len(items) > maxPenalties {
		c.errorf(items[maxPenalties].Pos, "the cost has %d penalties; the limit is %d: write some as Q and R", len(items), maxPenalties)
		return nil
	}
	var penalties []penalty
	for _, it := range items {
		p := penalty{weight: 1}
		if it.Weight != nil {
			p.weight = c.nonNegative(it.Weight, "weight")
		}
		p.program = c.penalised(it.Value)
		if p.program != nil && c.linearise(&p, it.Value) {
			penalties = append(penalties, p)
		}
	}
	return penalties
}

// penalised compiles the expression of a penalty with the declared params, or returns nil.
func (c *checker) penalised(e *syntax.Expr) *expr.Program {
	system := c.spec.System
	if c.constants.compile(e, inImplicit) == invalid || system.X == nil || c.plant == withEquations && system.Equations == nil {
		return nil
	}
	g := &c.symbolic.graph
	nodes := []expr.Node{c.symbolic.compile(e, inImplicit)}
	if nodes[0] == invalid {
		return nil
	}
	if g.Degree(nodes, isDerivative) != expr.Independent {
		if c.lowered == nil || system.Period > 0 {
			c.errorf(e.Start(), "only a plant with continuous equations has derivatives to penalise; use states and inputs")
			return nil
		}
		nodes = c.symbolic.withSlopes(nodes, c.lowered.slopes)
	}
	equations := c.newEquations(g.Compile(nodes))
	return equations.program.Bind(equations.values(nil))
}

// linearise completes a penalty, and reports whether it could.
func (c *checker) linearise(p *penalty, e *syntax.Expr) bool {
	system := c.spec.System
	degree := p.program.Degree(expr.IsVariable)
	p.affine = degree == expr.Affine
	p.rest = p.program.Evaluate(system.X, system.U)[0]
	p.slopes = p.program.Jacobian(len(system.States), len(system.Inputs)).Evaluate(system.X, system.U)
	p.folded = p.affine
	for i, v := range system.States {
		p.folded = p.folded && (p.slopes[i] == 0 || !c.hasTrack(v.Name) && c.item("reference", "A") == nil)
	}
	finite := (p.affine || isFinite(p.rest)) && !slices.ContainsFunc(p.slopes, func(v float64) bool { return !isFinite(v) })
	switch {
	case degree == expr.Independent:
		c.errorf(e.Start(), "this depends on no state or input, so there is nothing to penalise; remove it")
	case !finite && c.plant == fromLogs:
		c.errorf(e.Start(), "this is not affine, so it needs a finite value at the equilibrium; state the equilibrium of each name in it")
	case !finite:
		c.errorf(e.Start(), "this has no finite value or slope at the equilibrium; penalise a smoother expression")
	default:
		return true
	}
	return false
}

// combineCost adds the folded penalties to Q, R and N, keeps the others, and
// checks that the whole is positive semidefinite.
func (c *checker) combineCost(penalties []penalty) {
	cost, d, m := c.spec.Cost, len(c.spec.System.States), len(c.spec.System.Inputs)
	whole := mat.NewDense(d+m, d+m, nil)
	block := func(i, k, j, l int) *mat.Dense { return whole.Slice(i, k, j, l).(*mat.Dense) }
	q, r, n := block(0, d, 0, d), block(d, d+m, d, d+m), block(0, d, d, d+m)
	q.Copy(cost.Q)
	r.Copy(cost.R)
	if cost.N != nil {
		n.Copy(cost.N)
		block(d, d+m, 0, d).Copy(cost.N.T())
	}
	addSquares(whole, penalties, true)
	if slices.ContainsFunc(penalties, func(p penalty) bool { return p.folded }) {
		cost.FoldedQ, cost.FoldedR = &mat.Dense{}, &mat.Dense{}
		cost.FoldedQ.Sub(q, cost.Q)
		cost.FoldedR.Sub(r, cost.R)
	}
	cost.Q, cost.R = mat.DenseCopyOf(q), mat.DenseCopyOf(r)
	cost.N = nil
	if mat.Norm(n, 1) != 0 {
		cost.N = mat.DenseCopyOf(n)
	}
	cost.Penalties = c.keptPenalties(penalties)
	addSquares(whole, penalties, false)

	// A cross weight that completes a square is often typed to few digits.
	const typed = 1e-9
	switch cross := c.item("cost", "N"); {
	case !isFinite(mat.Norm(whole, 1)) || math.IsNaN(mat.Sum(whole)):
		c.errorf(c.blocks["cost"].Pos, "the weights are too large to compute with; scale them all down")
	case leastEigenvalue(mat.DenseCopyOf(r)) <= eigenRounding:
		c.errorf(c.item("cost", "R").Value.Start(), "R must be positive definite, even with the penalties added; give each input a small weight")
	case cross != nil && leastEigenvalue(whole) < -typed:
		c.errorf(cross.Value.Start(), "N is too large: the cost could be negative, since Q − N·R⁻¹·Nᵀ is not positive semidefinite; "+
			"lower N, raise Q or R, or write the square with penalize")
	}
}

// addSquares adds the linearised penalties that are folded, or those that are not.
func addSquares(whole *mat.Dense, penalties []penalty, folded bool) {
	for _, p := range penalties {
		if p.folded == folded {
			whole.Apply(func(i, j int, v float64) float64 { return v + p.weight*(p.slopes[i]*p.slopes[j]) }, whole)
		}
	}
}

func (c *checker) keptPenalties(penalties []penalty) *Penalties {
	var g expr.Graph
	var terms []expr.Node
	var weights []float64
	for _, p := range penalties {
		if !isFinite(p.rest) {
			// The logs will tell the equilibrium.
			p.rest = 0
		}
		if !p.folded && p.weight > 0 {
			terms = append(terms, g.Binary(expr.Sub, g.Inline(p.program, g.Load)[0], g.Const(p.rest)))
			weights = append(weights, p.weight)
		}
	}
	if terms == nil {
		return nil
	}
	system := c.spec.System
	return &Penalties{&Equations{states: len(system.States), inputs: len(system.Inputs), program: g.Compile(terms)}, weights}
}
