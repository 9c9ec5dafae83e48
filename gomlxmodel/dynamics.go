package gomlxmodel

import (
	"errors"
	"fmt"
	"math"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/num/expr"
)

// bind returns the equations' program with the values of all their params, in
// the order of declaration.
func bind(eq *dsl.Equations, params []dsl.Param) (*expr.Program, error) {
	if eq == nil {
		return nil, errors.New("the plant has no equations")
	}
	for _, in := range eq.Program().Instrs {
		if in.Op == expr.Param && in.Index >= len(params) {
			return nil, fmt.Errorf("got %d params, but the equations have more; pass all of them, as System.Params does", len(params))
		}
	}
	values := make([]float64, len(params))
	for i, p := range params {
		values[i] = p.Value
	}
	return eq.Program().Bind(values), nil
}

// derive returns the outputs of p, which must have no Param left, for a batch
// of states x and inputs u.
func derive(p *expr.Program, x, u *graph.Node) *graph.Node {
	values := make([]*graph.Node, len(p.Instrs))
	for i, in := range p.Instrs {
		switch {
		case in.Op == expr.Const:
			values[i] = literal(x, in.Value)
		case in.Op == expr.State:
			values[i] = rowRange(x, in.Index, in.Index+1)
		case in.Op == expr.Input:
			values[i] = rowRange(u, in.Index, in.Index+1)
		case in.Op.Arity() == 1:
			values[i] = unary(in.Op, values[in.A])
		default:
			values[i] = binary(in.Op, values[in.A], values[in.B])
		}
	}
	rows := make([]*graph.Node, len(p.Outputs))
	for i, o := range p.Outputs {
		rows[i] = graph.BroadcastToDims(values[o], 1, x.Shape().Dim(1))
	}
	return graph.Concatenate(rows, 0)
}

func unary(op expr.Op, a *graph.Node) *graph.Node {
	switch op {
	case expr.Neg:
		return graph.Neg(a)
	case expr.Sin:
		return graph.Sin(a)
	case expr.Cos:
		return graph.Cos(a)
	case expr.Tan:
		return graph.Div(graph.Sin(a), graph.Cos(a))
	case expr.Asin:
		return graph.Atan2(a, otherLeg(a))
	case expr.Acos:
		return graph.Atan2(otherLeg(a), a)
	case expr.Atan:
		return graph.Atan2(a, literal(a, 1))
	case expr.Sinh:
		return graph.Mul(graph.Sub(graph.Expm1(a), graph.Expm1(graph.Neg(a))), literal(a, 0.5))
	case expr.Cosh:
		return graph.Mul(graph.Add(graph.Exp(a), graph.Exp(graph.Neg(a))), literal(a, 0.5))
	case expr.Tanh:
		return graph.Tanh(a)
	case expr.Exp:
		return graph.Exp(a)
	case expr.Log:
		return graph.Log(a)
	case expr.Sqrt:
		return graph.Sqrt(a)
	case expr.Abs:
		return graph.Abs(a)
	case expr.Sign:
		return keepNaN(graph.Sign(a), a)
	case expr.Step:
		return keepNaN(graph.ConvertDType(graph.GreaterOrEqual(a, literal(a, 0)), a.DType()), a)
	}
	panic("gomlxmodel: no graph for " + op.String())
}

// keepNaN returns result, but NaN where an operand is. The backends' min, max
// and sign would hide that a run has left the equations' domain.
func keepNaN(result *graph.Node, operands ...*graph.Node) *graph.Node {
	for _, a := range operands {
		result = graph.Where(graph.NotEqual(a, a), a, result)
	}
	return result
}

// otherLeg returns √(1 − a²), without cancellation near ±1.
func otherLeg(a *graph.Node) *graph.Node {
	one := literal(a, 1)
	return graph.Sqrt(graph.Mul(graph.Sub(one, a), graph.Add(one, a)))
}

func binary(op expr.Op, a, b *graph.Node) *graph.Node {
	switch op {
	case expr.Add:
		return graph.Add(a, b)
	case expr.Sub:
		return graph.Sub(a, b)
	case expr.Mul:
		return graph.Mul(a, b)
	case expr.Div:
		return graph.Div(a, b)
	case expr.Pow:
		return graph.Pow(a, b)
	case expr.Atan2:
		return graph.Atan2(a, b)
	case expr.Min:
		return keepNaN(graph.Min(a, b), a, b)
	case expr.Max:
		return keepNaN(graph.Max(a, b), a, b)
	case expr.Chain:
		zero := literal(a, 0)
		return graph.Where(graph.LogicalOr(graph.Equal(a, zero), graph.Equal(b, zero)), zero, graph.Mul(a, b))
	}
	panic("gomlxmodel: no graph for " + op.String())
}

// rungeKutta advances x by substeps classical Runge–Kutta steps of length h,
// with u held. The loop runs over the four stages of each step, so that f is
// compiled once. With wantSlope it also returns f(x, u), else nil.
func rungeKutta(f *expr.Program, x, u, h, substeps *graph.Node, wantSlope bool) (next, slope *graph.Node) {
	state := []*graph.Node{x, x, x}
	if wantSlope {
		state = append(state, x)
	}
	stages := graph.Mul(substeps, literal(substeps, 4))
	state = repeat(stages, state, []*graph.Node{u, h}, func(i *graph.Node, s, fixed []*graph.Node) []*graph.Node {
		start, sum, probe, u, h := s[0], s[1], s[2], fixed[0], fixed[1]
		stage := graph.BitwiseAnd(i, literal(i, 3))
		is := func(n float64) *graph.Node { return graph.Equal(stage, literal(i, n)) }
		weight := graph.Where(graph.LogicalOr(is(0), is(3)), literal(h, 1.0/6), literal(h, 1.0/3))
		reach := graph.Where(is(2), literal(h, 1), literal(h, 0.5))

		k := derive(f, probe, u)
		sum = graph.Add(sum, graph.Mul(graph.Mul(weight, h), k))
		probe = graph.Add(start, graph.Mul(graph.Mul(reach, h), k))
		after := []*graph.Node{graph.Where(is(3), sum, start), sum, graph.Where(is(3), sum, probe)}
		if wantSlope {
			after = append(after, graph.Where(graph.Equal(i, literal(i, 0)), k, s[3]))
		}
		return after
	})
	if wantSlope {
		slope = state[3]
	}
	return state[1], slope
}

func isFinite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }
