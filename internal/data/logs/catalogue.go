package logs

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// A catalogue is the columns of a part, with the first values of each.
type catalogue struct {
	*place
	line  int
	names []string
	// aliases holds each column's other names.
	aliases [][]string
	// titles are the names of the part itself.
	titles []string
	// samples leaves out the missing values.
	samples [][]float64
	// numeric marks the columns of numbers, and stamped those of timestamps.
	numeric, stamped []bool
}

func newCatalogue(p *place, line int, names, titles []string) *catalogue {
	n := len(names)
	return &catalogue{
		place: p, line: line, names: names, titles: titles, aliases: make([][]string, n),
		samples: make([][]float64, n), numeric: make([]bool, n), stamped: make([]bool, n),
	}
}

// untaken returns the columns other than those in taken.
func (c *catalogue) untaken(taken []int) []int {
	var rest []int
	for at := range c.names {
		if !slices.Contains(taken, at) {
			rest = append(rest, at)
		}
	}
	return rest
}

// bind finds the wanted columns, by any means. If s allows some to be absent,
// and some are, lack is the fault that would otherwise be the header's.
func (c *catalogue) bind(s *settings) (h *header, lack *Error) {
	placed := map[int]int{}
	absent := map[int]int{}
	var fault, beyond *Error
	index := indexNames(c.names)
	for i, column := range s.Columns {
		found := c.find(s, index, column)
		switch {
		case len(found) == 1 && found[0] >= len(c.names):
			placed[i], absent[i] = -1, -1
			beyond = c.fail(c.line, "count the columns from 1", "%s is column %d, but there are only %d", column.Name, found[0]+1, len(c.names))
		case len(found) == 1:
			// A name of the header's own is left to the checks of bindHeader.
			if own, _ := index.find(column.header()); own == nil || column.Position > 0 {
				placed[i] = found[0]
			}
		case len(found) > 1:
			fault = cmp.Or(fault, c.ambiguous(column, found))
		case !column.Optional:
			absent[i] = -1
		}
	}
	h = bindHeader(c.place, s, c.line, c.names, placed)
	if beyond != nil {
		h.fault = beyond
	}
	if s.partial && fault == nil && len(absent) > 0 && len(absent) < s.required() {
		lack = h.fault
		for i := range absent {
			placed[i] = -1
		}
		h = bindHeader(c.place, s, c.line, c.names, placed)
	}
	if fault != nil {
		h.fault = fault
	}
	return h, lack
}

func (c *catalogue) ambiguous(column Column, found []int) *Error {
	remedy := fmt.Sprintf("choose one with column %s = %s", column.Name, quote(c.names[found[0]]))
	if c.names[found[0]] == c.names[found[1]] {
		remedy = fmt.Sprintf("rename one of them, or choose by position with column %s = %d", column.Name, found[0]+1)
	}
	return c.fail(c.line, remedy, "%s matches both column %d, %s, and column %d, %s",
		quote(column.header()), found[0]+1, quote(c.names[found[0]]), found[1]+1, quote(c.names[found[1]]))
}

// find returns the columns that a wanted one may be: by position, by name, as
// "file:name" or "file:position", or as the one signal of a file of that name.
func (c *catalogue) find(s *settings, index nameIndex, column Column) []int {
	if column.Position > 0 {
		return []int{column.Position - 1}
	}
	name := column.header()
	if found := c.named(index, name); found != nil {
		return found
	}
	for _, title := range c.titles {
		if rest, ok := strings.CutPrefix(name, title+":"); ok {
			if position, ok := parsePosition(rest); ok {
				return []int{position - 1}
			}
			return c.named(index, rest)
		}
	}
	if column.Optional || !slices.ContainsFunc(c.titles, func(title string) bool { return isTitled(title, name) }) {
		return nil
	}
	only := c.signals(s)
	claimed := func(other Column) bool { return slices.Equal(c.named(index, other.header()), only) }
	if len(only) != 1 || slices.ContainsFunc(s.Columns, claimed) {
		return nil
	}
	return only
}

// named returns the columns with a name, or failing that with such an alias.
func (c *catalogue) named(index nameIndex, name string) []int {
	found, kind := index.find(name)
	if kind <= withoutUnit {
		return found
	}
	for at, aliases := range c.aliases {
		switch _, how := indexNames(aliases).find(name); {
		case how < kind:
			found, kind = []int{at}, how
		case how == kind && how < matchKinds && !slices.Contains(found, at):
			found = append(found, at)
		}
	}
	return found
}

// isTitled reports whether a file such as "speed" or "run2_speed" is named for a signal.
func isTitled(title, name string) bool {
	last := title[strings.LastIndexAny(title, "_- ")+1:]
	return squash(title) == squash(name) || last == name
}

// signals returns the columns of numbers other than the time.
func (c *catalogue) signals(s *settings) []int {
	// This is a trial, whose notes are not wanted.
	trial := *c
	trial.place = &place{}
	bare := *s
	bare.want(nil)
	h := bindHeader(trial.place, &bare, c.line, c.names, nil)
	if s.Time == "" && len(c.names) > 1 {
		if found, err := trial.findTime(s, c.untaken(nil), h.time); err == nil {
			h.time = found.column
		}
	}
	return slices.DeleteFunc(c.untaken([]int{h.time, h.episode}), func(at int) bool { return !c.numeric[at] })
}

// A listing is the signals of a part, each with a Column that reads it.
type listing struct {
	// layout says in a few words what kind of part it is.
	layout, sheet string
	signals       []listed
	// skipped says what else it holds.
	skipped []string
}

type listed struct {
	name, unit string
	aliases    []string
	column     Column
	// byName tells that name alone finds the column.
	byName bool
}

// listed describes a column, whose name may have been made up for it.
func (c *catalogue) listed(at int, named bool) listed {
	name := c.names[at]
	twice := slices.Index(c.names, name) < at || slices.Contains(c.names[at+1:], name)
	signal := listed{name: name, aliases: c.aliases[at], column: Column{Name: name, Position: at + 1}, byName: named && name != "" && !twice}
	if name == "" {
		signal.name = fmt.Sprintf("column %d", at+1)
	}
	_, signal.unit = splitUnit(name)
	return signal
}
