package transfer

import (
	"slices"

	"github.com/koopmanflow/kflow/internal/num/expr"
)

// A polynomial is its coefficients, from the constant up. The last is not the
// number 0, so the polynomial 0 has none.
type polynomial []expr.Node

// A ratio is gain·Π zeros / Π poles. It stays in factors, so that terms share
// their poles exactly. Each factor has a degree of 1 or more, and poles are monic.
type ratio struct {
	gain         expr.Node
	zeros, poles []polynomial
}

func degree(factors []polynomial) int {
	sum := 0
	for _, p := range factors {
		sum += len(p) - 1
	}
	return sum
}

// An algebra computes with polynomials and ratios in one graph.
type algebra struct {
	*expr.Graph
	// divisors lists the coefficients that have been divided by.
	divisors []expr.Node
}

func (a *algebra) sum(p, q polynomial) polynomial {
	if len(p) < len(q) {
		p, q = q, p
	}
	sum := slices.Clone(p)
	for i, c := range q {
		sum[i] = a.Binary(expr.Add, sum[i], c)
	}
	for len(sum) > 0 && sum[len(sum)-1] == a.Const(0) {
		sum = sum[:len(sum)-1]
	}
	return sum
}

// product multiplies out gain·Π factors.
func (a *algebra) product(gain expr.Node, factors []polynomial) polynomial {
	product := polynomial{gain}
	for _, factor := range factors {
		next := slices.Repeat(polynomial{a.Const(0)}, len(product)+len(factor)-1)
		for i, c := range product {
			for j, d := range factor {
				next[i+j] = a.Binary(expr.Add, next[i+j], a.Binary(expr.Mul, c, d))
			}
		}
		product = next
	}
	return a.sum(product, nil)
}

func (a *algebra) monic(p polynomial) polynomial {
	last := len(p) - 1
	monic := slices.Repeat(polynomial{a.Const(1)}, len(p))
	for i, c := range p[:last] {
		monic[i] = a.Binary(expr.Div, c, p[last])
	}
	return monic
}

// over returns p / Π poles, with the roots at 0 as factors of their own.
func (a *algebra) over(p polynomial, poles []polynomial) ratio {
	if len(p) == 0 {
		return ratio{gain: a.Const(0)}
	}
	r := ratio{gain: a.Const(1), poles: poles}
	for p[0] == a.Const(0) {
		r.zeros = append(r.zeros, polynomial{a.Const(0), a.Const(1)})
		p = p[1:]
	}
	if len(p) == 1 {
		r.gain = p[0]
	} else {
		r.zeros = append(r.zeros, p)
	}
	return a.cancel(r)
}

// cancel removes the factors that are both zeros and poles.
func (a *algebra) cancel(r ratio) ratio {
	rest := ratio{gain: r.gain, poles: slices.Clone(r.poles)}
	for _, zero := range r.zeros {
		i := index(rest.poles, a.monic(zero))
		if i < 0 {
			rest.zeros = append(rest.zeros, zero)
			continue
		}
		rest.poles = slices.Delete(rest.poles, i, i+1)
		rest.gain = a.Binary(expr.Mul, rest.gain, zero[len(zero)-1])
	}
	return rest
}

func index(factors []polynomial, p polynomial) int {
	return slices.IndexFunc(factors, func(q polynomial) bool { return slices.Equal(p, q) })
}

// without returns the factors that are left once each of some is taken out.
func without(factors, some []polynomial) []polynomial {
	factors = slices.Clone(factors)
	for _, p := range some {
		if i := index(factors, p); i >= 0 {
			factors = slices.Delete(factors, i, i+1)
		}
	}
	return factors
}

// union returns the fewest factors that hold both p and q.
func union(p, q []polynomial) []polynomial { return slices.Concat(p, without(q, p)) }

// numerator returns r·Π poles, where poles holds those of r.
func (a *algebra) numerator(r ratio, poles []polynomial) polynomial {
	return a.product(r.gain, slices.Concat(r.zeros, without(poles, r.poles)))
}

func (a *algebra) plus(r, q ratio) ratio {
	poles := union(r.poles, q.poles)
	return a.over(a.sum(a.numerator(r, poles), a.numerator(q, poles)), poles)
}

func (a *algebra) times(r, q ratio) ratio {
	return a.cancel(ratio{a.Binary(expr.Mul, r.gain, q.gain), slices.Concat(r.zeros, q.zeros), slices.Concat(r.poles, q.poles)})
}

func (a *algebra) inverse(r ratio) ratio {
	inverse, gain := ratio{zeros: r.poles}, r.gain
	for _, zero := range r.zeros {
		inverse.poles = append(inverse.poles, a.monic(zero))
		gain = a.Binary(expr.Mul, gain, zero[len(zero)-1])
	}
	a.divisors = append(a.divisors, gain)
	inverse.gain = a.Binary(expr.Div, a.Const(1), gain)
	return inverse
}
