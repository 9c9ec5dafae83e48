package syntax

import (
	"regexp"
	"strings"

	"github.com/alecthomas/participle/v2/lexer"
	"golang.org/x/text/unicode/norm"
)

// Superscripts are left out of names, so that x² is never taken for one.
const namePattern = `[\p{L}_][\p{L}\p{M}\p{Nd}_₀-₉]*`

var (
	definition = lexer.MustSimple([]lexer.SimpleRule{
		{Name: "space", Pattern: `[\t\v\f\p{Zs}\x{200B}\x{FEFF}]+`},
		{Name: "Name", Pattern: namePattern},
		{Name: "Punct", Pattern: `[-+*/^=,;'()\[\]{}−–×·⋅’′]`},
		{Name: "Newline", Pattern: `\n`},
		{Name: "Number", Pattern: `(?:\d+\.?\d*|\.\d+)(?:[eE][-+−]?\d+)?`},
		{Name: "Comment", Pattern: `#[^\n]*`},
		{Name: "String", Pattern: `"(?:[^"\n]|"")*"|[“„][^“”\n]*[”“]`},
		{Name: "Other", Pattern: `"[^\n]*|.`},
	})
	nameToken    = definition.Symbols()["Name"]
	punctToken   = definition.Symbols()["Punct"]
	newlineToken = definition.Symbols()["Newline"]
	numberToken  = definition.Symbols()["Number"]
	commentToken = definition.Symbols()["Comment"]
	stringToken  = definition.Symbols()["String"]
	otherToken   = definition.Symbols()["Other"]

	wholeName = regexp.MustCompile(`^` + namePattern + `$`)

	// typographic undoes what word processors and PDFs do to an equation.
	typographic = strings.NewReplacer("−", "-", "–", "-", "×", "*", "·", "*", "⋅", "*", "’", "'", "′", "'")
)

// IsName reports whether text is a single name.
func IsName(text string) bool { return wholeName.MatchString(text) }

// tokens is a run of tokens. Past either end it reads as EOF.
type tokens []lexer.Token

// lex returns the tokens of text, without comments or repeated line ends. The
// last one is EOF. base is added to their offsets.
func lex(text string, base int) tokens {
	var all tokens
	// Neither call can fail: Other matches whatever the other rules do not.
	lx, _ := definition.LexString("", text)
	raw, _ := lexer.ConsumeAll(lx)
	for _, t := range raw {
		t.Pos.Offset += base
		switch t.Type {
		case commentToken:
			continue
		case newlineToken:
			if all.at(len(all)-1).Type == newlineToken {
				continue
			}
		case nameToken:
			t.Value = norm.NFC.String(t.Value)
		case punctToken, numberToken:
			t.Value = typographic.Replace(t.Value)
		}
		all = append(all, t)
	}
	return all
}

func (ts tokens) at(i int) lexer.Token {
	if i < 0 || i >= len(ts) {
		return lexer.Token{Type: lexer.EOF}
	}
	return ts[i]
}

func (ts tokens) isName(i int) bool { return ts.at(i).Type == nameToken }

// is reports whether token i is one of the given punctuation marks.
func (ts tokens) is(i int, marks string) bool {
	return ts.at(i).Type == punctToken && strings.Contains(marks, ts[i].Value)
}

func (ts tokens) isAtom(i int) bool {
	return ts.isName(i) || ts.at(i).Type == numberToken || ts.at(i).Type == stringToken
}

func (ts tokens) endsValue(i int) bool   { return ts.isAtom(i) || ts.is(i, ")]") }
func (ts tokens) startsValue(i int) bool { return ts.isAtom(i) || ts.is(i, "([") }

// A stream hands tokens to the parser.
type stream struct{ rest tokens }

func (s *stream) Next() (lexer.Token, error) {
	t := s.rest.at(0)
	if !t.EOF() {
		s.rest = s.rest[1:]
	}
	return t, nil
}

// unquote returns the text of a string token. A backslash is an ordinary
// character, so that Windows paths survive.
func unquote(token string) string {
	runes := []rune(token)
	text := string(runes[1 : len(runes)-1])
	if runes[0] == '"' {
		return strings.ReplaceAll(text, `""`, `"`)
	}
	return text
}
