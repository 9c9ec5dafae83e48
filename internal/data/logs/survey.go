package logs

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// surveyLayout finds a layout from the content alone, or returns nil if no
// line is a row of numbers. Nothing in its header is bound yet. Without a line
// of names, at is −1.
func surveyLayout(s *settings, head []line) *layout {
	var best *shape
	for _, separator := range separatorsFor(s, head) {
		if found := findShape(head, separator); found != nil && (best == nil || found.betterThan(best)) {
			best = found
		}
	}
	if best == nil {
		return nil
	}
	start := best.firstRow(head)
	l := &layout{header: &header{line: head[start].number, time: -1, episode: -1}, separator: best.separator, at: -1, start: start}
	if best.countsColumns(head[start:]) {
		l.start++
	}
	for at := l.start - 1; at >= max(0, l.start-maxHeaderLines); at-- {
		names := best.namesIn(head[at])
		// A line such as "Gain,3" over two columns is a title.
		if len(names) == 2 && countNumbers(names) == 1 && !speaksOfTime(names[0]) {
			continue
		}
		if names != nil && (l.at < 0 || areUnits(l.names) || !namesAny(s, l.names) && namesAny(s, names)) {
			l.at, l.line, l.names = at, head[at].number, names
		}
	}
	for l.at < 0 && len(l.names) < best.widest || len(l.names) < best.width {
		l.names = append(l.names, fmt.Sprintf("column %d", len(l.names)+1))
	}
	return l
}

// maxHeaderLines is how far over the first row a line of names is sought, past
// rows of units and empty lines.
const maxHeaderLines = 6

// A shape is what the rows look like when divided at one separator.
type shape struct {
	separator byte
	// numeric tells which columns mostly hold numbers or timestamps.
	numeric []bool
	// width is the usual number of cells, and widest the most.
	width, widest int
	// share is the part of the filled cells that are numbers or timestamps.
	share float64
}

// findShape goes by the later half of the lines that hold a number, since
// titles stand at the start. It returns nil if there are none.
func findShape(head []line, separator byte) *shape {
	sh := &shape{separator: separator}
	var rows [][]string
	for _, ln := range head {
		if cells := sh.cells(ln); slices.ContainsFunc(cells, isValue) {
			rows = append(rows, cells)
		}
	}
	if rows == nil {
		return nil
	}
	var widths, votes []int
	var values, filled float64
	for _, cells := range rows[len(rows)/2:] {
		widths = append(widths, len(cells))
		votes = append(votes, make([]int, max(0, len(cells)-len(votes)))...)
		for at, cell := range cells {
			switch {
			case isValue(cell):
				votes[at]++
				values++
				filled++
			case !isMissing(cell):
				votes[at]--
				filled++
			}
		}
	}
	slices.Sort(widths)
	sh.width, sh.widest = widths[len(widths)/2], widths[len(widths)-1]
	for _, vote := range votes {
		sh.numeric = append(sh.numeric, vote > 0)
	}
	// A separator that occurs only in a title or a footer finds few rows.
	sh.share = values / filled * math.Sqrt(float64(len(rows))/float64(len(head)))
	return sh
}

// betterThan prefers the separator that leaves more numbers and, between
// equals, the earlier one, unless that divides nothing.
func (sh *shape) betterThan(earlier *shape) bool {
	const margin = 1.05
	if earlier.width == 1 && sh.width > 1 {
		return sh.share*margin >= earlier.share
	}
	return sh.share > margin*earlier.share
}

func isValue(cell string) bool {
	_, ok := cellValue(cell)
	return ok
}

// cellValue returns a number, or the seconds of a timestamp since its midnight.
func cellValue(cell string) (float64, bool) {
	if value, _, ok := parseNumber(cell, 0); ok {
		return value, true
	}
	if !strings.ContainsAny(cell, "0123456789") {
		return 0, false
	}
	stamp, ok := parseStamp(cell)
	return stamp.seconds, ok
}

// cells divides a line, which if a comment has none. Between blanks, a date
// and its clock time are one cell.
func (sh *shape) cells(ln line) []string {
	if isComment(ln.text) {
		return nil
	}
	cells := trimEmpty(splitCells(nil, ln.text, sh.separator))
	if sh.separator == ' ' && len(cells) > 1 && strings.Contains(cells[1], ":") {
		if stamp, ok := parseStamp(cells[0] + " " + cells[1]); ok && stamp.dated {
			cells = slices.Replace(cells, 0, 2, cells[0]+" "+cells[1])
		}
	}
	return cells
}

