package transfer

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/koopmanflow/kflow/internal/num/expr"
)

const (
	// MaxOrder is the highest degree of a polynomial.
	MaxOrder = 32
	// maxDiscreteOrder is lower, since a delay of n periods written in δ magnifies
	// rounding by up to 3ⁿ. At 20 that leaves six digits.
	maxDiscreteOrder = 20
	// maxNodes bounds the work that the coefficients of all ratios may take.
	maxNodes = 300_000
)

// A term is a signal times a ratio. The signal of a bare ratio is the number 1.
type term struct {
	signal expr.Node
	ratio
}

// A Context is what transfer functions are read in.
type Context struct {
	Graph *expr.Graph
	// Variable is the load that stands for s or z, and Name is that letter.
	Variable expr.Node
	Name     string
	// Period is 0 in continuous time. Otherwise z is 1 + Period·δ, and the function
	// is realised in δ, whose states stay well scaled however fast the sampling.
	Period float64
	// Params holds the values of the params.
	Params []float64
}

// A Function is an output as a sum of strictly proper terms, and a constant.
type Function struct {
	terms  []term
	offset expr.Node
}

// values evaluates expressions of the params alone.
func values(g *expr.Graph, nodes []expr.Node, params []float64) []float64 {
	return g.Compile(nodes).Bind(params).Evaluate(nil, nil)
}

// Expand returns the transfer function that n computes. Its errors say what is
// wrong and what to write.
func (c Context) Expand(n expr.Node) (Function, error) {
	e := &expander{Context: c, algebra: algebra{Graph: c.Graph}, done: map[expr.Node]expansion{}}
	all, err := e.expand(n)
	if err != nil {
		return Function{}, err
	}
	if slices.ContainsFunc(values(c.Graph, e.divisors, c.Params), func(v float64) bool { return v == 0 || math.IsNaN(v) }) {
		return Function{}, fmt.Errorf("a denominator, or its highest power of %s, has the coefficient 0; leave that term out", c.Name)
	}
	f := Function{offset: e.Const(0)}
	for _, t := range all.terms {
		zeros, poles := degree(t.zeros), degree(t.poles)
		switch {
		case t.signal == e.Const(1) && zeros+poles == 0:
			f.offset = t.gain
		case zeros >= poles:
			return Function{}, fmt.Errorf("a term has degree %d over degree %d in %s, so the output would jump with its input; "+
				"the denominator's must be higher: %s", zeros, poles, c.Name, c.lagRemedy(zeros-poles+1))
		default:
			f.terms = append(f.terms, t)
		}
	}
	if !slices.ContainsFunc(f.terms, func(t term) bool { return t.signal != e.Const(1) }) {
		return Function{}, fmt.Errorf("nothing drives this output; multiply by an input, as in 1/(%s + 0.5)*u", c.Name)
	}
	if c.Period > 0 && f.Order() > maxDiscreteOrder {
		return Function{}, fmt.Errorf("its degree in z passes the limit of %d; write a dead time as the input's delay", maxDiscreteOrder)
	}
	return f, nil
}

func (c Context) lagRemedy(order int) string {
	power := ""
	if order > 1 {
		power = fmt.Sprint("^", order)
	}
	if c.Name == "z" {
		return "divide it by z" + power + ", so that the output is read later"
	}
	return "divide it by a fast lag, such as (0.01*s + 1)" + power
}

// An expansion is a sum of terms with distinct signals.
type expansion struct {
	terms []term
	// dynamic says that the expression holds the variable, and varying that it
	// holds a state or an input.
	dynamic, varying bool
}

type expander struct {
	Context
	algebra
	done map[expr.Node]expansion
}

