package logs

import (
	"context"
	"math"
	"slices"
)

// maxTags bounds the names that are remembered from a column of tags.
const maxTags = 1000

var (
	tagNames   = wordSet("signal signalname name tag tagname variable var channel key topic sensor field parameter metric series")
	valueNames = wordSet("value values val reading data wert")
)

// tags reads a table in which each row names the signal that it holds, as in
// "0.02,speed,1.5".
type tags struct {
	// name and value index the columns that hold them.
	name, value int
	wanted      []Column
	// seen lists the names so far, and selected tells which wanted columns each is.
	seen     []string
	selected map[string][]bool
}

// findTags returns nil unless the table has a column of values and one of
// names, among which is a wanted one. With none wanted, the header must say so.
func findTags(c *catalogue, s *settings, l *layout, head []line) *tags {
	if namesAny(s, l.names) || slices.ContainsFunc(s.Columns, func(c Column) bool { return c.Position > 0 }) {
		return nil
	}
	values := c.signals(s)
	if len(values) > 1 {
		values = slices.DeleteFunc(values, func(at int) bool { return !valueNames[squash(c.names[at])] })
	}
	if len(values) != 1 {
		return nil
	}
	for at, name := range l.names {
		if c.numeric[at] || c.stamped[at] {
			continue
		}
		var cells []string
		for _, ln := range head[l.start:] {
			cells = append(cells, cellAt(l.cells(nil, ln.text), at))
		}
		if namesAny(s, cells) || tagNames[squash(name)] {
			return &tags{name: at, value: values[0], wanted: s.Columns, selected: map[string][]bool{}}
		}
	}
	return nil
}

// placed puts every wanted column at the column of values.
func (t *tags) placed() map[int]int {
	placed := map[int]int{}
	for i := range t.wanted {
		placed[i] = t.value
	}
	return placed
}

// selects reports whether a row holds wanted column i.
func (t *tags) selects(cells []string, i int) bool { return t.see(cellAt(cells, t.name))[i] }

func (t *tags) see(name string) []bool {
	if selected, ok := t.selected[name]; ok {
		return selected
	}
	selected := make([]bool, len(t.wanted))
	index := indexNames([]string{name})
	for i, c := range t.wanted {
		// Letter case counts: with no header to compare, x may well stand beside X.
		_, kind := index.find(c.header())
		selected[i] = kind <= withoutUnit
	}
	if len(t.seen) < maxTags || slices.Contains(selected, true) && len(t.seen) < 2*maxTags {
		t.seen = append(t.seen, name)
		t.selected[name] = selected
	}
	return selected
}

// finish removes the columns that no row held, and refuses those that two names gave.
func (t *tags) finish(read *table, s *settings) error {
	for i, c := range t.wanted {
		names := slices.DeleteFunc(slices.Clone(t.seen), func(name string) bool { return !t.selected[name][i] })
		if len(names) > 1 {
			return read.fail(read.header.line, "choose one with column "+c.Name+" = "+quote(names[0]),
				"%s matches both %s and %s", quote(c.header()), quote(names[0]), quote(names[1]))
		}
		if slices.ContainsFunc(read.values[i], func(v float64) bool { return !math.IsNaN(v) }) {
			continue
		}
		read.values[i] = nil
		if !c.Optional {
			read.lack = read.fail(read.header.line, "name its signal with column "+c.Name+` = "…"`,
				"no row holds a value of %s: the signals are %s", quote(c.header()), listNames(t.seen))
		}
	}
	if read.lack != nil && !s.partial {
		return read.lack
	}
	read.tagged = true
	return nil
}

// all reads the rest of a text, and returns the names of its signals.
func (t *tags) all(ctx context.Context, text *openText) []string {
	l := text.layout
	see := func(ln line) {
		if cells := l.cells(nil, ln.text); !isComment(ln.text) && isValue(cellAt(cells, t.value)) && cellAt(cells, t.name) != "" {
			t.see(cellAt(cells, t.name))
		}
	}
	for _, ln := range text.head[l.start:] {
		see(ln)
	}
	for ln, ok := text.source.next(ctx); ok; ln, ok = text.source.next(ctx) {
		see(ln)
	}
	return t.seen
}
