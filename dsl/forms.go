package dsl

import (
	"slices"
	"strings"

	"github.com/koopmanflow/kflow/dsl/internal/syntax"
	"github.com/koopmanflow/kflow/internal/num/expr"
)

// placeOf gives the keywords that say how states change, and where their
// expressions stand. That of "x' = …" is "".
var placeOf = map[string]place{"": inEquation, "next": inEquation, "transfer": inTransfer, "equation": inImplicit}

// forms sorts the declared states by how their dynamics are written.
type forms struct {
	// explicit holds each "x' = …" or "next x = …", and transfers each
	// "transfer y = …", in the order of the states.
	explicit, transfers []*syntax.Item
	// implicit lists the states whose derivatives the equation statements give,
	// and linear those of A and B.
	implicit, linear []*symbol
}

// dynamicsItems returns the items of the keywords in placeOf, in source order.
func (c *checker) dynamicsItems() []*syntax.Item {
	var items []*syntax.Item
	for keyword := range placeOf {
		items = append(items, c.items[word{"system", keyword}]...)
	}
	slices.SortFunc(items, byPosition)
	return items
}

func byPosition(a, b *syntax.Item) int { return a.Pos.Offset - b.Pos.Offset }

// hasDynamics reports whether the system block, as written, says how any state changes.
func (c *checker) hasDynamics() bool {
	isDynamics := func(it *syntax.Item) bool { return it.Prime || it.Name == "A" || it.Name == "B" }
	return slices.ContainsFunc(c.rawItems("system", ""), isDynamics) ||
		len(c.rawItems("system", "next"))+len(c.rawItems("system", "transfer"))+len(c.rawItems("system", "equation")) > 0
}

// compileDynamics reports the errors in the expressions of the dynamics, and
// whether there were none.
func (c *compiler) compileDynamics() bool {
	sound := true
	for _, keyword := range []string{"", "next", "transfer", "equation"} {
		for _, it := range c.items[word{"system", keyword}] {
			if keyword == "equation" && (it.Left == nil || c.compile(it.Left, inImplicit) == invalid) {
				sound = false
			}
			if c.compile(it.Value, placeOf[keyword]) == invalid {
				sound = false
			}
		}
	}
	for _, name := range []string{"A", "B"} {
		if it := c.item("system", name); it != nil && c.grid(it.Value, 1) == nil {
			sound = false
		}
	}
	return sound
}

// sortForms finds the one form of each state, and reports those with none or two.
func (c *checker) sortForms() forms {
	var f forms
	given := map[*symbol]*syntax.Item{}
	take := func(list *[]*syntax.Item) func(*syntax.Item, *symbol) {
		return func(it *syntax.Item, s *symbol) {
			if first := given[s]; first != nil {
				c.errorf(it.Pos, "%s already has its dynamics on line %d; remove one or the other", s.Name, lineOf(first.Pos))
				return
			}
			given[s] = it
			*list = append(*list, it)
		}
	}
	c.each("system", "", take(&f.explicit))
	c.each("system", "next", take(&f.explicit))
	for _, it := range c.items[word{"system", "transfer"}] {
		if c.symbols[it.Name] == nil && !c.garbled["system"] {
			c.errorf(it.Pos, "undefined: %s%s; declare it with output %[1]s", it.Name, didYouMean(it.Name, c.namesOf(stateKind)))
		}
	}
	c.each("system", "transfer", take(&f.transfers))
	// The order of the statements must not change the program.
	byState := func(a, b *syntax.Item) int { return c.symbols[a.Name].index - c.symbols[b.Name].index }
	slices.SortFunc(f.explicit, byState)
	slices.SortFunc(f.transfers, byState)
	primed, legible := c.primedInEquations()
	hasMatrices := c.item("system", "A") != nil || c.item("system", "B") != nil
	for _, s := range c.symbolsOf(stateKind) {
		switch {
		case given[s] != nil:
		case primed[s.Name]:
			f.implicit = append(f.implicit, s)
		case hasMatrices:
			f.linear = append(f.linear, s)
		case c.garbled["system"] || !legible || s.Value != nil:
		case c.item("system", "period") != nil:
			c.errorf(s.Pos, "%s has no equation: add next %[1]s = …", s.Name)
		default:
			c.errorf(s.Pos, "%s has no equation: add %[1]s' = …", s.Name)
		}
	}
	return f
}

