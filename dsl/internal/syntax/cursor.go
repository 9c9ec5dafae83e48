package syntax

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// A Cursor describes the place at which a word is being typed.
type Cursor struct {
	// Block is the kind of the enclosing block, or "".
	Block string
	// Before holds the tokens that precede the word in its statement or, outside
	// a block, on its line.
	Before []string
	// InText says that the place is in a comment or in quotes.
	InText bool
}

// CursorAfter describes the place at the end of text.
func CursorAfter(text string, words Vocabulary) Cursor {
	// A name stands in for the word, so that the statement is cut as it will be.
	file := &File{Text: lineEnds.Replace(text) + " _"}
	p := &parser{file: file, words: words, report: func(Pos, string, ...any) {}, tokens: lex(file.Text, 0)}
	word := p.tokens.at(len(p.tokens) - 2)
	if word.Type != nameToken || word.Pos.Offset != len(file.Text)-1 {
		return Cursor{InText: true}
	}
	var cursor Cursor
	var before tokens
	if blocks := p.blocks(); len(p.lastCut) > 0 && p.lastCut[len(p.lastCut)-1] == word {
		cursor.Block, before = blocks[len(blocks)-1].Kind, p.lastCut[:len(p.lastCut)-1]
	} else if i := len(p.tokens) - 3; p.tokens.isName(i) {
		before = p.tokens[i : i+1]
	}
	for _, t := range before {
		cursor.Before = append(cursor.Before, t.Value)
	}
	return cursor
}

// WordAround returns the bounds of the name that touches a byte offset of text.
func WordAround(text string, offset int) (start, end int) {
	inside := func(r rune) bool {
		return r == '_' || unicode.In(r, unicode.L, unicode.M, unicode.Nd) || '₀' <= r && r <= '₉'
	}
	for offset > 0 && offset < len(text) && !utf8.RuneStart(text[offset]) {
		offset--
	}
	return len(strings.TrimRightFunc(text[:offset], inside)), len(text) - len(strings.TrimLeftFunc(text[offset:], inside))
}
