package dsl

import (
	"cmp"
	"slices"

	"github.com/koopmanflow/kflow/dsl/internal/syntax"
)

// A checker turns blocks into a Spec. It goes on after an error, and passes in
// silence over whatever depends on a part that it has already found wrong.
type checker struct {
	problems
	files   []*syntax.File
	blocks  map[string]*syntax.Block
	partial bool
	// strayBlock says that a block of an unknown kind was skipped.
	strayBlock bool

	spec  *Spec
	plant plantKind
	// items holds the well-formed items of each keyword and setting.
	items map[word][]*syntax.Item
	// garbled marks the blocks with a statement that was not understood. What
	// seems to be missing from them may well be in that statement.
	garbled map[string]bool

	symbols map[string]*symbol
	// declared lists the symbols in the order of the source.
	declared []*symbol
	// constants evaluates expressions with the params at their declared values.
	constants *compiler
	// symbolic compiles what has passed constants, and keeps the params as loads.
	symbolic *compiler
}

// A word is a keyword or a setting of a block. An equation's name is "".
type word struct{ block, name string }

func newChecker(cells []Source) *checker {
	c := &checker{
		blocks: map[string]*syntax.Block{}, spec: &Spec{}, items: map[word][]*syntax.Item{},
		garbled: map[string]bool{}, symbols: map[string]*symbol{},
	}
	c.constants = c.newCompiler(nil)
	c.symbolic = c.newCompiler(nil)
	c.symbolic.loadsParams = true
	for _, cell := range cells {
		c.read(cell)
		c.spec.File = cell.Name
	}
	return c
}

func (c *checker) check() {
	last := c.files[slices.IndexFunc(c.files, func(f *syntax.File) bool { return f.Name == c.spec.File })]
	if c.blocks["system"] == nil {
		if len(c.found) == 0 {
			c.errorf(whole(last), "there is no system block: describe the plant in system NAME { … }")
		}
		return
	}
	if c.blocks["cost"] == nil && !c.partial && !c.strayBlock {
		c.errorf(whole(last), "there is no cost block: add one such as cost { Q = 1; R = 0.1 }")
	}
	c.sortStatements()
	if !c.declare() {
		return
	}
	c.checkSystem()
	c.checkEquilibrium()
	c.checkOutputs()
	c.checkData()
	c.checkModel()
	c.checkReference()
	c.checkCost()
	c.checkControl()
	c.checkSimulate()
}

// rawItems returns the items after a keyword, whether well formed or not.
func (c *checker) rawItems(block, keyword string) []*syntax.Item {
	var items []*syntax.Item
	if b := c.blocks[block]; b != nil {
		for _, s := range b.Statements {
			if s.Keyword == keyword {
				items = append(items, s.Items...)
			}
		}
	}
	return items
}

func named(name string) func(*syntax.Item) bool {
	return func(it *syntax.Item) bool { return it.Name == name }
}

// sortStatements checks the form of every statement, and fills c.items.
func (c *checker) sortStatements() {
	switch {
	case slices.ContainsFunc(c.rawItems("system", ""), func(it *syntax.Item) bool { return it.Prime }):
		c.plant = withEquations
	case slices.ContainsFunc(c.rawItems("data", ""), named("file")), c.partial && c.blocks["data"] == nil:
		c.plant = fromLogs
	}
	for _, kind := range blockKinds {
		if c.blocks[kind] == nil {
			continue
		}
		for _, s := range c.blocks[kind].Statements {
			switch {
			case len(s.Items) == 0:
				c.garbled[kind] = true
			case s.Keyword != "":
				c.sortKeyword(kind, s)
			case kind == "system":
				c.sortEquations(s)
			default:
				c.sortSettings(kind, s)
			}
		}
	}
}

func (c *checker) sortKeyword(block string, s *syntax.Statement) {
	k := findKeyword(block, s.Keyword)
	if k == nil {
		c.misplaced(block, s, s.Pos, s.Keyword)
		return
	}
	if !c.suits(k.plant, s.Pos, k.word) {
		return
	}
	// Work on copies, so that the tree stays as it was written.
	items := make([]*syntax.Item, len(s.Items))
	for i, written := range slices.Backward(s.Items) {
		it := *written
		if i+1 < len(items) {
			k.share(&it, items[i+1])
		}
		items[i] = &it
	}
	for _, it := range items {
		c.add(word{block, k.word}, k, it, s.Broken)
	}
}

func (c *checker) sortEquations(s *syntax.Statement) {
	for _, it := range s.Items {
		switch {
		case it.Prime:
			c.add(word{"system", ""}, &equationForm, it, s.Broken)
		case s.Broken, len(blocksOf(it.Name)) > 0 && (it.Value == nil || len(it.Name) > 2):
			c.misplaced("system", s, it.Pos, it.Name)
		case it.Value == nil:
			c.errorf(it.Pos, "declare %s with state or input, as in state %[1]s in [-1, 1]", it.Name)
			c.garbled["system"] = true
		default:
			c.errorf(it.Pos, "write %s' = … for an equation, param %[1]s = … for a constant, or let %[1]s = … for an expression", it.Name)
			c.garbled["system"] = true
		}
	}
}

