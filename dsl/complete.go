package dsl

import (
	"fmt"
	"slices"
	"strings"

	"github.com/koopmanflow/kflow/dsl/internal/syntax"
)

// An editor knows what surrounds the word at a cursor.
type editor struct {
	syntax.Cursor
	*checker
	start, end int // of the word
}

func newEditor(src string, cursor int, earlier []Source) *editor {
	e := &editor{}
	e.start, e.end = syntax.WordAround(src, cursor)
	if len(src) > syntax.MaxBytes {
		e.InText = true
		return e
	}
	e.Cursor = syntax.CursorAfter(src[:e.start], vocabulary{})
	e.checker = newChecker(append(slices.Clone(earlier), Source{Text: []byte(src)}))
	if e.blocks["system"] != nil {
		e.sortStatements()
		e.declare()
	}
	return e
}

// Complete returns the words that could finish the one before the cursor, in
// alphabetical order, and where that word starts. Both positions are byte
// offsets in src, which may be unfinished. Names also come from earlier.
func Complete(src string, cursor int, earlier []Source) (matches []string, start int) {
	cursor = min(max(cursor, 0), len(src))
	e := newEditor(src, cursor, earlier)
	for _, candidate := range e.candidates() {
		if strings.HasPrefix(candidate, src[e.start:cursor]) {
			matches = append(matches, candidate)
		}
	}
	slices.Sort(matches)
	return slices.Compact(matches), e.start
}

func (e *editor) candidates() []string {
	switch {
	case e.InText, e.Block == "" && len(e.Before) > 0:
		return nil
	case e.Block == "":
		return blockKinds
	case len(e.Before) == 0 && e.Block == "system":
		return append(wordsOf("system"), e.namesOf(stateKind)...)
	case len(e.Before) == 0:
		return wordsOf(e.Block)
	}
	first, last := e.Before[0], e.Before[len(e.Before)-1]
	if s := findSetting(e.Block, first); s != nil && (s.choices != nil || s.text != notText) {
		return s.choices
	}
	k := findKeyword(e.Block, first)
	switch {
	case len(e.Before) > 1 && e.Before[1] == "'":
		return e.valueWords("let", last) // the equation of a state, whatever its name
	case k != nil && k.takesExpressions():
		if k.allows != 0 && endsValue(last) && len(e.Before) > 1 && e.depth() == 0 {
			return e.clauseWords(k)
		}
	case k != nil && (len(e.Before) == 1 || last == "," && e.depth() == 0):
		return e.subjectNames(k)
	case k != nil && endsValue(last) && e.depth() == 0:
		return e.clauseWords(k)
	}
	return e.valueWords(first, last)
}

// endsValue reports whether a clause, and not a value, would follow a token.
func endsValue(token string) bool {
	return clauseOf[token] == 0 && !slices.Contains(strings.Split("+ - * / ^ , ; ( [", " "), token)
}

func (k *keyword) takesExpressions() bool { return k.word == "equation" || k.word == "penalize" }

// subjectNames returns the names that may follow a keyword.
func (e *editor) subjectNames(k *keyword) []string {
	names := e.namesOf(k.subjects...)
	if k.word == "transfer" {
		// An output becomes a state only once it has its transfer.
		for _, it := range e.items[word{"system", "output"}] {
			if it.Value == nil {
				names = append(names, it.Name)
			}
		}
	}
	return names
}

// depth returns the number of brackets that are open at the cursor.
func (e *editor) depth() int {
	depth := 0
	for _, token := range e.Before {
		switch token {
		case "(", "[":
			depth++
		case ")", "]":
			depth--
		}
	}
	return depth
}

// clauseWords returns the clauses that the statement may still be given.
func (e *editor) clauseWords(k *keyword) []string {
	return slices.DeleteFunc(slices.Clone(syntax.ClauseWords), func(word string) bool {
		return (k.needs|k.allows)&clauseOf[word] == 0 || slices.Contains(e.Before, word)
	})
}

