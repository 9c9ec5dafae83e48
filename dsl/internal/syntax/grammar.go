package syntax

import (
	"strconv"

	"github.com/alecthomas/participle/v2"
	"github.com/alecthomas/participle/v2/lexer"
)

// The grammar needs no backtracking, so errors fall on the token at fault.
var statementParser = participle.MustBuild[statement](participle.Lexer(definition), participle.UseLookahead(0))

// Grammar returns the grammar of a statement in EBNF.
func Grammar() string { return statementParser.String() }

type statement struct {
	Equation  *equation  `parser:"  (?= 'equation' ( Name | Number | '(' | '-' | '+' )) Name @@"`
	Penalties []*penalty `parser:"| (?= 'penalize' ( Name | Number | '(' | '-' | '+' )) Name @@ ( ',' @@ )*"`
	Keyword   string     `parser:"| ( (?= Name Name) (?! Name 'in' '[') @Name )?"`
	Items     []*item    `parser:"  @@ ( ',' @@ )*"`
}

type equation struct {
	Pos   lexer.Position
	Left  *sum `parser:"@@"`
	Right *sum `parser:"( '=' @@ )?"`
}

type penalty struct {
	Pos     lexer.Position
	Value   *sum      `parser:"@@"`
	Clauses []*clause `parser:"@@*"`
}

type item struct {
	Pos     lexer.Position
	Name    string    `parser:"@Name"`
	Prime   bool      `parser:"@\"'\"?"`
	Value   *sum      `parser:"( '=' @@ )?"`
	Range   *sum      `parser:"( 'in' @@ )?"`
	Clauses []*clause `parser:"@@*"`
}

type clause struct {
	Pos   lexer.Position
	Word  string `parser:"@( 'weight' | 'rate' | 'noise' | 'delay' ) '='?"`
	Value *sum   `parser:"@@"`
}

type sum struct {
	First *product `parser:"@@"`
	Rest  []*term  `parser:"@@*"`
}

type term struct {
	Pos     lexer.Position
	Op      string   `parser:"@( '+' | '-' )"`
	Operand *product `parser:"@@"`
}

type product struct {
	First *power    `parser:"@@"`
	Rest  []*factor `parser:"@@*"`
}

type factor struct {
	Pos     lexer.Position
	Op      string `parser:"@( '*' | '/' )"`
	Operand *power `parser:"@@"`
}

// A power is kept as a list, so that only brackets make the parser recurse.
type power struct {
	Operands []*signed `parser:"@@ ( '^' @@ )*"`
}

type signed struct {
	Pos   lexer.Position
	Signs []string `parser:"@( '+' | '-' )*"`
	Atom  *atom    `parser:"@@"`
}

type atom struct {
	Pos    lexer.Position
	Number *string `parser:"  @Number"`
	String *string `parser:"| @String"`
	Name   *string `parser:"| @Name"`
	Call   *call   `parser:"  ( @@"`
	Prime  bool    `parser:"  | @\"'\" )?"`
	Group  *sum    `parser:"| '(' @@ ')'"`
	Rows   []*row  `parser:"| '[' ( @@ ( ';' @@ )* )? ']'"`
}

type call struct {
	Arguments []*argument `parser:"'(' ( @@ ( ',' @@ )* )? ')'"`
}

type argument struct {
	Pos   lexer.Position
	Label string `parser:"( (?= Name '=') @Name '=' )?"`
	Value *sum   `parser:"@@"`
}

type row struct {
	Entries []*sum `parser:"@@ ( ',' @@ )*"`
}

// The methods below lower the levels of precedence to a plain tree.

func (p *parser) lowerStatement(pos Pos, s *statement) *Statement {
	out := &Statement{Pos: pos, Keyword: s.Keyword}
	if e := s.Equation; e != nil {
		out.Keyword = "equation"
		out.Items = []*Item{{Pos: p.pos(e.Pos), Left: p.lowerSum(e.Left), Value: p.lowerSum(e.Right)}}
	}
	for _, term := range s.Penalties {
		item := &Item{Pos: p.pos(term.Pos), Value: p.lowerSum(term.Value)}
		p.lowerClauses(item, term.Clauses)
		out.Keyword = "penalize"
		out.Items = append(out.Items, item)
	}
	for _, it := range s.Items {
		item := &Item{Pos: p.pos(it.Pos), Name: it.Name, Prime: it.Prime, Value: p.lowerSum(it.Value), Range: p.lowerSum(it.Range)}
		p.lowerClauses(item, it.Clauses)
		out.Items = append(out.Items, item)
	}
	return out
}

func (p *parser) lowerClauses(it *Item, clauses []*clause) {
	for _, c := range clauses {
		value := it.Clause(c.Word)
		if *value != nil {
			p.report(p.pos(c.Pos), "%s is given twice; remove one", c.Word)
		}
		*value = p.lowerSum(c.Value)
	}
}

func (p *parser) binary(pos lexer.Position, op string, a, b *Expr) *Expr {
	return &Expr{Kind: Binary, Pos: p.pos(pos), Text: op, Args: []*Expr{a, b}}
}

func (p *parser) lowerSum(s *sum) *Expr {
	if s == nil {
		return nil
	}
	e := p.lowerProduct(s.First)
	for _, t := range s.Rest {
		e = p.binary(t.Pos, t.Op, e, p.lowerProduct(t.Operand))
	}
	return e
}

func (p *parser) lowerProduct(pr *product) *Expr {
	e := p.lowerPower(pr.First.Operands)
	for _, f := range pr.Rest {
		e = p.binary(f.Pos, f.Op, e, p.lowerPower(f.Operand.Operands))
	}
	return e
}

// lowerPower groups to the right, and applies a sign after the power.
func (p *parser) lowerPower(operands []*signed) *Expr {
	e := p.lowerAtom(operands[0].Atom)
	if len(operands) > 1 {
		e = p.binary(operands[0].Atom.Pos, "^", e, p.lowerPower(operands[1:]))
	}
	for _, sign := range operands[0].Signs {
		if sign == "-" {
			e = &Expr{Kind: Negate, Pos: p.pos(operands[0].Pos), Args: []*Expr{e}}
		}
	}
	return e
}

func (p *parser) lowerAtom(a *atom) *Expr {
	e := &Expr{Pos: p.pos(a.Pos)}
	switch {
	case a.Group != nil:
		return p.lowerSum(a.Group)
	case a.Number != nil:
		value, err := strconv.ParseFloat(*a.Number, 64)
		if err != nil {
			p.report(e.Pos, "this number is too large")
			return e
		}
		e.Kind, e.Text, e.Value = Number, *a.Number, value
	case a.String != nil:
		e.Kind, e.Text = String, unquote(*a.String)
	case a.Call != nil:
		e.Kind, e.Text = Call, *a.Name
		for _, arg := range a.Call.Arguments {
			value := p.lowerSum(arg.Value)
			value.Label, value.LabelPos = arg.Label, p.pos(arg.Pos)
			e.Args = append(e.Args, value)
		}
	case a.Prime:
		e.Kind, e.Text = Derivative, *a.Name
	case a.Name != nil:
		e.Kind, e.Text = Name, *a.Name
	default:
		e.Kind, e.Rows = List, make([][]*Expr, len(a.Rows))
		for i, r := range a.Rows {
			for _, entry := range r.Entries {
				e.Rows[i] = append(e.Rows[i], p.lowerSum(entry))
			}
		}
	}
	return e
}