func (sh *shape) isRow(ln line) bool {
	values := 0
	cells := sh.cells(ln)
	for at, cell := range cells[:min(len(cells), len(sh.numeric))] {
		switch {
		case !sh.numeric[at] || isMissing(cell):
		case isValue(cell):
			values++
		default:
			return false
		}
	}
	return values >= min(2, sh.width) || values == 1 && len(cells) >= sh.width
}

// firstRow returns the first row that no line of names follows closely, as
// one would follow a table of settings.
func (sh *shape) firstRow(head []line) int {
	first := max(0, slices.IndexFunc(head, sh.isRow))
	for at := first + 1; at < min(first+maxHeaderLines, len(head)-1); at++ {
		names := sh.namesIn(head[at])
		if names != nil && !isComment(head[at].text) && !slices.ContainsFunc(names, isValue) && sh.isRow(head[at+1]) {
			return at + 1
		}
	}
	// A row with a fault is a row all the same, so that the fault is told.
	for first > 0 && sh.isFaultyRow(head[first-1]) {
		first--
	}
	return first
}

// isFaultyRow reports whether a full line starts with a timestamp, or most of its
// cells are values, other than as in the header "time,1,2,3".
func (sh *shape) isFaultyRow(ln line) bool {
	cells := sh.cells(ln)
	if len(cells) != sh.width || slices.ContainsFunc(cells, speaksOfTime) {
		return false
	}
	stamped := sh.numeric[0] && isValue(cells[0]) && countNumbers(cells[:1]) == 0
	return stamped || 2*countNumbers(cells) > len(cells)
}

// countsColumns reports whether the first of some rows is 0, 1, 2 and so on, as
// pandas names unnamed columns, over a row of numbers with decimals.
func (sh *shape) countsColumns(rows []line) bool {
	if len(rows) < 2 {
		return false
	}
	first, second := sh.cells(rows[0]), sh.cells(rows[1])
	if len(first) != len(second) || len(first) < 2 {
		return false
	}
	// An unnamed column of row numbers may come first.
	if first[0] == "" {
		first, second = first[1:], second[1:]
	}
	for i, cell := range first {
		if cell != strconv.Itoa(i) || !strings.Contains(second[i], ".") {
			return false
		}
	}
	return true
}

// namesIn returns the names in a line that could be the header, or nil.
func (sh *shape) namesIn(ln line) []string {
	for _, names := range headerReadings(ln.text, sh.separator) {
		// A remark passes for a header only with a word for each column.
		exact := isComment(ln.text) || sh.separator == ' '
		if len(names) == sh.width || len(names) == sh.widest || len(names) > sh.width && !exact {
			return names
		}
	}
	return nil
}

var unitWords = wordSet("v mv kv a ma w kw n nm m mm cm km kg g k c °c °f ° deg degc rad rad/s m/s m/s2 m/s² m/s^2 " +
	"rpm hz pa kpa mpa bar psi l ml l/min % - 1 volt volts counts")

// areUnits reports whether cells look like a row of units.
func areUnits(cells []string) bool {
	units := 0
	for _, cell := range cells {
		lower := strings.ToLower(cell)
		if cell == "" || strings.IndexAny(cell, "([") == 0 || unitWords[lower] || timeUnits[lower] != 0 || strings.Trim(cell, "-=:") == "" {
			units++
		}
	}
	return 2*units > len(cells)
}

// catalogue samples the columns over the first rows.
func (l *layout) catalogue(p *place, head []line, titles []string) *catalogue {
	c := newCatalogue(p, l.line, l.names, titles)
	votes := make([]int, len(l.names))
	sh := &shape{separator: l.separator}
	for _, ln := range head[l.start:] {
		cells := sh.cells(ln)
		for at, cell := range cells[:min(len(cells), len(l.names))] {
			value, ok := cellValue(cell)
			switch {
			case ok:
				votes[at]++
				c.samples[at] = append(c.samples[at], value)
				c.stamped[at] = c.stamped[at] || countNumbers(cells[at:at+1]) == 0
			case !isMissing(cell):
				votes[at]--
			}
		}
	}
	for at, vote := range votes {
		c.numeric[at] = vote > 0 && !c.stamped[at]
	}
	return c
}
