package logs

import (
	"context"
	"slices"
	"strings"
)

// The header must lie within the first headLines lines and headBytes bytes.
const (
	headLines = 1000
	headBytes = 4 << 20
)

// separators are tried in this order: the earlier ones are less often part of
// a name or a number.
var separators = []byte{'\t', ';', ',', '|', ' '}

// layout is how a file's lines divide into a header and rows.
type layout struct {
	*header
	separator byte
	// at and start index the header and the first row among the head's lines.
	at, start int
	// fits tells that some row is all numbers where wanted, and as wide as the header.
	fits bool
	// tags is nil unless each row names the signal that it holds.
	tags *tags
	// unit is that of a time column whose steps had to agree with a stated dt.
	unit  string
	rowDt float64
	lack  *Error
}

// readHead returns the first lines of a file.
func readHead(ctx context.Context, src *source) ([]line, error) {
	var head []line
	for size := 0; len(head) < headLines && size < headBytes; {
		ln, ok := src.next(ctx)
		if !ok {
			break
		}
		head = append(head, ln)
		size += len(ln.text)
	}
	return head, src.err
}

// findLayout finds the separator and the header together: the header is the
// line that, so divided, names the wanted columns and has numbers under them.
func findLayout(p *place, s *settings, head []line) (*layout, error) {
	candidates := separatorsFor(s, head)
	var best *layout
	for _, read := range []nameReader{splitNames, headerReadings} {
		for _, separator := range candidates {
			l := tryLayout(p, s, head, separator, read)
			if l != nil && l.fits && l.fault == nil {
				return l, l.checkWidth(p, head)
			}
			if l != nil && (best == nil || l.rank(s) > best.rank(s)) {
				best = l
			}
		}
	}
	if best == nil || best.matched < s.required() && !best.fits {
		return nil, explainNoHeader(p, s, head, candidates, best)
	}
	if best.fault != nil {
		return nil, best.fault
	}
	// Reading on names the row that does not fit.
	return best, best.checkWidth(p, head)
}

// separatorsFor returns the separators to try, the likeliest first.
func separatorsFor(s *settings, head []line) []byte {
	if s.separator != 0 {
		return []byte{s.separator}
	}
	if declared, ok := declaredSeparator(head[0].text); ok {
		return append([]byte{declared}, separators...)
	}
	return separators
}

var remarkNames = wordSet("comment comments remark remarks note notes event events marker flag flags label message status")

// checkWidth refuses a header with more names than any row has cells, since a
// name that holds the separator shifts those after it. Rows may leave out remarks.
func (l *layout) checkWidth(p *place, head []line) error {
	widest := 0
	for _, ln := range head[l.at+1:] {
		if l.isRow(ln) {
			widest = max(widest, len(l.cells(nil, ln.text)))
		}
	}
	for _, name := range l.names[min(widest, len(l.names)):] {
		if widest > 0 && !remarkNames[squash(name)] {
			return p.fail(l.line, "remove the names that have no column, and put quotes round a name that holds the separator",
				"the header has %d names but the rows have %d cells", len(l.names), widest)
		}
	}
	return nil
}

// rank orders the readings of a file by how nearly they work.
func (l *layout) rank(s *settings) int {
	rank := l.matched
	if l.fits {
		rank += len(s.Columns)
	}
	return rank
}

// declaredSeparator reads Excel's "sep=;".
func declaredSeparator(text string) (byte, bool) {
	rest, ok := strings.CutPrefix(strings.ToLower(strings.Trim(text, `"`)), "sep=")
	if !ok || rest == "" {
		return 0, false
	}
	return parseSeparator(rest[:1])
}

// tryLayout returns the best header for rows divided at separator, or nil if
// no line names a wanted column. Of equal ones it takes the last before the rows.
func tryLayout(p *place, s *settings, head []line, separator byte, read nameReader) *layout {
	var best *layout
	for i, ln := range head {
		if best != nil && best.start == len(head) && best.isRow(ln) {
			best.start = i
			if best.matched == s.required() {
				break
			}
			continue
		}
		for _, names := range read(ln.text, separator) {
			if !namesAny(s, names) {
				continue
			}
			l := &layout{header: bindHeader(p, s, ln.number, names, nil), separator: separator, at: i, start: len(head)}
			l.fits = slices.ContainsFunc(head[i+1:min(i+50, len(head))], l.fitsRow)
			// A remark under a header does not replace it.
			replaces := best != nil && best.at < i && best.start == len(head) && (!isComment(ln.text) || isComment(head[best.at].text))
			if best == nil || l.rank(s) > best.rank(s) || l.rank(s) == best.rank(s) && replaces {
				best = l
			}
		}
	}
	return best
}

// nameReader returns the lists of names that a line may be.
type nameReader func(text string, separator byte) [][]string

// headerReadings is a nameReader for which a comment need not
// use the rows' separator: numpy.savetxt writes "# u, th" over blanks.
func headerReadings(text string, separator byte) [][]string {
	readings := splitNames(text, separator)
	if isComment(text) && (separator == ' ' || !strings.Contains(text, string(separator))) {
		for _, other := range separators {
			if other != separator && strings.Contains(text, string(other)) {
				readings = append(readings, splitNames(text, other)...)
			}
		}
	}
	return readings
}

// namesAny reports whether names holds a required column.
func namesAny(s *settings, names []string) bool {
	index := indexNames(names)
	return slices.ContainsFunc(s.Columns, func(c Column) bool {
		found, _ := index.find(c.header())
		return found != nil && !c.Optional
	})
}

// cells divides a row. Between blanks, a date and its clock time are one cell.
func (l *layout) cells(dst []string, text string) []string {
	cells := splitCells(dst, text, l.separator)
	for t := l.time; l.separator == ' ' && t >= 0 && len(cells) > len(l.names); {
		joined := cells[t] + " " + cells[t+1]
		if _, ok := parseStamp(joined); !ok {
			break
		}
		cells = slices.Replace(cells, t, t+2, joined)
	}
	return cells
}

// isRow reports whether ln is meant as a row of data, however faulty.
func (l *layout) isRow(ln line) bool {
	if isComment(ln.text) {
		return false
	}
	cells := trimEmpty(l.cells(nil, ln.text))
	numbers, unreadable := l.census(cells)
	if unreadable == 0 {
		return numbers > 0 || len(cells) == len(l.names) && slices.ContainsFunc(cells, func(cell string) bool {
			return len(cell) > 1 && isMissing(cell) && strings.Trim(cell, "-") != ""
		})
	}
	// In a row of units, "1" is the unit of a pure number.
	return numbers > 0 && slices.ContainsFunc(cells, func(cell string) bool {
		return cell != "1" && strings.IndexAny(cell, "0123456789") == 0 && !strings.HasPrefix(cell, "1/") || len(cell) > 1 && cell[0] == '-'
	})
}

// fitsRow reports whether ln is a faultless row.
func (l *layout) fitsRow(ln line) bool {
	cells := trimEmpty(l.cells(nil, ln.text))
	numbers, unreadable := l.census(cells)
	wide := len(cells) == len(l.names) || l.separator != ' ' && len(cells) < len(l.names) && len(cells) > slices.Max(l.columns)
	return wide && numbers > 0 && unreadable == 0 && !isComment(ln.text)
}