func (e *expander) expand(n expr.Node) (expansion, error) {
	if known, ok := e.done[n]; ok {
		return known, nil
	}
	in := e.At(n)
	result := expansion{dynamic: n == e.Variable, varying: in.Op == expr.State || in.Op == expr.Input}
	var operands [2]expansion
	for i, operand := range []int{in.A, in.B}[:in.Op.Arity()] {
		var err error
		if operands[i], err = e.expand(expr.Node(operand)); err != nil {
			return result, err
		}
		result.dynamic = result.dynamic || operands[i].dynamic
		result.varying = result.varying || operands[i].varying
	}
	var err error
	switch {
	case n == e.Variable:
		variable := polynomial{e.Const(0), e.Const(1)}
		if e.Period > 0 {
			variable = polynomial{e.Const(1), e.Const(e.Period)}
		}
		result.terms = []term{{e.Const(1), e.over(variable, nil)}}
	case !result.dynamic && !result.varying:
		result.terms = []term{{e.Const(1), ratio{gain: n}}}
	default:
		result.terms, err = e.apply(in.Op, operands[0], operands[1])
	}
	if err != nil && !result.dynamic {
		// What is not linear, and has no dynamics, is a signal of its own.
		result.terms, err = []term{{n, ratio{gain: e.Const(1)}}}, nil
	}
	if err != nil {
		return result, err
	}
	result.terms = slices.DeleteFunc(result.terms, func(t term) bool { return t.gain == e.Const(0) })
	e.done[n] = result
	return result, e.checkSize(result)
}

func (e *expander) checkSize(x expansion) error {
	for _, t := range x.terms {
		if max(degree(t.zeros), degree(t.poles)) > MaxOrder {
			return fmt.Errorf("its degree in %s passes the limit of %d; leave out the fastest poles", e.Name, MaxOrder)
		}
	}
	if e.Len() > maxNodes {
		return errors.New("it is too long to multiply out; write it as fewer terms")
	}
	return nil
}

func (e *expander) apply(op expr.Op, a, b expansion) ([]term, error) {
	minus := ratio{gain: e.Const(-1)}
	switch {
	case op == expr.Neg:
		return e.scale(a.terms, minus), nil
	case op == expr.Add:
		return e.add(a.terms, b.terms), nil
	case op == expr.Sub:
		return e.add(a.terms, e.scale(b.terms, minus)), nil
	case op == expr.Mul && !a.varying:
		return e.scale(b.terms, e.bare(a)), nil
	case op == expr.Mul && !b.varying:
		return e.scale(a.terms, e.bare(b)), nil
	case op == expr.Div && !b.varying:
		return e.scale(a.terms, e.inverse(e.bare(b))), nil
	case op == expr.Mul, op == expr.Div:
		return nil, fmt.Errorf("its coefficients can hold only numbers and params; put what drives it in one bracket, as in 1/(%s + 0.5)*(u*abs(u))", e.Name)
	case op == expr.Exp:
		return nil, errors.New("a dead time belongs to the input: in place of exp(-1.5*s), write input u in [-1, 1] delay 1.5")
	case op == expr.Pow, op == expr.Sqrt:
		return nil, fmt.Errorf("a power of an expression of %s must be a whole number up to %d, and not a param", e.Name, MaxOrder)
	}
	return nil, fmt.Errorf("it takes %s of an expression of %s, but must be a ratio of polynomials in %[2]s; give that expression a transfer of its own", op, e.Name)
}

// bare returns the ratio of an expansion without signals.
func (e *expander) bare(x expansion) ratio {
	if len(x.terms) == 0 {
		return ratio{gain: e.Const(0)}
	}
	return x.terms[0].ratio
}

func (e *expander) scale(terms []term, by ratio) []term {
	scaled := make([]term, len(terms))
	for i, t := range terms {
		scaled[i] = term{t.signal, e.times(t.ratio, by)}
	}
	return scaled
}

func (e *expander) add(a, b []term) []term {
	sum := slices.Clone(a)
	for _, t := range b {
		i := slices.IndexFunc(sum, func(other term) bool { return other.signal == t.signal })
		if i < 0 {
			sum = append(sum, t)
		} else {
			sum[i].ratio = e.plus(sum[i].ratio, t.ratio)
		}
	}
	return sum
}
