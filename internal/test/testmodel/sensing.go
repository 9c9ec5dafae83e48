package testmodel

import (
	"fmt"
	"slices"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/expr"
	"github.com/koopmanflow/kflow/koopman"
)

// Bridge is that of every observer made here.
const Bridge = 2

// sense adds the outputs and the disturbances.
func (g generator) sense(c *law.Controller, m *koopman.Model) {
	if g.Outputs+g.Disturbances == 0 {
		return
	}
	s := &m.Sensing
	for j, centre := range g.vector(g.Disturbances, g.Offset, 1) {
		s.Disturbances = append(s.Disturbances, signal(fmt.Sprint("d", j+1), centre))
	}
	s.Rates = g.rates()
	if g.Disturbances > 0 {
		c.Rejection = &law.Rejection{Disturbances: s.Disturbances, Formula: g.rejection()}
	}
	if g.Outputs == 0 {
		return
	}
	s.ProcessNoise = g.diagonal(g.States, 0.1, 0)
	for j := range g.Outputs {
		s.Outputs = append(s.Outputs, g.output(j, c))
	}
	c.Observer = &law.Observer{Outputs: s.Outputs, Rates: s.Rates, Pieces: g.pieces(), Bridge: Bridge}
	for k := range 1 + g.r.IntN(4) {
		gain := g.matrix(g.States, g.Outputs, 0.02)
		for j, output := range s.Outputs {
			if output.State >= 0 {
				gain.Set(output.State, j, 0.6/float64(1+k))
			}
		}
		c.Observer.Gains = append(c.Observer.Gains, gain)
	}
	if g.Extended {
		c.Observer.Extended = &law.Extended{
			Doubt:     g.diagonal(g.States, 0.3, 0),
			Restarts:  1 + g.r.IntN(2),
			Lever:     g.diagonal(g.States, period, period/10),
			Process:   g.diagonal(g.States, 0.02, 0),
			Variances: g.vector(g.Outputs, 0.2, 0.05),
		}
	}
}

func (g generator) rejection() *expr.Program {
	var graph expr.Graph
	var terms []expr.Node
	for i := range g.Inputs {
		term := bend(&graph, graph.Load(expr.Input, i%g.Disturbances))
		for j, gain := range g.vector(g.Disturbances, 0, 0.3) {
			term = graph.Binary(expr.Add, term, graph.Binary(expr.Mul, graph.Const(gain), graph.Load(expr.Input, j)))
		}
		terms = append(terms, term)
	}
	return graph.Compile(terms)
}

func signal(name string, centre float64) law.Signal {
	return law.Signal{Name: name, Centre: centre, Range: law.Range{Low: centre - 1, High: centre + 1.25}}
}

// output returns a sensor. The first reads the wrapped state if there is one,
// and every second one a formula.
func (g generator) output(j int, c *law.Controller) law.Output {
	state := j % g.States
	if g.Wrap {
		state = (state + c.Objective.Wrapped[0]) % g.States
	}
	output := law.Output{Signal: signal(fmt.Sprint("y", j+1), c.Lift.Centre[state]), State: state, Noise: 0.01}
	if j%2 == 1 {
		var graph expr.Graph
		x := graph.Load(expr.State, state)
		output.State = -1
		output.Formula = graph.Compile([]expr.Node{graph.Binary(expr.Add, x, bend(&graph, x))})
	}
	return output
}

// bend returns a bounded function of x that has every operation of a model.
func bend(g *expr.Graph, x expr.Node) expr.Node {
	clamped := g.Binary(expr.Min, g.Binary(expr.Max, x, g.Const(-0.4)), g.Const(0.7))
	root := g.Unary(expr.Sqrt, g.Binary(expr.Add, g.Const(1), g.Unary(expr.Abs, x)))
	return g.Unary(expr.Neg, g.Binary(expr.Div, g.Binary(expr.Mul, clamped, clamped), g.Binary(expr.Sub, root, g.Const(-0.5))))
}

// rates returns a stable model.
func (g generator) rates() *expr.Program {
	var graph expr.Graph
	var rows []expr.Node
	for i := range g.States {
		row := graph.Binary(expr.Mul, graph.Const(-3), graph.Load(expr.State, i))
		row = graph.Binary(expr.Add, row, bend(&graph, graph.Load(expr.State, (i+1)%g.States)))
		for j, gain := range g.vector(g.Inputs+g.Disturbances, 0, 2) {
			row = graph.Binary(expr.Add, row, graph.Binary(expr.Mul, graph.Const(gain), graph.Load(expr.Input, j)))
		}
		rows = append(rows, row)
	}
	return graph.Compile(rows)
}

// pieces returns one piece of two stages, and with a delay another of one.
func (g generator) pieces() []law.Piece {
	const stage, spread = period / 4, period / 40
	pieces := []law.Piece{{
		Ages:   slices.Repeat([]int{g.Memory}, g.Inputs),
		Steps:  2,
		First:  g.diagonal(g.States, stage, spread),
		Second: g.diagonal(g.States, stage, spread),
		Probe:  g.diagonal(g.States, 2*stage, spread),
	}}
	if g.Memory > 0 {
		ages := slices.Clone(pieces[0].Ages)
		ages[g.Inputs-1]--
		pieces = append(pieces, law.Piece{Ages: ages, Steps: 1, First: g.diagonal(g.States, stage, spread)})
	}
	return pieces
}
