package dsl

import (
	"maps"
	"math"
	"slices"

	"github.com/koopmanflow/kflow/dsl/internal/syntax"
	"github.com/koopmanflow/kflow/internal/num/expr"
)

var (
	operators = map[string]expr.Op{"+": expr.Add, "-": expr.Sub, "*": expr.Mul, "/": expr.Div, "^": expr.Pow}
	functions = map[string]expr.Op{
		"sin": expr.Sin, "cos": expr.Cos, "tan": expr.Tan, "asin": expr.Asin, "acos": expr.Acos, "atan": expr.Atan,
		"atan2": expr.Atan2, "sinh": expr.Sinh, "cosh": expr.Cosh, "tanh": expr.Tanh, "exp": expr.Exp, "log": expr.Log,
		"sqrt": expr.Sqrt, "abs": expr.Abs, "sign": expr.Sign, "min": expr.Min, "max": expr.Max,
		"step": expr.Step,
	}
	functionNames = slices.Sorted(slices.Values(slices.AppendSeq([]string{"interp"}, maps.Keys(functions))))

	// elsewhere holds hints for functions that other languages have.
	elsewhere = map[string]string{
		"ln": "write log", "log10": "write log(x)/log(10)", "sgn": "write sign", "heaviside": "write step", "pow": "write x^y",
		"arcsin": "write asin", "arccos": "write acos", "arctan": "write atan",
		"sat": "write min(max(x, low), high)", "clip": "write min(max(x, low), high)", "clamp": "write min(max(x, low), high)",
		"interp1": "write " + tableExample, "tf": "write transfer y = 1/(s + 1)*u", "ss": "write A = …; B = …",
		"eye": "a number stands for that multiple of the identity",
	}
)

// A place is where an expression stands, which decides the names it may use.
type place int

const (
	inEquation place = iota // states and inputs
	inConstant              // neither
	inTrack                 // the time
	inTransfer              // states, inputs, and s or z
	inImplicit              // states, inputs and the states' derivatives
)

// invalid stands for an expression whose error has been reported.
const invalid expr.Node = -1

// A compiler turns expressions into nodes of a graph. Each param and let is
// compiled once, so a chain of them cannot blow up.
type compiler struct {
	*checker
	graph expr.Graph
	// loadsParams keeps params as loads. Otherwise they fold into numbers.
	loadsParams bool
	// free lets a param stand for something other than a number.
	free bool
	// changed gives params other values.
	changed map[string]float64
	nodes   map[*symbol]expr.Node
	path    []*symbol // the definitions being compiled
	// transferLets remembers which lets hold the variable of a transfer function.
	transferLets map[*symbol]bool
}

func (c *checker) newCompiler(changed map[string]float64) *compiler {
	return &compiler{checker: c, changed: changed, nodes: map[*symbol]expr.Node{}, transferLets: map[*symbol]bool{}}
}

func (c *compiler) fail(pos syntax.Pos, format string, args ...any) expr.Node {
	c.errorf(pos, format, args...)
	return invalid
}

func (c *compiler) compile(e *syntax.Expr, at place) expr.Node {
	switch e.Kind {
	case syntax.Number:
		return c.graph.Const(e.Value)
	case syntax.Name:
		return c.name(e, at)
	case syntax.Negate:
		return c.apply(e, expr.Neg, at)
	case syntax.Binary:
		return c.apply(e, operators[e.Text], at)
	case syntax.Call:
		return c.call(e, at)
	case syntax.Derivative:
		return c.derivative(e, at)
	case syntax.String:
		return c.fail(e.Pos, "expected a number, found text in quotes")
	case syntax.List:
		return c.fail(e.Pos, "expected a number, found a list; group terms with ( )")
	}
	return invalid
}

func (c *compiler) name(e *syntax.Expr, at place) expr.Node {
	s := c.symbols[e.Text]
	if e.Text == "t" && at == inTrack {
		if s != nil && (s.kind == paramKind || s.kind == letKind) {
			return c.fail(e.Pos, "t is the time here, but also %s of the system; rename that", s.kind.withArticle())
		}
		return c.graph.Load(expr.State, 0)
	}
	if n, ok := c.transferName(e, at); ok {
		return n
	}
	if s == nil {
		return c.builtin(e)
	}
	n := c.symbol(s)
	if n == invalid {
		return n
	}
	inLet := at == inEquation && len(c.path) > 0
	if at != inTransfer && !inLet && c.isTransferFunction(s, n) {
		return c.fail(e.Pos, "%s is a transfer function, which only a transfer statement can use, as in transfer y = %[1]s*u", s.Name)
	}
	if at != inConstant && at != inTrack || c.loadsParams || c.free {
		return n
	}
	if _, ok := c.graph.Value(n); ok {
		return n
	}
	what := "is " + s.kind.withArticle()
	if s.kind == letKind || s.kind == outputKind {
		what = "depends on a state or an input"
	}
	if at == inTrack {
		return c.fail(e.Pos, "%s %s, but a reference can depend only on t and params", s.Name, what)
	}
	return c.fail(e.Pos, "%s %s, but a constant is needed here", s.Name, what)
}

