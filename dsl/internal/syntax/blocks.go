package syntax

import (
	"slices"
	"strings"

	"github.com/alecthomas/participle/v2/lexer"
)

// A Vocabulary says which words start a statement. No word is reserved: they
// only help to tell where one statement ends and the next begins.
type Vocabulary interface {
	// IsKeyword also knows the keywords of other blocks, unless they are soft.
	IsKeyword(block, word string) bool
	IsSetting(block, name string) bool
	// IsSoft reports whether a keyword is read as a name where it could be either.
	IsSoft(word string) bool
	// HasClause reports whether a keyword's items take the clause of that word.
	HasClause(keyword, word string) bool
}

type parser struct {
	file   *File
	words  Vocabulary
	report Reporter
	tokens tokens
	next   int
	// lastCut holds the tokens of the latest statement.
	lastCut tokens
}

func (p *parser) pos(at lexer.Position) Pos { return Pos{p.file, at.Offset} }

// Parse returns the blocks of a file, as far as they can be made out.
func Parse(file *File, words Vocabulary, report Reporter) []*Block {
	p := &parser{file: file, words: words, report: report, tokens: lex(file.Text, 0)}
	return p.blocks()
}

func (p *parser) blocks() []*Block {
	var blocks []*Block
	from, lost := 0, false
	for !p.tokens[p.next].EOF() {
		switch body, ok := p.header(p.next); {
		case ok && (!lost || p.tokens[p.next-1].Type == newlineToken):
			block := p.block(body)
			block.End = p.tokens[p.next].Pos.Offset
			block.Text = strings.TrimLeft(strings.TrimSpace(p.file.Text[from:block.End]), ";, \n")
			blocks = append(blocks, block)
			from, lost = block.End, false
		case p.tokens[p.next].Type == newlineToken, p.tokens.is(p.next, ";,"), lost:
			p.next++
		default:
			p.reportStray()
			lost = true // one error for everything up to the next block
		}
	}
	return blocks
}

// ParseValue returns the expression that fills the file from offset on.
func ParseValue(file *File, offset int, report Reporter) *Expr {
	p := &parser{file: file, report: report}
	at := lexer.Position{Offset: max(offset-1, 0)}
	all := tokens{{Type: nameToken, Value: "_", Pos: at}, {Type: punctToken, Value: "=", Pos: at}}
	all = append(all, lex(file.Text[offset:], offset)...)
	s := p.statement(all[:len(all)-1])
	hasClause := func(word string) bool { return *s.Items[0].Clause(word) != nil }
	if !s.Broken && (len(s.Items) > 1 || slices.ContainsFunc(ClauseWords, hasClause)) {
		report(Pos{file, offset}, "expected one value")
		return &Expr{Pos: Pos{file, offset}}
	}
	return s.Items[0].Value
}

// header reports whether "kind name {" starts at token i, and where its body does.
func (p *parser) header(i int) (body int, ok bool) {
	if !p.tokens.isName(i) {
		return 0, false
	}
	i++
	if p.tokens.isName(i) || p.tokens.at(i).Type == stringToken {
		i++
	}
	if p.tokens.at(i).Type == newlineToken {
		i++
	}
	return i + 1, p.tokens.is(i, "{")
}

func (p *parser) reportStray() {
	t := p.tokens[p.next]
	switch {
	case p.tokens.is(p.next, "}"):
		p.report(p.pos(t.Pos), "this } closes no block")
	case t.Type == otherToken || p.tokens.is(p.next, "/"):
		p.report(p.pos(t.Pos), "%s", explain(p.tokens, p.next))
	case t.Value == "system":
		p.report(p.pos(t.Pos), `expected system NAME { … }, where the name is one word or is in "quotes"`)
	default:
		p.report(p.pos(t.Pos), "expected a block such as system NAME { … } or cost { … }, found %s", describe(t))
	}
}

// block reads the block whose header is next, and whose body starts at body.
func (p *parser) block(body int) *Block {
	kind := p.tokens[p.next]
	b := &Block{Pos: p.pos(kind.Pos), Kind: kind.Value}
	switch name := p.tokens[p.next+1]; name.Type {
	case nameToken:
		b.Name = name.Value
	case stringToken:
		b.Name = unquote(name.Value)
	}
	for p.next = body; !p.tokens.is(p.next, "}"); {
		_, another := p.header(p.next)
		switch {
		case another, p.tokens[p.next].EOF():
			p.report(b.Pos, "the %s block is never closed: add }", b.Kind)
			return b
		case p.tokens[p.next].Type == newlineToken, p.tokens.is(p.next, ";,"):
			p.next++
		default:
			p.lastCut = p.cut(b.Kind)
			b.Statements = append(b.Statements, p.statement(p.lastCut))
		}
	}
	p.next++
	return b
}
