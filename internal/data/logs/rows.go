package logs

import (
	"regexp"
	"slices"
	"strings"
)

// unitRemark matches a line such as "# time in ms" or "Time unit: ms".
var unitRemark = regexp.MustCompile(`(?i)\btime(?:stamps?|s)?[ _]*(?:units?|is|are)?\s*(?:in\s|[:=,;\t(\[])\s*([\pL]+)\s*(?:$|[,;.)\]])`)

// timeUnit returns the unit that the header, a row of units under it or a
// remark over it gives to the time column.
func (l *layout) timeUnit(head []line) string {
	if _, unit := splitTimeUnit(l.names[l.time]); unit != "" {
		return unit
	}
	if unit := strings.ToLower(l.unitUnder(head, l.time)); timeUnits[unit] != 0 {
		return unit
	}
	for _, ln := range head[:max(l.at, 0)] {
		if m := unitRemark.FindStringSubmatch(ln.text); m != nil && len(m[1]) > 1 && timeUnits[strings.ToLower(m[1])] != 0 {
			return strings.ToLower(m[1])
		}
	}
	return l.unit
}

// unitUnder returns what the lines between the header and the rows say under a
// column: a unit of time if any does, or else the first text.
func (l *layout) unitUnder(head []line, column int) string {
	first := ""
	for _, ln := range head[l.at+1 : l.start] {
		cells := splitCells(nil, strings.TrimLeft(ln.text, "#% "), l.separator)
		unit := strings.Trim(cellAt(cells, column), "()[]{} ")
		if timeUnits[strings.ToLower(unit)] != 0 {
			return unit
		}
		if first == "" && l.at >= 0 && len(cells) > 1 && !isComment(ln.text) {
			first = unit
		}
	}
	return first
}

// leastWidth returns the number of cells in a whole row. Rows may leave out
// the last columns if those are unwanted and, as remarks are, mostly absent,
// or if rows leave out wanted cells as a matter of course.
func (l *layout) leastWidth(head []line) int {
	if l.separator == ' ' {
		return len(l.names)
	}
	var widths []int
	holed := 0
	for _, ln := range head[l.start:] {
		if !l.fitsRow(ln) {
			continue
		}
		cells := l.cells(nil, ln.text)
		for len(cells) > 0 && countNumbers(cells[len(cells)-1:]) == 0 {
			cells = cells[:len(cells)-1]
		}
		widths = append(widths, len(cells))
		if slices.ContainsFunc(l.columns, func(at int) bool { return at >= 0 && at < len(cells) && cells[at] == "" }) {
			holed++
		}
	}
	switch {
	case widths == nil:
		return len(l.names)
	case holed >= fewEvents && 2*holed > len(widths):
		return 1
	}
	slices.Sort(widths)
	return widths[len(widths)/2]
}