func (c *compiler) builtin(e *syntax.Expr) expr.Node {
	isFunction := slices.Contains(functionNames, e.Text)
	switch {
	case e.Text == "pi" || e.Text == "π":
		return c.graph.Const(math.Pi)
	case c.garbled["system"] && c.mentions(e.Text):
		return invalid
	case e.Text == "t":
		return c.fail(e.Pos, "the time t is allowed only in track: the plant must not change with time")
	case e.Text == "inf":
		return c.fail(e.Pos, "inf is allowed only as a bound of limit, or as the horizon")
	case e.Text == "e":
		return c.fail(e.Pos, "undefined: e (write exp(x) for the exponential)")
	case isFunction:
		return c.fail(e.Pos, "%s is a function: write %[1]s(…)", e.Text)
	case !c.full():
		c.undefined(e.Pos, e.Text, append(c.namesOf(allKinds...), "pi"))
	}
	return invalid
}

// symbol returns the node that a declared name stands for.
func (c *compiler) symbol(s *symbol) expr.Node {
	switch {
	case s.kind == stateKind:
		return c.graph.Load(expr.State, s.index)
	case s.kind == inputKind:
		return c.graph.Load(expr.Input, s.index)
	case s.kind == disturbanceKind:
		return c.graph.Load(expr.Input, len(c.symbolsOf(inputKind))+s.index)
	case s.kind == paramKind && c.loadsParams:
		return c.graph.Load(expr.Param, s.index)
	}
	if n, ok := c.nodes[s]; ok {
		return n
	}
	if i := slices.Index(c.path, s); i >= 0 {
		c.cycle(c.path[i:])
		return invalid
	}
	definition, at := s.Value, inEquation
	if s.kind == paramKind {
		at = inConstant
	}
	if v, ok := c.changed[s.Name]; ok {
		return c.graph.Const(v)
	}
	c.path = append(c.path, s)
	n := c.compile(definition, at)
	c.path = c.path[:len(c.path)-1]
	c.nodes[s] = n
	return n
}

func (c *compiler) call(e *syntax.Expr, at place) expr.Node {
	op, ok := functions[e.Text]
	for _, arg := range e.Args {
		if arg.Label != "" && ok {
			return c.fail(arg.LabelPos, "the arguments of %s have no names", e.Text)
		}
	}
	switch {
	case ok && (op == expr.Min || op == expr.Max) && len(e.Args) > 2, ok && len(e.Args) == op.Arity():
		return c.apply(e, op, at)
	case ok:
		return c.fail(e.Pos, "%s takes %s, not %d", e.Text, counted(op.Arity(), "argument"), len(e.Args))
	case e.Text == "interp":
		return c.table(e, at)
	case c.symbols[e.Text] != nil || e.Text == "pi" || at == inTransfer && e.Text == c.variableName():
		return c.fail(e.Pos, "%s is not a function; a product needs *", e.Text)
	case e.Text == "der":
		return c.fail(e.Pos, "der only declares a state of a plant known from logs, as in state w = der(th)")
	case e.Text == "file":
		return c.fail(e.Pos, `a recording must be the whole of a track, as in track x = file("path.csv")`)
	case e.Text == "diag":
		return c.fail(e.Pos, "expected a number, found a matrix")
	case elsewhere[e.Text] != "":
		return c.fail(e.Pos, "unknown function %s (%s)", e.Text, elsewhere[e.Text])
	}
	return c.fail(e.Pos, "unknown function %s%s", e.Text, suggest(e.Text, functionNames))
}

// apply returns op of e's arguments. More than two are folded from the left.
func (c *compiler) apply(e *syntax.Expr, op expr.Op, at place) expr.Node {
	args := c.compileAll(e.Args, at)
	if slices.Contains(args, invalid) {
		return invalid
	}
	n := args[0]
	if len(args) == 1 {
		n = c.graph.Unary(op, n)
	}
	for _, arg := range args[1:] {
		if v, ok := c.graph.Value(arg); ok && v == 0 && op == expr.Div {
			return c.fail(e.Pos, "division by zero")
		}
		n = c.graph.Binary(op, n, arg)
	}
	return c.finite(e, n)
}

func (c *compiler) compileAll(list []*syntax.Expr, at place) []expr.Node {
	nodes := make([]expr.Node, len(list))
	for i, e := range list {
		nodes[i] = c.compile(e, at)
	}
	return nodes
}

// finite returns n, which e compiled to, unless it is a number that is not finite.
func (c *compiler) finite(e *syntax.Expr, n expr.Node) expr.Node {
	if v, ok := c.graph.Value(n); ok && !isFinite(v) {
		return c.fail(e.Start(), "%.60s is not a finite number", e)
	}
	return n
}

// constant returns the value of an expression of numbers and params.
func (c *compiler) constant(e *syntax.Expr) (float64, bool) {
	n := c.compile(e, inConstant)
	if n == invalid {
		return 0, false
	}
	return c.graph.Value(n)
}

// params returns the value of each param.
func (c *compiler) params() []Param {
	var params []Param
	for _, s := range c.symbolsOf(paramKind) {
		p := Param{Name: s.Name}
		if n := c.symbol(s); n != invalid {
			p.Value, _ = c.graph.Value(n)
		}
		params = append(params, p)
	}
	return params
}
