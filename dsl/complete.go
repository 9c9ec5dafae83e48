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
	case k != nil && (len(e.Before) == 1 || last == "," && e.depth() == 0):
		return e.namesOf(k.subjects...)
	case k != nil && syntax.IsName(last) && !slices.ContainsFunc(e.Before, opensValue):
		return k.clauseWords()
	}
	return e.valueWords(first, last)
}

func opensValue(token string) bool { return token == "=" || token == "in" || token == "weight" }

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

func (k *keyword) clauseWords() []string {
	switch k.shares {
	case rangeClause:
		return []string{"in"}
	case weightClause:
		return []string{"weight"}
	}
	return nil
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
		return append(constants, "t")
	case first == "limit", first == "horizon":
		return append(constants, "inf")
	case e.Block == "cost", e.Block == "reference", first == "terminal":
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
	switch {
	case e.InText:
		return ""
	case e.Block == "" && blockDocs[name] != "":
		return fmt.Sprintf("%s { … }\n%s\nHolds: %s.", name, blockDocs[name], strings.Join(wordsOf(name), ", "))
	case len(e.Before) == 0 && describeWord(e.Block, name) != "":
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
	for _, it := range e.items[word{"system", ""}] {
		if it.Name == s.Name && it.Value.Kind != syntax.Bad {
			text += "\n" + it.String()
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
	case "sign":
		return "sign(x)\n−1, 0 or 1."
	}
	return name + "(x)\nA built-in function. Angles are in radians."
}
