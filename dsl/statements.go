package dsl

import (
	"cmp"
	"slices"

	"github.com/koopmanflow/kflow/dsl/internal/syntax"
)

// sortStatements checks the form of every statement, and fills c.items.
func (c *checker) sortStatements() {
	switch {
	case c.hasDynamics():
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
				for _, it := range s.Items {
					c.sortSetting(kind, s, it)
				}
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
		case findSetting("system", it.Name) != nil:
			c.sortSetting("system", s, it)
		case (it.Name == "C" || it.Name == "D") && it.Value != nil && isMatrix(it.Value):
			c.errorf(it.Pos, "the system has no %s: write each measurement from the states, as in output y = x1 + 2*x2", it.Name)
		case it.Name == "delay" && !s.Broken && c.plant == withEquations:
			c.errorf(it.Pos, "a delay follows its input, as in input u in [-1, 1] delay 0.04; for a constant, write param delay = …")
			c.garbled["system"] = true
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

func (c *checker) sortSetting(block string, s *syntax.Statement, it *syntax.Item) {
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
// named expressions too, and a weight covers penalties.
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
