package mathml

import (
	"html"
	"regexp"
	"slices"
	"strings"

	"github.com/koopmanflow/kflow/dsl/internal/syntax"
)

// subscripted matches x1 and k_drag.
var subscripted = regexp.MustCompile(`^(?:(\pL+)(\d+)|([^_]+)_(.+))$`)

// Equation returns "name = value" as a <math> element. A derivative keeps its
// prime: without a maths font, browsers lose a dot inside a tall letter. With
// next, the name is marked as the value one period later.
func Equation(it *syntax.Item, next bool) string {
	var w writer
	w.WriteString(`<math xmlns="http://www.w3.org/1998/Math/MathML" display="block" style="margin:0.5em 0"><mrow>`)
	switch {
	case it.Left != nil:
		w.expression(it.Left, syntax.SumLevel)
	case next:
		end := w.open("msup")
		w.name(it.Name)
		w.leaf("mo", "+")
		end()
	default:
		w.name(it.Name)
	}
	if it.Prime {
		w.leaf("mo", "′")
	}
	w.leaf("mo", "=")
	w.expression(it.Value, syntax.SumLevel)
	w.WriteString("</mrow></math>")
	return w.String()
}

type writer struct{ strings.Builder }

func (w *writer) leaf(tag, text string) {
	w.WriteString("<" + tag + ">" + html.EscapeString(text) + "</" + tag + ">")
}

// open starts an element, and returns the function that ends it.
func (w *writer) open(tag string) func() {
	w.WriteString("<" + tag + ">")
	return func() { w.WriteString("</" + tag + ">") }
}

func (w *writer) name(name string) {
	base, subscript, tag := name, "", "mi"
	if m := subscripted.FindStringSubmatch(name); m != nil {
		base, subscript = m[1]+m[3], m[2]+m[4]
		if m[2] != "" {
			tag = "mn"
		}
		defer w.open("msub")()
	}
	if base == "pi" {
		base = "π"
	}
	w.leaf("mi", base)
	if subscript != "" {
		w.leaf(tag, subscript)
	}
}

// expression writes e as one element, in brackets if it binds looser than level.
func (w *writer) expression(e *syntax.Expr, level int) {
	switch {
	case e.Level() < level:
		w.fenced("(", ")", e)
	case e.Kind == syntax.Number:
		w.leaf("mn", e.Text)
	case e.Kind == syntax.Call:
		w.call(e)
	case e.Kind == syntax.List:
		w.matrix(e.Rows)
	case e.Kind == syntax.Derivative:
		defer w.open("mrow")()
		w.name(e.Text)
		w.leaf("mo", "′")
	case e.Kind == syntax.Negate:
		defer w.open("mrow")()
		w.leaf("mo", "−")
		w.operand(e.Args[0], syntax.ProductLevel)
	case e.Kind == syntax.Binary:
		w.binary(e)
	default:
		w.name(e.Text)
	}
}

// operand writes what follows an operator, where a leading minus needs brackets.
func (w *writer) operand(e *syntax.Expr, level int) {
	first := e
	for first.Kind == syntax.Binary && first.Text == "*" {
		first = first.Args[0]
	}
	if first.Kind == syntax.Negate {
		level = syntax.AtomLevel
	}
	w.expression(e, level)
}

func (w *writer) fenced(left, right string, list ...*syntax.Expr) {
	defer w.open("mrow")()
	w.leaf("mo", left)
	for i, e := range list {
		if i > 0 {
			w.leaf("mo", ",")
		}
		w.expression(e, syntax.SumLevel)
	}
	w.leaf("mo", right)
}

// matrix writes rows in square brackets. A list of lists is their rows.
func (w *writer) matrix(rows [][]*syntax.Expr) {
	if all := slices.Concat(rows...); len(all) > 0 && all[0].Kind == syntax.List {
		rows = nil
		for _, row := range all {
			if row.Kind != syntax.List {
				row = &syntax.Expr{Rows: [][]*syntax.Expr{{row}}}
			}
			rows = append(rows, slices.Concat(row.Rows...))
		}
	}
	if len(rows) == 1 {
		w.fenced("[", "]", rows[0]...)
		return
	}
	defer w.open("mrow")()
	w.leaf("mo", "[")
	endTable := w.open("mtable")
	for _, row := range rows {
		endRow := w.open("mtr")
		for _, entry := range row {
			endEntry := w.open("mtd")
			w.expression(entry, syntax.SumLevel)
			endEntry()
		}
		endRow()
	}
	endTable()
	w.leaf("mo", "]")
}

func (w *writer) call(e *syntax.Expr) {
	switch e.Text {
	case "abs":
		w.fenced("|", "|", e.Args...)
	case "sqrt":
		defer w.open("msqrt")()
		w.expression(e.Args[0], syntax.SumLevel)
	default:
		defer w.open("mrow")()
		w.leaf("mi", e.Text)
		w.fenced("(", ")", e.Args...)
	}
}

func (w *writer) binary(e *syntax.Expr) {
	a, b := e.Args[0], e.Args[1]
	switch e.Text {
	case "/":
		defer w.open("mfrac")()
		w.expression(a, syntax.SumLevel)
		w.expression(b, syntax.SumLevel)
	case "^":
		defer w.open("msup")()
		w.expression(a, syntax.AtomLevel)
		w.expression(b, syntax.SumLevel)
	default:
		defer w.open("mrow")()
		w.expression(a, e.Level())
		w.leaf("mo", map[string]string{"+": "+", "-": "−", "*": "⋅"}[e.Text])
		w.operand(b, syntax.ProductLevel)
	}
}
