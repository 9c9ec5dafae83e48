package syntax

import (
	"slices"

	"github.com/alecthomas/participle/v2/lexer"
)

// cut takes the tokens of the next statement, at least one. A statement ends
// at a semicolon, at the end of a line that looks complete, or where another
// plainly begins. That last rule also keeps an unclosed bracket from swallowing
// the rest of the block.
func (p *parser) cut(block string) tokens {
	var taken tokens
	var open []string // the brackets not yet closed
	for ; ; p.next++ {
		t, last := p.tokens[p.next], len(taken)-1
		if len(taken) > 0 && p.ends(block, taken, len(open) > 0) {
			if taken.is(last, ",") && last > 0 {
				return taken[:last]
			}
			return taken
		}
		switch {
		case t.Type == newlineToken:
			if len(open) == 0 || open[len(open)-1] != "[" || !taken.endsValue(last) || !p.startsRow(p.next+1) {
				continue
			}
			t.Type, t.Value = punctToken, ";"
		case p.tokens.is(p.next, "(["):
			open = append(open, t.Value)
		case p.tokens.is(p.next, ")]") && len(open) > 0:
			open = open[:len(open)-1]
			if taken.is(last, ",;") && taken.endsValue(last-1) {
				taken = taken[:last]
			}
		}
		taken = append(taken, t)
	}
}

// startsRow reports whether a line in square brackets that starts at token i is
// a new row. "-1" is one; "- 1" carries on the line above.
func (p *parser) startsRow(i int) bool {
	if p.tokens.is(i, "+-") {
		return p.tokens[i+1].Pos.Column == p.tokens[i].Pos.Column+1
	}
	return p.tokens.startsValue(i)
}

// ends reports whether the statement taken so far ends before the next token.
func (p *parser) ends(block string, taken tokens, inBrackets bool) bool {
	ts, i, last := p.tokens, p.next, len(taken)-1
	switch {
	case ts[i].EOF(), ts.is(i, "}"), ts.is(i, ";") && !inBrackets:
		return true
	case ts[i].Type == newlineToken:
		return p.endsWithLine(block, taken, inBrackets)
	case inBrackets, len(taken) == 1 && taken.isName(0):
		return false
	case ts.is(i+1, "'") && taken.inLeftSide():
		return false
	case taken.is(last, ","):
		// After a keyword, a comma carries on its list where it can.
		if ts.isName(i) && ts.is(i+1, "='") && taken.isName(0) && taken.isName(1) {
			isEquation := ts.is(i+1, "'") && block == "system"
			// A param or a let may have the name of one of the system's settings.
			return isEquation || block != "system" && p.words.IsSetting(block, ts[i].Value)
		}
		return p.begins(block, i)
	case ts.isName(i) && !ts.is(i+1, "'") && p.words.HasClause(taken[0].Value, ts[i].Value):
		return false
	}
	return taken.endsValue(last) && p.begins(block, i)
}

func (p *parser) endsWithLine(block string, taken tokens, inBrackets bool) bool {
	next, last := p.next+1, len(taken)-1
	if _, ok := p.header(next); ok {
		return true
	}
	switch {
	case taken.is(last, ",") && !inBrackets:
		return false // the next token decides
	case taken.is(last, ",(") && p.tokens.is(next+1, "="):
		return false // a named argument
	case taken.is(last, "+-*/^(") && taken.inLeftSide():
		return false // the next line may well read v' = …
	case p.begins(block, next):
		return true
	}
	isComment := p.tokens.is(next, "/") && p.tokens.is(next+1, "/*")
	return !inBrackets && !taken.is(last, "+-*/^=") && (!p.tokens.is(next, "+-*/^") || isComment)
}

// begins reports whether token i can only be the start of a statement.
func (p *parser) begins(block string, i int) bool {
	ts := p.tokens
	switch {
	case !ts.isName(i):
		return false
	case ts.is(i+1, "="), ts.is(i+1, "'") && ts.is(i+2, "="):
		return true
	case ts[i:].takesExpressions() && (ts.is(i+1, "(") || ts[i+1].Type == numberToken):
		return true
	}
	hasRange := ts.at(i+1).Value == "in" && ts.is(i+2, "[")
	if !p.words.IsKeyword(block, ts[i].Value) || !ts.isName(i+1) || hasRange {
		return false
	}
	// A soft keyword may be the last name of a list, or of an expression.
	mayBeName := p.words.IsSoft(ts[i].Value) && !ts.endsValue(i-1)
	return !mayBeName || !p.followsName(block, i+1)
}

// followsName reports whether token i starts what could come after a name: an
// equation, or a keyword with its list.
func (p *parser) followsName(block string, i int) bool {
	ts := p.tokens
	return ts.is(i+1, "'") || p.words.IsKeyword(block, ts[i].Value) && ts.isName(i+1)
}

// inLeftSide reports whether the tokens are an equation that has not reached its =.
func (ts tokens) inLeftSide() bool {
	return ts[0].Value == "equation" && !slices.ContainsFunc(ts, func(t lexer.Token) bool { return t.Value == "=" })
}

// salvage returns what can be made out of a statement with a syntax error, so
// that its names do not go on to be reported as undefined or missing.
func (p *parser) salvage(ts tokens) *Statement {
	s := &Statement{Pos: p.pos(ts[0].Pos), Broken: true}
	if ts.takesExpressions() {
		s.Keyword = ts[0].Value
		s.Items = []*Item{{Pos: s.Pos, Value: &Expr{Pos: s.Pos}}}
		return s
	}
	if ts.isName(0) && ts.isName(1) {
		s.Keyword, ts = ts[0].Value, ts[1:]
	}
	depth := 0
	for i, t := range ts {
		switch {
		case ts.is(i, "(["):
			depth++
		case ts.is(i, ")]"):
			depth--
		case t.Type == nameToken && (i == 0 || s.Keyword != "" && depth == 0 && ts.is(i-1, ",")):
			pos := p.pos(t.Pos)
			s.Items = append(s.Items, &Item{Pos: pos, Name: t.Value, Prime: ts.is(i+1, "'"), Value: &Expr{Pos: pos}})
		}
	}
	return s
}

// takesExpressions reports whether the statement's keyword is followed by
// expressions, and not by names.
func (ts tokens) takesExpressions() bool {
	return ts.isName(0) && (ts[0].Value == "equation" || ts[0].Value == "penalize") && len(ts) > 1 && !ts.is(1, "'=")
}
