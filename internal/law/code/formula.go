package code

import (
	"fmt"
	"math"
	"strings"

	"github.com/koopmanflow/kflow/internal/num/expr"
)

// A Formula is a function of the time t as straight-line code.
type Formula struct {
	Statements []string
	// Results is an expression for each output.
	Results []string
}

// Formula translates a program whose only load is the time. In Go it computes
// in float64, as package math does.
func (s Syntax) Formula(p *expr.Program) (*Formula, error) {
	f := &Formula{}
	names := make([]string, len(p.Instrs))
	for i, in := range p.Instrs {
		var value string
		switch {
		case in.Op == expr.Const:
			if err := s.CheckRange("the reference's formula", in.Value); err != nil {
				return nil, err
			}
			value = s.constant(in.Value)
		case in.Op.Arity() == 0:
			value = "t"
		default:
			value = s.operation(in.Op.String(), names[in.A], names[in.B])
		}
		if value == "" {
			return nil, fmt.Errorf("the reference's formula uses %s, which cannot be exported", in.Op)
		}
		names[i] = fmt.Sprint("v", i)
		f.Statements = append(f.Statements, s.declare(names[i], value))
	}
	for _, output := range p.Outputs {
		f.Results = append(f.Results, names[output])
	}
	return f, nil
}

func (s Syntax) constant(v float64) string {
	switch {
	case math.IsNaN(v) && s.C:
		return "NAN"
	case math.IsNaN(v):
		return "math.NaN()"
	case s.C:
		return s.Number(v)
	}
	return Syntax{}.Number(v)
}

func (s Syntax) declare(name, value string) string {
	if s.C {
		return fmt.Sprintf("const %s %s = %s;", s.Real(), name, value)
	}
	return name + " := " + value
}

// operation returns the expression of an operation by its name, or "" for an unknown one.
func (s Syntax) operation(op, a, b string) string {
	switch op {
	case "neg":
		return "-" + a
	case "add":
		return a + " + " + b
	case "sub":
		return a + " - " + b
	case "mul":
		return a + " * " + b
	case "div":
		return a + " / " + b
	case "chain":
		if a == b {
			return a + " * " + b
		}
		return s.choose(fmt.Sprintf("%s == 0 || %s == 0", a, b), "0", a+"*"+b)
	case "step":
		return s.choose(a+" >= 0", "1", "0")
	case "sign":
		return s.choose(a+" > 0", "1", s.choose(a+" < 0", "-1", a))
	case "pow", "atan2", "min", "max":
		return s.call(op, a+", "+b)
	case "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "log", "sqrt", "abs":
		return s.call(op, a)
	}
	return ""
}

func (s Syntax) choose(condition, yes, no string) string {
	if s.C {
		return fmt.Sprintf("(%s ? %s : %s)", condition, yes, no)
	}
	return fmt.Sprintf("choose(%s, %s, %s)", condition, yes, no)
}

// call returns a call of the function that C's library or Go's package math has.
func (s Syntax) call(name, arguments string) string {
	switch {
	case !s.C:
		name = "math." + strings.ToUpper(name[:1]) + name[1:]
	case name == "abs" || name == "min" || name == "max":
		name = "f" + name
	}
	return name + s.F() + "(" + arguments + ")"
}

// Call returns a call of a function of one argument from the mathematical
// library, in this precision.
func (s Syntax) Call(name, argument string) string {
	if s.Float32 && !s.C {
		return "float32(" + s.call(name, "float64("+argument+")") + ")"
	}
	return s.call(name, argument)
}
