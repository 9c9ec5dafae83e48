package transfer

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/dsl/internal/linear"
	"github.com/koopmanflow/kflow/internal/num/expr"
)

// A System is ẋ = A·(x − offsets) + B·signals; with a period, ẋ stands for
// (next − x)/period. Its first states are the outputs, in the order of their functions.
type System struct {
	// Owners gives, for each state, the output that it was added for.
	Owners []int
	// Signals are the expressions that drive the system.
	Signals []expr.Node

	context Context
	a, b    [][]expr.Node
	offsets []expr.Node // one for each output
}

func (f Function) poles() []polynomial {
	var poles []polynomial
	for _, t := range f.terms {
		poles = union(poles, t.poles)
	}
	return poles
}

// Order returns the most states that the function needs.
func (f Function) Order() int { return degree(f.poles()) }

// Realise returns a system with few states whose outputs are the functions.
func (c Context) Realise(functions []Function) *System {
	s := &System{context: c}
	blocks := make([][]int, len(functions))
	for i, f := range functions {
		blocks[i] = []int{i}
		s.Owners = append(s.Owners, i)
		s.offsets = append(s.offsets, f.offset)
		for _, t := range f.terms {
			if !slices.Contains(s.Signals, t.signal) {
				s.Signals = append(s.Signals, t.signal)
			}
		}
	}
	for i, f := range functions {
		for range f.Order() - 1 {
			blocks[i] = append(blocks[i], len(s.Owners))
			s.Owners = append(s.Owners, i)
		}
	}
	zero := []expr.Node{c.Graph.Const(0)}
	for range s.Owners {
		s.a = append(s.a, slices.Repeat(zero, len(s.Owners)))
		s.b = append(s.b, slices.Repeat(zero, len(s.Signals)))
	}
	for i, f := range functions {
		s.fill(blocks[i], f)
	}
	return s.reduced()
}

// fill writes the observer canonical form of f on the given states.
func (s *System) fill(states []int, f Function) {
	g := &algebra{Graph: s.context.Graph}
	poles, n := f.poles(), len(states)
	denominator := g.product(g.Const(1), poles)
	for k, i := range states {
		s.a[i][states[0]] = g.Unary(expr.Neg, denominator[n-1-k])
		if k+1 < n {
			s.a[i][states[k+1]] = g.Const(1)
		}
	}
	for _, t := range f.terms {
		j := slices.Index(s.Signals, t.signal)
		for power, coefficient := range g.numerator(t.ratio, poles) {
			s.b[states[n-1-power]][j] = coefficient
		}
	}
}

// Slopes returns ẋ, given the loads of the states.
func (s *System) Slopes(states []expr.Node) []expr.Node {
	g := s.context.Graph
	shifted := slices.Clone(states)
	for i, offset := range s.offsets {
		shifted[i] = g.Binary(expr.Sub, states[i], offset)
	}
	slopes := make([]expr.Node, len(states))
	for i := range slopes {
		slopes[i] = g.Binary(expr.Add, linear.Dot(g, s.a[i], shifted), linear.Dot(g, s.b[i], s.Signals))
	}
	return slopes
}

// Offsets returns the value of each state at which it adds nothing to the slopes.
func (s *System) Offsets() []float64 {
	offsets := make([]float64, len(s.Owners))
	copy(offsets, values(s.context.Graph, s.offsets, s.context.Params))
	return offsets
}

// matrix evaluates a matrix of coefficients.
func (s *System) matrix(rows [][]expr.Node, params []float64) *mat.Dense {
	return mat.NewDense(len(rows), len(rows[0]), values(s.context.Graph, slices.Concat(rows...), params))
}
