package dsl

import (
	"math"
	"slices"

	"github.com/koopmanflow/kflow/dsl/internal/syntax"
)

// The methods in this file read a value of some type. Those that take a block
// and a name read a setting, and return its default if it is absent or wrong.

func (c *checker) number(e *syntax.Expr) (float64, bool) { return c.constants.constant(e) }

// bound is number, but also accepts inf and -inf.
func (c *checker) bound(e *syntax.Expr) (float64, bool) {
	sign, operand := 1, e
	if e.Kind == syntax.Negate {
		sign, operand = -1, e.Args[0]
	}
	if operand.Kind == syntax.Name && operand.Text == "inf" && c.symbols["inf"] == nil {
		return math.Inf(sign), true
	}
	return c.number(e)
}

func (c *checker) positive(e *syntax.Expr, what string) float64 {
	v, ok := c.number(e)
	if ok && v <= 0 {
		c.errorf(e.Start(), "%s must be greater than 0, not %g", what, v)
		return 0
	}
	return v
}

func (c *checker) positiveSetting(block, name string) float64 {
	if it := c.item(block, name); it != nil {
		return c.positive(it.Value, name)
	}
	return 0
}

func (c *checker) nonNegativeSetting(block, name string) *float64 {
	it := c.item(block, name)
	if it == nil {
		return nil
	}
	return new(c.nonNegative(it.Value, name))
}

func (c *checker) nonNegative(e *syntax.Expr, what string) float64 {
	v, ok := c.number(e)
	if ok && v < 0 {
		c.errorf(e.Start(), "%s must not be negative, but is %g", what, v)
	}
	return v
}

func (c *checker) whole(e *syntax.Expr, what string, low, high int64) (int64, bool) {
	v, ok := c.number(e)
	// 0.3/0.1 is meant to be whole.
	rounded := math.Round(v)
	if ok && (math.Abs(v-rounded) > 1e-9 || rounded < float64(low) || rounded > float64(high)) {
		c.errorf(e.Start(), "%s must be a whole number from %d to %d, not %.16g", what, low, high, v)
		return 0, false
	}
	return int64(rounded), ok
}

func (c *checker) wholeSetting(block, name string, low, high int64, fallback int) int {
	if it := c.item(block, name); it != nil {
		if v, ok := c.whole(it.Value, name, low, high); ok {
			return int(v)
		}
	}
	return fallback
}

func (c *checker) choiceSetting(block, name, fallback string) string {
	it := c.item(block, name)
	if it == nil {
		return fallback
	}
	switch e, choices := it.Value, findSetting(block, name).choices; {
	case e.Kind == syntax.Bad:
	case e.Kind != syntax.Name && e.Kind != syntax.String:
		c.errorf(e.Start(), "%s must be %s", name, either(choices))
	case !slices.Contains(choices, e.Text):
		c.errorf(e.Pos, "%s must be %s%s", name, either(choices), didYouMean(e.Text, choices))
	default:
		return e.Text
	}
	return fallback
}

// text reads text in quotes, or a single word without them.
func (c *checker) text(e *syntax.Expr, what string) string {
	switch {
	case e.Kind == syntax.Bad:
	case e.Kind != syntax.String && e.Kind != syntax.Name:
		c.errorf(e.Start(), `%s must be text in "double quotes"`, what)
	case e.Text == "":
		c.errorf(e.Pos, "%s must not be empty", what)
	default:
		return e.Text
	}
	return ""
}

// entries returns the entries of a list that is one row or one column. Any
// other expression is a list of itself.
func entries(e *syntax.Expr) []*syntax.Expr {
	all := slices.Concat(e.Rows...)
	if e.Kind != syntax.List || len(e.Rows) > 1 && len(all) > len(e.Rows) {
		return []*syntax.Expr{e}
	}
	return all
}

func (c *checker) numbers(list []*syntax.Expr) ([]float64, bool) {
	values, allOK := make([]float64, len(list)), true
	for i, e := range list {
		v, ok := c.number(e)
		values[i], allOK = v, allOK && ok
	}
	return values, allOK
}

// vector reads n numbers, one for each of something.
func (c *checker) vector(it *syntax.Item, n int, each string) []float64 {
	values, ok := c.numbers(entries(it.Value))
	if ok && len(values) != n && n > 0 {
		c.errorf(it.Value.Start(), "%s needs %s, one for each %s, but has %d", it.Name, counted(n, "value"), each, len(values))
	}
	if !ok || len(values) != n {
		return nil
	}
	return values
}

// interval reads [low, high], each with read. It does not compare them.
func (c *checker) interval(e *syntax.Expr, read func(*syntax.Expr) (float64, bool)) (Range, bool) {
	ends := entries(e)
	if len(ends) != 2 {
		if e.Kind != syntax.Bad {
			c.errorf(e.Start(), "a range has the form [low, high]")
		}
		return Range{}, false
	}
	low, lowOK := read(ends[0])
	high, highOK := read(ends[1])
	return Range{low, high}, lowOK && highOK
}

// span reads a range that has some width, or returns nil.
func (c *checker) span(e *syntax.Expr, read func(*syntax.Expr) (float64, bool)) *Range {
	r, ok := c.interval(e, read)
	if ok && r.Low >= r.High {
		c.errorf(e.Pos, "the range [%g, %g] is empty: the first number must be less than the second", r.Low, r.High)
	}
	if !ok || r.Low >= r.High {
		return nil
	}
	return &r
}

func (r Range) contains(v float64) bool { return r.Low <= v && v <= r.High }

func (r Range) middle() float64 { return r.Low/2 + r.High/2 }

// finiteSpan reads a range whose width can be computed, or returns nil.
func (c *checker) finiteSpan(e *syntax.Expr) *Range {
	r := c.span(e, c.number)
	if r != nil && math.IsInf(r.High-r.Low, 0) {
		c.errorf(e.Pos, "this range is too wide to compute with")
		return nil
	}
	return r
}
