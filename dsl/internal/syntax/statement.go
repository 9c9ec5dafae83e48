package syntax

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/alecthomas/participle/v2"
	"github.com/alecthomas/participle/v2/lexer"
)

// statement parses the tokens of one statement, and reports its first error.
func (p *parser) statement(ts tokens) *Statement {
	at, msg := precheck(ts)
	if msg == "" {
		// The stream never fails.
		peeker, _ := lexer.Upgrade(&stream{ts})
		parsed, err := statementParser.ParseFromLexer(peeker)
		if err == nil {
			return p.lowerStatement(p.pos(ts[0].Pos), parsed)
		}
		at = len(ts)
		if unexpected := (*participle.UnexpectedTokenError)(nil); errors.As(err, &unexpected) && !unexpected.Unexpected.EOF() {
			at = max(slices.Index(ts, unexpected.Unexpected), 0)
		}
		msg = explain(ts, at)
	}
	p.report(p.pos(ts[min(at, len(ts)-1)].Pos), "%s", msg)
	return p.salvage(ts)
}

// precheck finds what is better said before parsing: stray characters,
// brackets that do not match, and statements past the limits.
func precheck(ts tokens) (at int, msg string) {
	if len(ts) > MaxStatement {
		return 0, fmt.Sprintf("this statement has %d tokens; the limit is %d", len(ts), MaxStatement)
	}
	closers := map[string]string{"(": ")", "[": "]"}
	var open []int
	for i, t := range ts {
		switch {
		case t.Type == otherToken, ts.is(i, "/") && ts.is(i+1, "/"), t.Type == stringToken && isUndecoded(t):
			return i, explain(ts, i)
		case ts.is(i, "'") && !ts.isName(i-1) && !ts.is(i-1, "')]"):
			return i, `text goes in "double quotes"`
		case ts.is(i, "(["):
			if open = append(open, i); len(open) > MaxNesting {
				return i, fmt.Sprintf("brackets nest more than %d deep; name the parts with let", MaxNesting)
			}
		case ts.is(i, ")]"):
			if len(open) == 0 {
				return i, fmt.Sprintf("this %s closes no bracket", t.Value)
			}
			if want := closers[ts[open[len(open)-1]].Value]; t.Value != want {
				return i, fmt.Sprintf("expected %s, found %s", want, t.Value)
			}
			open = open[:len(open)-1]
		}
	}
	if len(open) > 0 {
		at = open[len(open)-1]
		return at, fmt.Sprintf("this %s is never closed: add %s", ts[at].Value, closers[ts[at].Value])
	}
	return 0, ""
}

func isUndecoded(t lexer.Token) bool { return strings.ContainsRune(t.Value, utf8.RuneError) }

// explain says why token i cannot be where it is, and what was probably meant.
func explain(ts tokens, i int) string {
	t, before := ts.at(i), ts.at(i-1)
	switch {
	case isUndecoded(t):
		return "this text is not valid UTF-8; save the file as UTF-8"
	case t.Type == otherToken:
		return explainCharacter(t.Value)
	case ts.is(i, "/") && ts.is(i+1, "/*"), ts.is(i, "*") && ts.is(i-1, "/"):
		return "comments start with #"
	case ts.is(i, "*") && ts.is(i-1, "*"):
		return "write a power as x^2"
	case ts.is(i, "'") && ts.is(i-1, "'"):
		return "only first derivatives can be written: add a state for the velocity"
	case ts.is(i, "'"):
		return "a prime can only follow the name of a state"
	case !ts.takesExpressions() && ts.hasImplicitLeft(i):
		return "only one derivative can stand on the left of =; start the statement with equation, as in equation m*v' = F"
	case i == 1 && ts.is(i, "[(") && ts.is(i+2, "+") && ts.at(i+3).Value == "1" && ts.is(i+5, "="):
		return fmt.Sprintf("write the next value of a discrete plant as next %s = …", before.Value)
	case i == 1 && before.Value == "noise":
		return "a noise follows its outputs on their line, as in output y noise 0.01"
	case t.Value == "in" && ts.is(i+1, "[") && ts.endsValue(i-1) && !ts.takesExpressions():
		return "the range comes once, straight after the name or its value"
	case i == 0:
		return "expected a statement, found " + describe(t)
	case ts.is(i, "/") && i == 1:
		return "write a derivative as x' = …"
	}
	inValue := ts.takesExpressions() || slices.ContainsFunc(ts[:i], func(t lexer.Token) bool { return t.Value == "=" || t.Value == "[" })
	switch {
	case before.Type == punctToken && ts.is(i-1, ",") && t.Type == numberToken && ts.at(i-2).Type == numberToken:
		return "unexpected number after a comma: decimals take a point, and a list goes in [ ]"
	case ts.is(i-1, ",") && !inValue:
		return "expected a name after the comma, found " + describe(t)
	case ts.is(i-1, "+-*/^=,;(["), slices.Contains(ClauseWords, before.Value):
		return fmt.Sprintf("expected a value after %q, found %s", before.Value, describe(t))
	case !inValue && ts.isName(i) && ts.isName(i-1):
		return "expected a comma or = before " + describe(t)
	case !inValue && ts.is(i, "[") && i > 1:
		return "expected in or = before " + describe(t)
	case !inValue:
		return fmt.Sprintf("expected = after %s, found %s", describe(before), describe(t))
	case ts.endsValue(i-1) && ts.startsValue(i) && inSquareBrackets(ts[:i]):
		return "missing comma or operator before " + describe(t)
	case (ts.endsValue(i-1) || ts.is(i-1, "'")) && ts.startsValue(i):
		return fmt.Sprintf("missing operator before %s (a product needs *, and numbers take no units)", describe(t))
	}
	return "unexpected " + describe(t)
}

// hasImplicitLeft reports whether the statement, which went wrong at token i, has
// a derivative within an expression on the left of its =.
func (ts tokens) hasImplicitLeft(i int) bool {
	equals := slices.IndexFunc(ts, func(t lexer.Token) bool { return t.Value == "=" })
	primed := slices.ContainsFunc(ts[:max(equals, 0)], func(t lexer.Token) bool { return t.Value == "'" })
	return primed && i < equals && (i == 0 || ts.is(i, "+-*/"))
}

func explainCharacter(text string) string {
	r, _ := utf8.DecodeRuneInString(text)
	hint := ""
	switch {
	case strings.ContainsRune(`"“„`, r):
		return `this text is never closed: add "`
	case r == '%':
		hint = "; comments start with #"
	case r == ':':
		hint = "; write name = value"
	case r == '|':
		hint = "; write abs(x)"
	case r == '.' || r == '\\':
		hint = `; a file's name goes in "double quotes"`
	case r == '°':
		hint = "; angles are in radians, as in 30*pi/180"
	case r == '<' || r == '>' || r == '?':
		hint = "; there are no comparisons, but min, max and sign can switch"
	case unicode.Is(unicode.No, r):
		hint = "; write a power as x^2"
	}
	return fmt.Sprintf("unexpected character %q%s", r, hint)
}

func inSquareBrackets(ts tokens) bool {
	depth := 0
	for i := len(ts) - 1; i >= 0; i-- {
		switch {
		case ts.is(i, ")]"):
			depth++
		case ts.is(i, "([") && depth == 0:
			return ts.is(i, "[")
		case ts.is(i, "(["):
			depth--
		}
	}
	return false
}

func describe(t lexer.Token) string {
	switch {
	case t.EOF():
		return "the end of the statement"
	case t.Type == stringToken:
		return "text in quotes"
	}
	return fmt.Sprintf("%.40q", t.Value)
}
