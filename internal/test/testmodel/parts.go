package testmodel

import (
	"math"
	"slices"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/expr"
	"github.com/koopmanflow/kflow/internal/sys/twin"
	"github.com/koopmanflow/kflow/koopman"
)

// extendObjective adds what following, wrapping and limits on rates need.
func (g generator) extendObjective(o *koopman.Objective) {
	o.Tracked = slices.Sorted(slices.Values(g.r.Perm(g.States)[:g.Tracked]))
	if g.Wrap {
		o.Wrapped = []int{g.r.IntN(g.States)}
	}
	if g.RateLimits {
		o.RateLimits = slices.Repeat([]koopman.Range{{Low: -4, High: 5}}, g.Inputs)
		o.RateLimits[g.Inputs-1].High = math.Inf(1)
	}
	if g.Penalty {
		var graph expr.Graph
		power := graph.Binary(expr.Mul, graph.Load(expr.State, g.States-1), graph.Load(expr.Input, g.Inputs-1))
		o.Penalties = []law.Penalty{{Program: graph.Compile([]expr.Node{power})}}
	}
	if !g.Script {
		return
	}
	o.Reference = koopman.Reference{}
	for j := range g.Tracked {
		if (j+g.States)%2 == 0 {
			o.Reference.Script = append(o.Reference.Script, law.Script{Formula: formula()})
		} else {
			o.Reference.Script = append(o.Reference.Script, g.recording())
		}
	}
}

// formula returns step(t − 0.205)/2 + tanh(3·t)·min(|t − 0.505|, 0.3).
func formula() *expr.Program {
	var g expr.Graph
	t := g.Load(expr.State, 0)
	jump := g.Binary(expr.Div, g.Unary(expr.Step, g.Binary(expr.Sub, t, g.Const(0.205))), g.Const(2))
	rise := g.Unary(expr.Tanh, g.Binary(expr.Mul, g.Const(3), t))
	dip := g.Binary(expr.Min, g.Unary(expr.Abs, g.Binary(expr.Sub, t, g.Const(0.505))), g.Const(0.3))
	return g.Compile([]expr.Node{g.Binary(expr.Add, jump, g.Binary(expr.Mul, rise, dip))})
}

func (g generator) recording() law.Script {
	script := law.Script{Spacing: 0.0437, Knots: make([][law.ReferenceOrder + 1]float64, 12)}
	for k := range script.Knots {
		copy(script.Knots[k][:], g.vector(law.ReferenceOrder+1, 0, 0.5))
	}
	return script
}

// extend adds the blocks that the first format of the model file did not have.
func (g generator) extend(c *law.Controller, m *koopman.Model) {
	l := law.LayoutOf(c)
	for i := 0; g.Region && i < g.States; i++ {
		c.Region = append(c.Region, law.Range(m.States[i].Range))
	}
	if g.Tracked > 0 {
		c.Follow = &law.Follow{Gain: g.matrix(g.Inputs, l.Jet, 0.1), Scale: g.vector(l.Jet, 2, 1), Rest: g.matrix(g.States, g.Tracked, 1)}
	}
	if g.Feedforward {
		c.Feedforward = &law.Feedforward{Entries: 2 * g.Tracked, Degree: 3}
		c.Feedforward.Gain = g.matrix(g.Inputs, law.ProductCount(c.Feedforward, l.Jet), 0.2)
	}
	if g.Correction {
		wide := g
		wide.Hidden = []int{7, 6}
		inputs := law.NetInputs(c)
		c.Correction = &law.Correction{
			Net:        twin.Of[law.Net](wide.net(inputs, g.Inputs*(1+g.Inputs))),
			Scale:      g.vector(inputs, 2, 0.5),
			InputScale: g.vector(g.Inputs, 0.7, 0.2),
		}
	}
	if g.Fade {
		c.Fade = slices.Repeat([]law.Range{{Low: -1.1, High: 1.2}}, g.States)
		c.Fade = append(c.Fade, slices.Repeat([]law.Range{{Low: -90, High: 80}}, l.Jet)...)
	}
	if g.Motion {
		c.Offset = g.vector(g.Inputs, 0, 1)
	}
	if g.Relays {
		c.Relays = &law.Relays{
			Drive:   g.matrix(2, g.States+g.Inputs+2, 2),
			Up:      g.matrix(2, g.Inputs, 0.5),
			Down:    g.matrix(2, g.Inputs, 0.5),
			Release: []float64{0.2, 0.7},
		}
	}
	if g.Preview {
		c.Preview = &law.Preview{Stride: 3, Inputs: g.matrix(11, g.Inputs, 0.1)}
	}
	if g.Pauses {
		c.Preview.Paused = []bool{false, true, true, false, false, true, false, true, true, true, true}
	}
}