// valueWords returns the names that may be used in the value of the statement
// that starts with first.
func (e *editor) valueWords(first, last string) []string {
	constants := slices.Concat(e.namesOf(paramKind), functionNames, []string{"pi"})
	switch {
	case first == "excite" && last == "=" && e.depth() == 0:
		return []string{"aprbs"}
	case first == "excite" && (last == "(" || last == ",") && e.depth() == 1:
		return aprbsArguments
	case first == "state" && last == "=":
		return []string{"der"}
	case first == "state" && last == "(":
		return append(constants, e.namesOf(stateKind)...)
	case first == "column":
		return nil
	case first == "track":
		return append(constants, "t", "file")
	case first == "transfer":
		return slices.Concat(constants, e.namesOf(allKinds...), []string{e.variableName()})
	case slices.Contains([]string{"next", "equation", "output", "penalize"}, first):
		return append(constants, e.namesOf(allKinds...)...)
	case first == "limit", first == "horizon":
		return append(constants, "inf")
	case e.Block == "cost", e.Block == "reference", first == "terminal", (first == "A" || first == "B") && !slices.Contains(e.Before, "'"):
		return append(constants, "diag")
	case e.Block == "system" && (first == "let" || findKeyword("system", first) == nil):
		return append(constants, e.namesOf(allKinds...)...)
	}
	return constants
}

// Describe returns a few lines of plain text about the word at the cursor, a
// byte offset in src, or "" if there is nothing to say.
func Describe(src string, cursor int, earlier []Source) string {
	e := newEditor(src, min(max(cursor, 0), len(src)), earlier)
	name := src[e.start:e.end]
	called := strings.HasPrefix(strings.TrimSpace(src[e.end:]), "(")
	primed := strings.HasPrefix(src[e.end:], "'")
	switch {
	case e.InText:
		return ""
	case e.Block == "" && blockDocs[name] != "":
		return fmt.Sprintf("%s { … }\n%s\nHolds: %s.", name, blockDocs[name], strings.Join(wordsOf(name), ", "))
	case len(e.Before) == 0 && !primed && describeWord(e.Block, name) != "":
		return describeWord(e.Block, name)
	case e.symbols[name] != nil && !called:
		return e.describeSymbol(e.symbols[name])
	case builtinDocs[name] != "":
		return builtinDocs[name]
	case slices.Contains(functionNames, name):
		return describeFunction(name)
	case len(e.Before) > 0 && name != "":
		return describeWord(e.Block, e.Before[0])
	}
	return ""
}

func describeWord(block, name string) string {
	if k := findKeyword(block, name); k != nil {
		return k.example + "\n" + k.doc
	}
	s := findSetting(block, name)
	if s == nil {
		return ""
	}
	text := s.name + " = " + s.example + "\n" + s.doc
	if s.choices != nil {
		text += "\nOne of: " + either(s.choices) + "."
	}
	return text
}

func (e *editor) describeSymbol(s *symbol) string {
	if s.Value != nil && s.Value.Kind == syntax.Bad {
		return string(s.kind) + " " + s.Name
	}
	text := string(s.kind) + " " + s.String()
	if slices.Contains(e.items[word{"system", "output"}], s.Item) {
		text = "output " + s.String()
	}
	for _, keyword := range []string{"", "next", "transfer"} {
		for _, it := range e.items[word{"system", keyword}] {
			if it.Name == s.Name && it.Value.Kind != syntax.Bad {
				text += "\n" + strings.TrimSpace(keyword+" "+it.String())
			}
		}
	}
	if s.kind == paramKind && s.Value.Kind != syntax.Number {
		if v, ok := e.number(s.Value); ok {
			text += fmt.Sprintf("\nIts value is %g.", v)
		}
	}
	return text
}

func describeFunction(name string) string {
	switch name {
	case "atan2":
		return "atan2(y, x)\nThe angle of the point (x, y), in radians."
	case "min", "max":
		return name + "(a, b, …)\nThe " + name + "imum of two or more values."
	case "log":
		return "log(x)\nThe natural logarithm."
	case "step":
		return "step(x)\n1 from x = 0 on, and 0 below."
	case "interp":
		return tableExample + "\nA table: linear between the points, and constant outside them."
	case "sign":
		return "sign(x)\n−1, 0 or 1."
	}
	return name + "(x)\nA built-in function. Angles are in radians."
}
