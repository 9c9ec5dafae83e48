package code

import (
	"errors"
	"fmt"
	"math"

	"github.com/koopmanflow/kflow/internal/num/expr"
)

// Function translates a model's program, which loads the arrays x and u. It
// computes in the code's own precision. In Go it calls the functions lesser,
// greater and signum, which the caller defines.
func (s Syntax) Function(p *expr.Program) (*Formula, error) {
	// This folds constants and drops unused values, either of which a compiler may refuse.
	var g expr.Graph
	p = g.Compile(g.Inline(p, g.Load))

	f := &Formula{}
	names := make([]string, len(p.Instrs))
	for i, in := range p.Instrs {
		switch in.Op {
		case expr.Const:
			if math.IsNaN(in.Value) || math.IsInf(in.Value, 0) {
				return nil, errors.New("the learned model holds a number that is not finite")
			}
			if err := s.CheckRange("the learned model", in.Value); err != nil {
				return nil, err
			}
			names[i] = s.Number(in.Value)
		case expr.State:
			names[i] = fmt.Sprintf("x[%d]", in.Index)
		case expr.Input:
			names[i] = fmt.Sprintf("u[%d]", in.Index)
		default:
			if !Arithmetic(in.Op) {
				return nil, fmt.Errorf("the learned model uses %s, which cannot be exported", in.Op)
			}
			names[i] = fmt.Sprint("v", len(f.Statements))
			f.Statements = append(f.Statements, s.declare(names[i], s.arithmetic(in.Op, names[in.A], names[in.B])))
		}
	}
	for _, output := range p.Outputs {
		f.Results = append(f.Results, names[output])
	}
	return f, nil
}

// Arithmetic reports whether Function can translate an operation that has operands.
func Arithmetic(op expr.Op) bool {
	switch op {
	case expr.Neg, expr.Add, expr.Sub, expr.Mul, expr.Div, expr.Abs, expr.Sign, expr.Sqrt, expr.Min, expr.Max:
		return true
	default:
		return false
	}
}

func (s Syntax) arithmetic(op expr.Op, a, b string) string {
	switch {
	case op == expr.Abs || op == expr.Sqrt:
		return s.Call(op.String(), a)
	case op == expr.Sign && !s.C:
		return "signum(" + a + ")"
	case op == expr.Min && !s.C:
		return "lesser(" + a + ", " + b + ")"
	case op == expr.Max && !s.C:
		return "greater(" + a + ", " + b + ")"
	}
	return s.operation(op.String(), a, b)
}
