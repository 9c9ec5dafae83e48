package dsl

import (
	"slices"
	"strings"

	"github.com/koopmanflow/kflow/dsl/internal/syntax"
)

// A symbolKind is the keyword that declares a name.
type symbolKind string

const (
	stateKind symbolKind = "state"
	inputKind symbolKind = "input"
	paramKind symbolKind = "param"
	letKind   symbolKind = "let"
	// An outputKind is the name of an output's expression. Other outputs are states or lets.
	outputKind      symbolKind = "output"
	disturbanceKind symbolKind = "disturbance"
)

var (
	stateKinds    = []symbolKind{stateKind}
	inputKinds    = []symbolKind{inputKind}
	paramKinds    = []symbolKind{paramKind}
	limitedKinds  = []symbolKind{stateKind, inputKind}
	measuredKinds = []symbolKind{stateKind, letKind, outputKind}
	variableKinds = []symbolKind{stateKind, inputKind, disturbanceKind}
	allKinds      = []symbolKind{stateKind, inputKind, disturbanceKind, paramKind, letKind, outputKind}
)

// mostOf is the limit on the number of each kind.
var mostOf = map[symbolKind]int{
	stateKind: maxStates, inputKind: maxInputs, disturbanceKind: maxInputs, paramKind: maxNames, letKind: maxNames, outputKind: maxStates,
}

func (k symbolKind) withArticle() string {
	if k == inputKind || k == outputKind {
		return "an " + string(k)
	}
	return "a " + string(k)
}

// A symbol is a declared name.
type symbol struct {
	*syntax.Item
	kind  symbolKind
	index int // among the symbols of its kind
}

// declare fills the table of symbols, and reports whether it is within the limits.
func (c *checker) declare() bool {
	var all []*symbol
	for _, kind := range allKinds {
		items := c.items[word{"system", string(kind)}]
		limit := mostOf[kind]
		if len(items) > limit {
			c.errorf(items[limit].Pos, "the system has %d %ss; the limit is %d", len(items), kind, limit)
			return false
		}
		if kind == outputKind {
			all = append(all, c.outputSymbols(all)...)
			continue
		}
		for _, it := range items {
			all = append(all, &symbol{Item: it, kind: kind})
		}
	}
	slices.SortFunc(all, func(a, b *symbol) int { return a.Pos.Offset - b.Pos.Offset })
	counts := map[symbolKind]int{}
	for _, s := range all {
		if first := c.symbols[s.Name]; first != nil {
			c.errorf(s.Pos, "%s is already declared as %s on line %d", s.Name, first.kind.withArticle(), lineOf(first.Pos))
			continue
		}
		s.index = counts[s.kind]
		counts[s.kind]++
		c.symbols[s.Name], c.declared = s, append(c.declared, s)
	}
	return true
}

// symbolsOf returns the symbols of the given kinds, kind by kind.
func (c *checker) symbolsOf(kinds ...symbolKind) []*symbol {
	var symbols []*symbol
	for _, kind := range kinds {
		for _, s := range c.declared {
			if s.kind == kind {
				symbols = append(symbols, s)
			}
		}
	}
	return symbols
}

func (c *checker) namesOf(kinds ...symbolKind) []string {
	var names []string
	for _, s := range c.symbolsOf(kinds...) {
		names = append(names, s.Name)
	}
	return names
}

// namedStates returns the number of states that the source declares.
func (c *checker) namedStates() int { return len(c.symbolsOf(stateKind)) }

// noun returns what the source calls the symbols of a kind.
func (c *checker) noun(kind symbolKind) string {
	if kind == stateKind && len(c.items[word{"system", "state"}]) == 0 && c.item("system", "output") != nil {
		return "output"
	}
	return string(kind)
}

// lookup returns the symbol of a name, or reports why it is not of the given kinds.
func (c *checker) lookup(pos syntax.Pos, name string, kinds ...symbolKind) *symbol {
	s := c.symbols[name]
	switch {
	case s == nil:
		c.undefined(pos, name, c.namesOf(kinds...))
	case s.kind == outputKind && !slices.Contains(kinds, outputKind) && slices.Contains(kinds, stateKind):
		c.errorf(pos, "%s is an expression of the states, but a state is needed here; name one, or write the plant with %[1]s as a state", name)
	case !slices.Contains(kinds, s.kind):
		var wanted []string
		for _, kind := range kinds {
			wanted = append(wanted, kind.withArticle())
		}
		c.errorf(pos, "%s is %s, not %s", name, s.kind.withArticle(), either(wanted))
	default:
		return s
	}
	return nil
}

// undefined reports a name, unless a statement that was not understood may declare it.
func (c *checker) undefined(pos syntax.Pos, name string, candidates []string) {
	if c.full() || c.garbled["system"] && c.mentions(name) {
		c.count++
		return
	}
	c.errorf(pos, "undefined: %s%s", name, didYouMean(name, candidates))
}

// mentions reports whether a statement of the system, other than an equation or
// an equilibrium, has an item of that name.
func (c *checker) mentions(name string) bool {
	return slices.ContainsFunc(c.blocks["system"].Statements, func(s *syntax.Statement) bool {
		return s.Keyword != "equilibrium" && slices.ContainsFunc(s.Items, func(it *syntax.Item) bool { return it.Target() == name })
	})
}

// cycle reports that the first symbol of path is defined through the others.
func (c *checker) cycle(path []*symbol) {
	const shown = 8
	var names []string
	for _, s := range path[:min(len(path), shown)] {
		names = append(names, s.Name)
	}
	if len(path) > shown {
		names = append(names, "…")
	}
	c.errorf(path[0].Pos, "%s is defined in terms of itself: %s → %[1]s", path[0].Name, strings.Join(names, " → "))
}