func (c *checker) sortSettings(block string, s *syntax.Statement) {
	for _, it := range s.Items {
		set := findSetting(block, it.Name)
		switch {
		case set == nil:
			c.misplaced(block, s, it.Pos, it.Name)
		case c.item(block, it.Name) != nil:
			c.errorf(it.Pos, "%s is already set on line %d", it.Name, lineOf(c.item(block, it.Name).Pos))
		case c.suits(set.plant, it.Pos, it.Name):
			c.add(word{block, it.Name}, &keyword{example: set.name + " = " + set.example, needs: valueClause}, it, s.Broken)
		}
	}
}

// misplaced reports a word that cannot start its statement in the block.
func (c *checker) misplaced(block string, s *syntax.Statement, pos syntax.Pos, name string) {
	c.garbled[block] = true
	set, k := findSetting(block, name), findKeyword(block, name)
	switch subject := c.subjectOf(block, name); {
	case s.Broken:
	case set != nil:
		c.errorf(pos, "expected the form %s = %s", name, set.example)
	case k != nil:
		c.errorf(pos, "expected the form %s", k.example)
	case subject != "":
		c.errorf(pos, "%s is not a setting: write %s %[1]s …", name, subject)
	case len(blocksOf(name)) > 0:
		c.errorf(pos, "%s belongs in the %s block", name, either(blocksOf(name)))
	case s.Keyword != "":
		c.errorf(pos, "unknown statement %s in the %s block%s", name, block, suggest(name, wordsOf(block)))
	default:
		c.errorf(pos, "unknown setting %s in the %s block%s", name, block, suggest(name, wordsOf(block)))
	}
}

// subjectOf returns the keyword that was probably left out before a declared name.
func (c *checker) subjectOf(block, name string) string {
	usual := map[string][2]string{"reference": {"state", "track"}, "control": {"input", "limit"}, "simulate": {"param", "param"}}
	pair, ok := usual[block]
	if ok && slices.ContainsFunc(c.rawItems("system", pair[0]), named(name)) {
		return pair[1]
	}
	return ""
}

// suits reports whether a word that is only for one kind of plant may be used.
func (c *checker) suits(kind plantKind, pos syntax.Pos, name string) bool {
	switch {
	case kind == anyPlant || kind == c.plant || c.plant == anyPlant:
		return true
	case kind == fromLogs:
		c.errorf(pos, "%s is for a plant known from logs, but the system has equations; remove one or the other", name)
	default:
		c.errorf(pos, "%s is for a plant with equations, but this one is known from logs", name)
	}
	return false
}

func clausesOf(it *syntax.Item) clauses {
	var has clauses
	if it.Prime {
		has = primeClause
	}
	for word, clause := range clauseOf {
		if *it.Clause(word) != nil {
			has |= clause
		}
	}
	return has
}

// share gives a bare name the clauses of the item after it. A noise covers
// named expressions too, and a weight the expressions of penalize.
func (k *keyword) share(it, next *syntax.Item) {
	it.Noise = cmp.Or(it.Noise, next.Noise)
	if it.Name == "" {
		it.Weight = cmp.Or(it.Weight, next.Weight)
	}
	if clausesOf(it)&^(primeClause|noiseClause) != 0 || clausesOf(next)&^(primeClause|k.shares) != 0 {
		return
	}
	for word := range clauseOf {
		*it.Clause(word) = cmp.Or(*it.Clause(word), *next.Clause(word))
	}
}

// add files an item. One of the wrong form is filed with Bad clauses.
func (c *checker) add(w word, form *keyword, it *syntax.Item, broken bool) {
	if has := clausesOf(it); broken || has&form.needs != form.needs || has&^(form.needs|form.allows) != 0 {
		if !broken {
			c.errorf(it.Pos, "expected the form %s", form.example)
		}
		bad := &syntax.Expr{Pos: it.Pos}
		it = &syntax.Item{Pos: it.Pos, Name: it.Name, Prime: it.Prime, Left: bad, Value: bad, Range: bad, Weight: bad}
	}
	c.items[w] = append(c.items[w], it)
}

// item returns a setting as it was given, or nil.
func (c *checker) item(block, name string) *syntax.Item {
	if items := c.items[word{block, name}]; len(items) > 0 {
		return items[0]
	}
	return nil
}

// exclusive reports an error if both settings are given.
func (c *checker) exclusive(block, a, b string) {
	if c.item(block, a) != nil && c.item(block, b) != nil {
		c.errorf(c.item(block, b).Pos, "give %s or %s, not both", a, b)
	}
}

// each calls do for the items after a keyword whose names are among its
// subjects, and reports the other names and those given twice.
func (c *checker) each(block, keyword string, do func(*syntax.Item, *symbol)) {
	kinds := cmp.Or(findKeyword(block, keyword), &equationForm).subjects
	seen := map[string]*syntax.Item{}
	for _, it := range c.items[word{block, keyword}] {
		s := c.lookup(it.Pos, it.Name, kinds...)
		if s == nil {
			continue
		}
		if first := seen[it.Target()]; first != nil {
			c.errorf(it.Pos, "%s is already given on line %d", it.Target(), lineOf(first.Pos))
			continue
		}
		seen[it.Target()] = it
		do(it, s)
	}
}
