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

	forms forms
	// lowered is nil unless the plant has sound equations.
	lowered *lowering
	// unrest says why the plant has no rest point, where it has a steady motion.
	unrest func() string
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
	c.checkDrift()
	c.checkControl()
	c.checkSimulate()
	c.widenRealisedRanges()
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
		subject := *it
		if block == "reference" || block == "control" {
			subject.Name = c.aliased(it.Name)
		}
		s := c.lookup(it.Pos, subject.Name, kinds...)
		if s == nil {
			continue
		}
		if first := seen[subject.Target()]; first != nil {
			c.errorf(it.Pos, "%s is already given on line %d", subject.Target(), lineOf(first.Pos))
			continue
		}
		seen[subject.Target()] = it
		do(it, s)
	}
}
