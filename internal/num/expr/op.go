package expr

import "math"

// An Op is an operation on up to two operands, a and b.
type Op uint8

// The operations. Those before Neg have no operand, and those from Add on two.
const (
	Const Op = iota // Instr.Value
	State           // x[Instr.Index]
	Input           // u[Instr.Index]
	Param           // params[Instr.Index]

	Neg
	Sin
	Cos
	Tan
	Asin
	Acos
	Atan
	Sinh
	Cosh
	Tanh
	Exp
	Log
	Sqrt
	Abs
	Sign // −1, 0 or 1
	Step // 1 from 0 on, and 0 below

	Add
	Sub
	Mul
	Div
	Pow   // as math.Pow: a may be negative when b is whole
	Atan2 // atan2(a, b)
	Min
	Max
	// Chain is a·b, but 0 when either is 0, even if the other is not finite.
	// Only derivatives hold it. It gives v·sqrt(v² + w²) its true slope at rest.
	Chain
)

var opNames = [...]string{
	Const: "const", State: "state", Input: "input", Param: "param",
	Neg: "neg", Sin: "sin", Cos: "cos", Tan: "tan", Asin: "asin", Acos: "acos", Atan: "atan",
	Sinh: "sinh", Cosh: "cosh", Tanh: "tanh", Exp: "exp", Log: "log", Sqrt: "sqrt", Abs: "abs", Sign: "sign", Step: "step",
	Add: "add", Sub: "sub", Mul: "mul", Div: "div", Pow: "pow", Atan2: "atan2", Min: "min", Max: "max",
	Chain: "chain",
}

// String returns the operation's name, which for a function is its usual one.
func (op Op) String() string { return opNames[op] }

// Arity returns the number of operands.
func (op Op) Arity() int {
	switch {
	case op < Neg:
		return 0
	case op < Add:
		return 1
	}
	return 2
}

// Apply returns the result of an operation that has operands. One with a
// single operand ignores b.
func (op Op) Apply(a, b float64) float64 {
	switch op {
	case Neg:
		return -a
	case Sin:
		return math.Sin(a)
	case Cos:
		return math.Cos(a)
	case Tan:
		return math.Tan(a)
	case Asin:
		return math.Asin(a)
	case Acos:
		return math.Acos(a)
	case Atan:
		return math.Atan(a)
	case Sinh:
		return math.Sinh(a)
	case Cosh:
		return math.Cosh(a)
	case Tanh:
		return math.Tanh(a)
	case Exp:
		return math.Exp(a)
	case Log:
		return math.Log(a)
	case Sqrt:
		return math.Sqrt(a)
	case Abs:
		return math.Abs(a)
	case Sign:
		return sign(a)
	case Step:
		return min(sign(a)+1, 1)
	case Add:
		return a + b
	case Sub:
		return a - b
	case Mul:
		return a * b
	case Div:
		return a / b
	case Pow:
		return math.Pow(a, b)
	case Atan2:
		return math.Atan2(a, b)
	case Min:
		return min(a, b)
	case Max:
		return max(a, b)
	case Chain:
		return chain(a, b)
	}
	panic("expr: " + op.String() + " has no operands")
}

func sign(a float64) float64 {
	switch {
	case a > 0:
		return 1
	case a < 0:
		return -1
	}
	return a // zero or NaN
}

func chain(a, b float64) float64 {
	p := a * b
	if math.IsNaN(p) && (a == 0 || b == 0) {
		return 0
	}
	return p
}
