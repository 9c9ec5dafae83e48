package dsl

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/width"

	"github.com/koopmanflow/kflow/dsl/internal/syntax"
)

// A Pos is a place in a source. Line and Column count from 1, the column in
// characters. Both are 0 for the source as a whole.
type Pos struct {
	File         string
	Line, Column int
}

// String returns "file:line:column".
func (p Pos) String() string {
	if p.Line == 0 {
		return p.File
	}
	return fmt.Sprintf("%s:%d:%d", p.File, p.Line, p.Column)
}

// An Error is one mistake in a source.
type Error struct {
	Pos Pos
	Msg string

	line string
}

// Error returns the position and the message, then the line with a caret
// under the column.
func (e *Error) Error() string {
	head := printable(e.Pos.String() + ": " + e.Msg)
	if strings.TrimSpace(e.line) == "" {
		return head
	}
	// Of a very long line, only the part around the column is shown.
	const context = 100
	runes := []rune(printable(e.line))
	at := min(max(e.Pos.Column-1, 0), len(runes))
	before, after := string(runes[:at]), string(runes[at:])
	if at > context {
		before = "…" + string(runes[at-context:at])
	}
	if len(runes) > at+context {
		after = string(runes[at:at+context]) + "…"
	}
	return head + "\n" + before + after + "\n" + blank(before) + "^"
}

// printable replaces the characters that a terminal would act on.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if r != '\t' && (unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r)) {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}

// blank returns white space as wide as text is in a terminal.
func blank(text string) string {
	var b strings.Builder
	for _, r := range text {
		switch kind := width.LookupRune(r).Kind(); {
		case r == '\t':
			b.WriteByte('\t')
		case unicode.In(r, unicode.Mn, unicode.Me, unicode.Cf):
		case kind == width.EastAsianWide, kind == width.EastAsianFullwidth:
			b.WriteString("  ")
		default:
			b.WriteByte(' ')
		}
	}
	return b.String()
}

// An ErrorList is the mistakes in a source, in order of position.
type ErrorList []*Error

// Error returns every error, one after another.
func (l ErrorList) Error() string {
	texts := make([]string, len(l))
	for i, e := range l {
		texts[i] = e.Error()
	}
	return strings.Join(texts, "\n")
}

// Unwrap returns the errors, for [errors.As].
func (l ErrorList) Unwrap() []error {
	errs := make([]error, len(l))
	for i, e := range l {
		errs[i] = e
	}
	return errs
}

// A problem is an error that has not been given its line yet.
type problem struct {
	pos syntax.Pos
	msg string
}

// problems collects errors. It keeps one for each position, since a second is
// nearly always an echo of the first.
type problems struct {
	found []problem
	// count includes the errors that were not kept.
	count int
}

func (p *problems) errorf(pos syntax.Pos, format string, args ...any) {
	p.count++
	if !p.full() && !slices.ContainsFunc(p.found, func(q problem) bool { return q.pos == pos }) {
		p.found = append(p.found, problem{pos, fmt.Sprintf(format, args...)})
	}
}

func (p *problems) full() bool { return len(p.found) > maxErrors }

// list returns the errors sorted by file, in the given order, and by position.
func (p *problems) list(files []*syntax.File) ErrorList {
	slices.SortStableFunc(p.found, func(a, b problem) int {
		byFile := slices.Index(files, a.pos.File) - slices.Index(files, b.pos.File)
		return cmp.Or(byFile, a.pos.Offset-b.pos.Offset)
	})
	var list ErrorList
	for i, q := range p.found {
		e := &Error{Pos: Pos{File: q.pos.File.Name}, Msg: q.msg}
		switch {
		case i == maxErrors:
			e.Msg = "too many errors"
		case q.pos.Offset >= 0:
			e.Pos.Line, e.Pos.Column, e.line = q.pos.Locate()
		}
		list = append(list, e)
	}
	return list
}

// whole returns the position that stands for all of a file.
func whole(file *syntax.File) syntax.Pos { return syntax.Pos{File: file, Offset: -1} }

func lineOf(pos syntax.Pos) int {
	line, _, _ := pos.Locate()
	return line
}
