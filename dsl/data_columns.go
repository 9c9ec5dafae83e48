package dsl

import (
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/koopmanflow/kflow/dsl/internal/syntax"
	"github.com/koopmanflow/kflow/internal/num/expr"
)

const (
	// maxPosition bounds the position of a column or a sheet.
	maxPosition = 100_000
	// maxSources bounds the columns in one formula.
	maxSources = 100
)

// columns reads the column and rollover statements.
func (c *checker) columns(logs *Logs) {
	logs.Columns = map[string]string{}
	var longest *syntax.Item
	c.each("data", "column", func(it *syntax.Item, s *symbol) {
		if it.Prime && s.kind != stateKind {
			c.errorf(it.Pos, "%s is %s, whose derivative is not used", it.Name, s.kind.withArticle())
		}
		if e := it.Value; e.Kind == syntax.String || e.Kind == syntax.Name || e.Kind == syntax.Bad {
			logs.Columns[it.Target()] = c.text(e, "a column's name")
			return
		}
		list := entries(it.Value)
		switch {
		case len(list) == 0 || len(list) > maxFiles:
			c.errorf(it.Value.Pos, "list from 1 to %d columns, one for each run", maxFiles)
			return
		case len(list) > 1 && longest != nil && len(list) != len(entries(longest.Value)):
			c.errorf(it.Value.Pos, "%s lists %d runs, but %s lists %d", it.Target(), len(list), longest.Target(), len(entries(longest.Value)))
		case len(list) > 1:
			longest = it
		}
		if logs.Formulas == nil {
			logs.Formulas = map[string][]Formula{}
		}
		for _, e := range list {
			logs.Formulas[it.Target()] = append(logs.Formulas[it.Target()], c.formula(e))
		}
	})
	c.each("data", "rollover", func(it *syntax.Item, _ *symbol) {
		span, ok := c.number(it.Value)
		if ok && span < 0 {
			c.errorf(it.Value.Start(), "rollover is the span after which %s starts again, or 0 for none, not %g", it.Name, span)
		}
		if logs.Rollover == nil {
			logs.Rollover = map[string]float64{}
		}
		logs.Rollover[it.Name] = span
	})
}

// formula reads a column's name, its position, or an expression of columns.
func (c *checker) formula(e *syntax.Expr) Formula {
	switch e.Kind {
	case syntax.Name:
		return Formula{Sources: []LogColumn{{Name: e.Text}}}
	case syntax.Number:
		return Formula{Sources: []LogColumn{{Position: c.position(e)}}}
	}
	var f Formula
	before := c.count
	renamed := c.renameSources(e, &f)
	switch {
	case len(f.Sources) > maxSources:
		c.errorf(e.Start(), "this reads %d columns; the limit is %d", len(f.Sources), maxSources)
	case len(f.Sources) == 0 && c.count == before && e.Kind != syntax.List:
		c.errorf(e.Start(), "this reads no column: write a column's name, its position from 1, or an expression such as pwm/255")
	case renamed.Kind != syntax.Name:
		f.program = c.compileFormula(renamed, len(f.Sources))
	}
	return f
}

func (c *checker) position(e *syntax.Expr) int {
	position, _ := c.whole(e, "a position", 1, maxPosition)
	return int(position)
}

// sourceName is the name, which no source text can spell, of a formula's column i.
func sourceName(i int) string { return "column " + strconv.Itoa(i) }

// renameSources returns a copy of e in which each column has its sourceName,
// and adds those columns to f.
func (c *checker) renameSources(e *syntax.Expr, f *Formula) *syntax.Expr {
	renamed := *e
	if source, ok := c.sourceOf(e); ok {
		if !slices.Contains(f.Sources, source) && len(f.Sources) <= maxSources {
			f.Sources = append(f.Sources, source)
		}
		renamed.Kind, renamed.Text, renamed.Args = syntax.Name, sourceName(slices.Index(f.Sources, source)), nil
		return &renamed
	}
	renamed.Args = nil
	for _, arg := range e.Args {
		renamed.Args = append(renamed.Args, c.renameSources(arg, f))
	}
	return &renamed
}

// sourceOf returns the column that e stands for: text in quotes, a name that is
// no constant, column(2), or data(2) for a column of the matrix data.
func (c *checker) sourceOf(e *syntax.Expr) (LogColumn, bool) {
	switch e.Kind {
	case syntax.String:
		return LogColumn{Name: c.text(e, "a column's name")}, true
	case syntax.Name:
		return LogColumn{Name: e.Text}, !c.isConstant(e.Text)
	case syntax.Call:
		_, isFunction := functions[e.Text]
		switch {
		case len(e.Args) != 1 || isFunction:
		case e.Text == "column":
			return LogColumn{Position: c.position(e.Args[0])}, true
		case e.Args[0].Kind == syntax.Number && !c.isConstant(e.Text):
			return LogColumn{Name: fmt.Sprintf("%s(%d)", e.Text, c.position(e.Args[0]))}, true
		}
	}
	return LogColumn{}, false
}

// isConstant reports whether a name is pi, a param, or a let that is a number.
func (c *checker) isConstant(name string) bool {
	s := c.symbols[name]
	if s == nil {
		return name == "pi" || name == "π"
	}
	if s.kind != letKind {
		return s.kind == paramKind
	}
	n := c.constants.symbol(s)
	if n == invalid {
		return true
	}
	_, isNumber := c.constants.graph.Value(n)
	return isNumber
}

// compileFormula compiles e with its columns standing where states do in an equation.
func (c *checker) compileFormula(e *syntax.Expr, sources int) expr.Program {
	declared := c.symbols
	defer func() { c.symbols = declared }()
	c.symbols = maps.Clone(declared)
	for i := range sources {
		c.symbols[sourceName(i)] = &symbol{Item: &syntax.Item{Name: sourceName(i)}, kind: stateKind, index: i}
	}
	compiler := c.newCompiler(nil)
	root := compiler.compile(e, inEquation)
	if root == invalid {
		return expr.Program{}
	}
	return *compiler.graph.Compile([]expr.Node{root})
}

// nameOrPosition reads text, or a position, which it returns in digits.
func (c *checker) nameOrPosition(e *syntax.Expr, what string) string {
	if e.Kind == syntax.Number {
		return strconv.Itoa(c.position(e))
	}
	return c.text(e, what)
}

func (c *checker) sheets() []string {
	it := c.item("data", "sheet")
	if it == nil {
		return nil
	}
	list := entries(it.Value)
	if len(list) == 0 || len(list) > maxFiles {
		c.errorf(it.Value.Pos, "sheet must list from 1 to %d sheets", maxFiles)
		return nil
	}
	var names []string
	for _, e := range list {
		names = append(names, c.nameOrPosition(e, "sheet"))
	}
	return names
}
