package signal

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"github.com/koopmanflow/kflow/internal/num/expr"
)

// Limits on the signals of one generator.
const (
	MaxOrder = 64 // states
	maxPower = 12 // of t
)

// rounding is the relative difference below which two numbers are the same, so
// that 0.1 + 0.2 and 0.3 are one frequency and sin² + cos² is a constant.
const rounding = 1e-14

// A term is coefficient·t^power·exp(rate·t).
type term struct {
	coefficient, rate complex128
	power             int
}

// A Signal is a real function of time. Its complex terms come in conjugate pairs.
type Signal []term

var errOrder = fmt.Errorf("it needs a generator of more than %d states", MaxOrder)

// Expand returns the signal that p's only output computes. Every load in p is
// the time.
func Expand(p *expr.Program) (Signal, error) {
	signals := make([]Signal, len(p.Instrs))
	for i, in := range p.Instrs {
		s, err := apply(in, signals[in.A], signals[in.B])
		if err != nil {
			return nil, err
		}
		if err := s.check(); err != nil {
			return nil, err
		}
		signals[i] = s
	}
	return signals[p.Outputs[0]], nil
}

func (s Signal) check() error {
	if len(s) > MaxOrder {
		return errOrder
	}
	for _, t := range s {
		if t.power > maxPower {
			return fmt.Errorf("it has a power of t above %d", maxPower)
		}
		if size := cmplx.Abs(t.coefficient) + cmplx.Abs(t.rate); math.IsNaN(size) || math.IsInf(size, 0) {
			return errors.New("it is not finite")
		}
	}
	return nil
}

func apply(in expr.Instr, a, b Signal) (Signal, error) {
	switch in.Op {
	case expr.Const:
		return constant(complex(in.Value, 0)), nil
	case expr.State, expr.Input, expr.Param:
		return Signal{{coefficient: 1, power: 1}}, nil
	case expr.Neg:
		return a.times(constant(-1)), nil
	case expr.Add:
		return a.plus(b), nil
	case expr.Sub:
		return a.plus(b.times(constant(-1))), nil
	case expr.Mul:
		return a.times(b), nil
	case expr.Div:
		if len(b) != 1 || b[0].power != 0 {
			return nil, errors.New("it divides by a function of t")
		}
		return a.times(Signal{{coefficient: 1 / b[0].coefficient, rate: -b[0].rate}}), nil
	case expr.Pow:
		base, slope, ok := a.line()
		if !ok || slope != 0 || base <= 0 {
			return nil, fmt.Errorf("a power of a function of t must be whole, and at most %d", maxPower)
		}
		return exponentials(in.Op, b, complex(math.Log(base), 0), 1, 0)
	case expr.Exp:
		return exponentials(in.Op, a, 1, 1, 0)
	case expr.Sin:
		return exponentials(in.Op, a, 1i, -0.5i, 0.5i)
	case expr.Cos:
		return exponentials(in.Op, a, 1i, 0.5, 0.5)
	case expr.Sinh:
		return exponentials(in.Op, a, 1, 0.5, -0.5)
	case expr.Cosh:
		return exponentials(in.Op, a, 1, 0.5, 0.5)
	}
	return nil, fmt.Errorf("no linear system generates %s of a function of t", in.Op)
}

func constant(c complex128) Signal { return Signal{}.plus(Signal{{coefficient: c}}) }

// exponentials returns up·exp(unit·arg) + down·exp(−unit·arg).
func exponentials(op expr.Op, arg Signal, unit, up, down complex128) (Signal, error) {
	offset, slope, ok := arg.line()
	if !ok {
		return nil, fmt.Errorf("the argument of %s must have the form a*t + b", op)
	}
	phase, rate := unit*complex(offset, 0), unit*complex(slope, 0)
	s := Signal{{coefficient: up * cmplx.Exp(phase), rate: rate}}
	if down != 0 {
		s = append(s, term{coefficient: down * cmplx.Exp(-phase), rate: -rate})
	}
	return Signal{}.plus(s), nil
}

// line reports whether s is offset + slope·t.
func (s Signal) line() (offset, slope float64, ok bool) {
	var c [2]float64
	for _, t := range s {
		if t.rate != 0 || t.power > 1 {
			return 0, 0, false
		}
		c[t.power] = real(t.coefficient)
	}
	return c[0], c[1], true
}

// add returns a + b, with a part that cancels to rounding made exactly 0.
func add(a, b complex128) complex128 {
	part := func(x, y float64) float64 {
		if math.Abs(x+y) < rounding*math.Abs(x) {
			return 0
		}
		return x + y
	}
	return complex(part(real(a), real(b)), part(imag(a), imag(b)))
}

func same(a, b complex128) bool { return add(a, -b) == 0 }

func (s Signal) plus(other Signal) Signal {
	sum := slices.Clone(s)
	for _, t := range other {
		i := slices.IndexFunc(sum, func(u term) bool { return u.power == t.power && same(u.rate, t.rate) })
		if i < 0 {
			sum = append(sum, t)
		} else {
			sum[i].coefficient = add(sum[i].coefficient, t.coefficient)
		}
	}
	return slices.DeleteFunc(sum, func(t term) bool { return t.coefficient == 0 })
}

func (s Signal) times(other Signal) Signal {
	products := make(Signal, 0, len(s)*len(other))
	for _, a := range s {
		for _, b := range other {
			products = append(products, term{a.coefficient * b.coefficient, add(a.rate, b.rate), a.power + b.power})
		}
	}
	return Signal{}.plus(products)
}
