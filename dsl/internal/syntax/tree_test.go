package syntax

import (
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
)

func randomExpr(t *rapid.T, depth int) *Expr {
	if depth == 0 {
		return &Expr{Kind: rapid.SampledFrom([]Kind{Name, String}).Draw(t, "kind"), Text: rapid.SampledFrom([]string{"x", "θ"}).Draw(t, "text")}
	}
	a, b := randomExpr(t, rapid.IntRange(0, depth-1).Draw(t, "left")), randomExpr(t, depth-1)
	switch op := rapid.SampledFrom(strings.Fields("+ - * / ^ negate call list")).Draw(t, "op"); op {
	case "negate":
		return &Expr{Kind: Negate, Args: []*Expr{b}}
	case "call":
		return &Expr{Kind: Call, Text: "f", Args: []*Expr{a, b}}
	case "list":
		return &Expr{Kind: List, Rows: [][]*Expr{{a}, {b}}}
	default:
		return &Expr{Kind: Binary, Text: op, Args: []*Expr{a, b}}
	}
}

// prefix writes a tree in Polish notation, which needs no precedence.
func prefix(e *Expr) string {
	var b strings.Builder
	e.Walk(func(e *Expr) { b.WriteString(string(rune('0'+e.Kind)) + e.Text + " ") })
	return b.String()
}

func TestPrintedExpressionsParseBack(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		e := randomExpr(t, 5)
		back := ParseValue(&File{Text: e.String()}, 0, func(_ Pos, format string, args ...any) { t.Fatalf(format, args...) })
		if prefix(back) != prefix(e) {
			t.Fatalf("%s parses as %s", e, back)
		}
	})
}