// covers reports whether n states have a form.
func (f forms) covers(n int) bool {
	return len(f.explicit)+len(f.transfers)+len(f.implicit)+len(f.linear) == n
}

// primedInEquations returns the names whose derivatives the equation statements
// hold, and whether all of those statements were understood.
func (c *checker) primedInEquations() (primed map[string]bool, legible bool) {
	primed, legible = map[string]bool{}, true
	visit := func(e *syntax.Expr) {
		if e.Kind == syntax.Derivative {
			primed[e.Text] = true
		}
		legible = legible && e.Kind != syntax.Bad
	}
	for _, it := range c.items[word{"system", "equation"}] {
		it.Left.Walk(visit)
		it.Value.Walk(visit)
	}
	return primed, legible
}

// checkPeriod sets System.Period, and reports a mixture of continuous and discrete time.
func (c *checker) checkPeriod() {
	period, next := c.item("system", "period"), c.item("system", "next")
	if period == nil {
		if next != nil && !c.garbled["system"] {
			c.errorf(next.Pos, "next needs the time between samples: add a line such as period = 0.1")
		}
		return
	}
	c.spec.System.Period = c.positive(period.Value, "period")
	const remedy = "the period on line %d makes the plant discrete, so it has no derivatives: write next %s = …; " +
		"to sample a continuous plant, remove the period and set control { dt = … }"
	if it := c.item("system", ""); it != nil {
		c.errorf(it.Pos, remedy, lineOf(period.Pos), it.Name)
	}
	if it := c.item("system", "equation"); it != nil {
		c.errorf(it.Pos, remedy, lineOf(period.Pos), "x")
	}
}

// listNames returns "a, b" with a mark after each name.
func listNames(symbols []*symbol, mark string) string {
	names := make([]string, len(symbols))
	for i, s := range symbols {
		names[i] = s.Name + mark
	}
	return strings.Join(names, ", ")
}

// A lowering turns all the forms into one slope for each state.
type lowering struct {
	*compiler
	forms
	// params holds the values for which pivots and orders are chosen.
	params []float64
	// slopes is ẋ, or (next − x)/period. Internal states follow the declared ones.
	slopes []expr.Node
	// realisation is nil without a transfer statement.
	realisation *realisation
}

// lower returns the lowering for the given params, or nil after an error.
func (c *checker) lower(params []Param) *lowering {
	l := &lowering{compiler: c.symbolic, forms: c.forms, params: []float64{}}
	for _, p := range params {
		l.params = append(l.params, p.Value)
	}
	before := c.count
	l.slopes = slices.Repeat([]expr.Node{invalid}, c.namedStates())
	for _, it := range l.explicit {
		l.setSide(c.symbols[it.Name].index, l.compile(it.Value, inEquation))
	}
	for _, step := range []func(){l.lowerMatrices, l.lowerTransfers, l.lowerImplicit} {
		if c.count == before {
			step()
		}
	}
	if c.count > before || slices.Contains(l.slopes, invalid) {
		return nil
	}
	return l
}

// setSide gives a state its derivative or, with a period, its next value.
func (l *lowering) setSide(state int, side expr.Node) {
	if period := l.spec.System.Period; period > 0 && side != invalid {
		change := l.graph.Binary(expr.Sub, side, l.graph.Load(expr.State, state))
		side = l.graph.Binary(expr.Div, change, l.graph.Const(period))
	}
	l.slopes[state] = side
}

// withSlopes returns nodes with each derivative replaced by its entry of slopes.
func (c *compiler) withSlopes(nodes, slopes []expr.Node) []expr.Node {
	return c.graph.Inline(c.graph.Compile(nodes), func(op expr.Op, index int) expr.Node {
		if isDerivative(op, index) {
			return slopes[firstDerivative-index]
		}
		return c.graph.Load(op, index)
	})
}
