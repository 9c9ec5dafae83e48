package law

import (
	"fmt"
	"math"

	"github.com/koopmanflow/kflow/internal/law/code"
	"github.com/koopmanflow/kflow/internal/num/expr"
)

// A Script is one tracked state's designed reference as a function of time, in
// the user's units: a formula, or else a recording.
type Script struct {
	// Formula loads t as its only state.
	Formula *expr.Program
	// Knots is the recording's value and derivatives, Spacing seconds apart from
	// t = 0. Between knots each is linear, and after the last the value holds.
	Knots   [][ReferenceOrder + 1]float64
	Spacing float64
}

// scriptReach bounds a script's derivatives, in units of Follow.Scale. At a
// corner they are huge, and say nothing about the reference beyond it.
const scriptReach = 2

// A Player evaluates scripts. Each goroutine needs its own.
type Player struct {
	scripts []Script
	// machines has the jet of each formula, and nil for a recording.
	machines []*expr.Machine
}

// NewPlayer returns a player of the scripts.
func NewPlayer(scripts []Script) *Player {
	p := &Player{scripts: scripts, machines: make([]*expr.Machine, len(scripts))}
	for j, script := range scripts {
		if script.Formula != nil {
			p.machines[j] = expr.NewMachine(formulaJet(script.Formula), nil)
		}
	}
	return p
}

// formulaJet returns the program of a formula's value and derivatives.
func formulaJet(formula *expr.Program) *expr.Program {
	var g expr.Graph
	t := g.Load(expr.State, 0)
	nodes := make([]expr.Node, len(formula.Instrs))
	for i, in := range formula.Instrs {
		switch {
		case in.Op == expr.Const:
			nodes[i] = g.Const(in.Value)
		case in.Op.Arity() == 0:
			nodes[i] = t
		case in.Op.Arity() == 1:
			nodes[i] = g.Unary(in.Op, nodes[in.A])
		default:
			nodes[i] = g.Binary(in.Op, nodes[in.A], nodes[in.B])
		}
	}
	jet := []expr.Node{nodes[formula.Outputs[0]]}
	for k := range ReferenceOrder {
		jet = append(jet, g.Derivatives(jet[k:], t)[0])
	}
	return g.Compile(jet)
}

// At returns script j's value and derivatives at the time t.
func (p *Player) At(j int, t float64) (jet [ReferenceOrder + 1]float64) {
	if machine := p.machines[j]; machine != nil {
		machine.Run([]float64{t}, nil)
		machine.Read(jet[:], 0)
		return jet
	}
	knots := p.scripts[j].Knots
	place := t / p.scripts[j].Spacing
	if place >= float64(len(knots)-1) {
		jet[0] = knots[len(knots)-1][0]
		return jet
	}
	knot := int(place)
	for k, before := range knots[knot] {
		jet[k] = before + (place-float64(knot))*(knots[knot+1][k]-before)
	}
	return jet
}

// scriptBlock gives the designed reference from the scripts.
type scriptBlock struct {
	passive
	c      *Controller
	player *Player
}

func newScriptBlock(c *Controller) block {
	if c.Objective.Reference.Script == nil {
		return nil
	}
	return &scriptBlock{c: c, player: NewPlayer(c.Objective.Reference.Script)}
}

func (b *scriptBlock) output(*Signals) {}

func (b *scriptBlock) advance(v *Signals) {
	if v.mode == designed {
		b.read(v, v.step+1)
	}
}

// read sets the reference to that of a step.
func (b *scriptBlock) read(v *Signals, step int) {
	o := &b.c.Objective
	n := len(o.Tracked)
	for j, i := range o.Tracked {
		jet := b.player.At(j, float64(step)*o.Dt)
		v.given[j] = jet[0] - b.c.Lift.Centre[i]
		for k := 1; k <= ReferenceOrder; k++ {
			reach := scriptReach * b.c.Follow.Scale[k*n+j]
			v.given[k*n+j] = 0
			if !math.IsNaN(jet[k]) {
				v.given[k*n+j] = Range{-reach, reach}.Clamp(jet[k])
			}
		}
	}
	aim(b.c, v)
}

func (b *scriptBlock) source(s *Source) any {
	type track struct {
		Formula *code.Formula
		Knots   int
		Spacing float64
	}
	var tracks []track
	for j, script := range b.c.Objective.Reference.Script {
		if script.Formula != nil {
			formula, err := s.Formula(formulaJet(script.Formula))
			s.fail(err)
			tracks = append(tracks, track{Formula: formula})
			continue
		}
		var values []float64
		for _, knot := range script.Knots {
			values = append(values, knot[:]...)
		}
		s.fail(s.CheckScale("the recording's spacing", script.Spacing))
		s.Add(fmt.Sprint("recording", j), "is a recorded reference's value and derivatives at even times.", values,
			code.Axis{Len: len(script.Knots)}, code.Axis{Len: ReferenceOrder + 1})
		tracks = append(tracks, track{Knots: len(script.Knots) - 1, Spacing: script.Spacing})
	}
	s.addJetScale()
	s.use("clamp")
	s.use("step")
	return struct {
		Reach  float64
		Tracks []track
	}{scriptReach, tracks}
}
