package syntax

import "strings"

// A Block is "kind name { statements }".
type Block struct {
	Pos        Pos
	Kind, Name string
	Statements []*Statement
	// Text is the block's source, with the comments above it.
	Text string
	// End is the offset of the first token after the block.
	End int
}

// A Statement is an optional keyword and a list of items.
type Statement struct {
	Pos     Pos
	Keyword string
	Items   []*Item
	// Broken says that a syntax error was reported. The items are then the
	// names that could be made out, with a Bad value.
	Broken bool
}

// An Item is "name' = value in range", and then clauses such as "weight w". All
// but the name is optional. The item of equation has Left in place of a name,
// and a penalty has only a Value and clauses.
type Item struct {
	Pos                        Pos
	Name                       string
	Prime                      bool
	Left, Value, Range         *Expr
	Weight, Rate, Noise, Delay *Expr
}

// ClauseWords are the words that start a clause of an item.
var ClauseWords = []string{"in", "weight", "rate", "noise", "delay"}

// Clause returns the field that holds the clause of one of [ClauseWords]. For
// any other word it returns that of the value.
func (it *Item) Clause(word string) **Expr {
	switch word {
	case "in":
		return &it.Range
	case "weight":
		return &it.Weight
	case "rate":
		return &it.Rate
	case "noise":
		return &it.Noise
	case "delay":
		return &it.Delay
	}
	return &it.Value
}

// A Kind says which fields of an Expr count.
type Kind int

// The kinds of expression.
const (
	Bad        Kind = iota // an error that has been reported
	Number                 // Text, as written, and Value
	Name                   // Text
	String                 // Text, without quotes
	Call                   // Text(Args...)
	Negate                 // −Args[0]
	Binary                 // Args[0] Text Args[1]
	List                   // [Rows...]
	Derivative             // Text'
)

// An Expr is an expression. The Pos of a Binary is that of its operator, or of
// the base of a power.
type Expr struct {
	Kind  Kind
	Pos   Pos
	Text  string
	Value float64
	Args  []*Expr
	Rows  [][]*Expr
	// Label is the name given to an argument of a call.
	Label    string
	LabelPos Pos
}

// Start returns the position of the expression's first operand.
func (e *Expr) Start() Pos {
	for e.Kind == Binary {
		e = e.Args[0]
	}
	return e.Pos
}

// Walk calls visit for e and each expression inside it. e may be nil.
func (e *Expr) Walk(visit func(*Expr)) {
	if e == nil {
		return
	}
	visit(e)
	for _, arg := range e.Args {
		arg.Walk(visit)
	}
	for _, row := range e.Rows {
		for _, entry := range row {
			entry.Walk(visit)
		}
	}
}

// Levels of precedence, from the loosest.
const (
	SumLevel = iota
	ProductLevel
	NegateLevel
	PowerLevel
	AtomLevel
)

// Level returns how tightly the expression binds.
func (e *Expr) Level() int {
	switch {
	case e.Kind == Negate:
		return NegateLevel
	case e.Kind != Binary:
		return AtomLevel
	case e.Text == "^":
		return PowerLevel
	case e.Text == "*" || e.Text == "/":
		return ProductLevel
	}
	return SumLevel
}

// String returns source text that parses to the same tree.
func (e *Expr) String() string {
	var b strings.Builder
	e.format(&b, SumLevel)
	return b.String()
}

func (e *Expr) format(b *strings.Builder, level int) {
	if e.Level() < level {
		b.WriteString("(")
		defer b.WriteString(")")
	}
	switch e.Kind {
	case String:
		b.WriteString(quote(e.Text))
	case Derivative:
		b.WriteString(e.Text + "'")
	case Call:
		b.WriteString(e.Text + "(")
		formatList(b, e.Args)
		b.WriteString(")")
	case Negate:
		b.WriteString("-")
		e.Args[0].format(b, NegateLevel)
	case Binary:
		left, right, operator := e.Level(), e.Level()+1, e.Text
		switch e.Level() {
		case PowerLevel:
			left, right = AtomLevel, NegateLevel
		case SumLevel:
			operator = " " + operator + " "
		}
		e.Args[0].format(b, left)
		b.WriteString(operator)
		e.Args[1].format(b, right)
	case List:
		b.WriteString("[")
		for i, row := range e.Rows {
			if i > 0 {
				b.WriteString("; ")
			}
			formatList(b, row)
		}
		b.WriteString("]")
	default:
		b.WriteString(e.Text)
	}
}

func formatList(b *strings.Builder, list []*Expr) {
	for i, e := range list {
		if i > 0 {
			b.WriteString(", ")
		}
		if e.Label != "" {
			b.WriteString(e.Label + " = ")
		}
		e.format(b, SumLevel)
	}
}

func quote(text string) string { return `"` + strings.ReplaceAll(text, `"`, `""`) + `"` }

// Target returns the name, with its prime if it has one.
func (it *Item) Target() string {
	if it.Prime {
		return it.Name + "'"
	}
	return it.Name
}

// String returns the item as source text.
func (it *Item) String() string {
	text := it.Target()
	if it.Left != nil {
		text = it.Left.String()
	}
	if it.Value != nil && text != "" {
		text += " = "
	}
	if it.Value != nil {
		text += it.Value.String()
	}
	for _, word := range ClauseWords {
		if value := *it.Clause(word); value != nil {
			text += " " + word + " " + value.String()
		}
	}
	return text
}

// String returns the statement as source text.
func (s *Statement) String() string {
	items := make([]string, len(s.Items))
	for i, it := range s.Items {
		items[i] = it.String()
	}
	return strings.TrimSpace(s.Keyword + " " + strings.Join(items, ", "))
}

// String returns the block as source text, without comments.
func (b *Block) String() string {
	lines := []string{b.Kind + " {"}
	if b.Name != "" {
		name := b.Name
		if !IsName(name) {
			name = quote(name)
		}
		lines[0] = b.Kind + " " + name + " {"
	}
	for _, s := range b.Statements {
		lines = append(lines, "  "+s.String())
	}
	return strings.Join(append(lines, "}"), "\n")
}
