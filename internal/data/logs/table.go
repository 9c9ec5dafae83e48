package logs

import (
	"context"
	"math"
	"strings"
)

// boundary says why a row does not continue the one before it.
type boundary uint8

const (
	continues boundary = iota
	newEpisode
	interrupted // by a line of text, a repeated header or a row without a time
	backwards
	repeated // the time of the row before, too seldom to come from rounding
	gap
	boundaries
)

// table holds the wanted columns of one file, row for row.
type table struct {
	*place
	// values has one slice per wanted column, nil if absent. NaN marks a
	// missing cell.
	values [][]float64
	// time is in seconds, and nil without a time column.
	time     []float64
	lines    []int32
	starts   []boundary
	header   *header
	dropped  int
	unitless bool // time is a bare number, taken as seconds
	// origin is the time, in seconds, from which time counts.
	origin float64
	// rowDt is the sample time that a file without times states; 0 if none.
	rowDt float64
	// lack, for a table with only some of the columns, says what is missing.
	lack *Error
	// tagged tells that each row holds one signal, which it names.
	tagged bool
}

// maxFooterRows bounds the lines that look partly like data and yet are taken
// for a footer.
const maxFooterRows = 10

var summaryWords = wordSet("total totals sum mean average avg median min max minimum maximum std stdev count summe mittelwert")

// rowReader streams a file's rows into a table.
type rowReader struct {
	*table
	settings *settings
	layout   *layout
	clock    *timeColumn
	room     int // rows that the limits still allow
	width    int
	marks    []marks // per wanted column, and last for time
	row      []float64
	cells    []string
	label    string
	next     boundary
	// preamble holds the lines before the first row, which joined files repeat.
	preamble map[string]bool
	// numbered tells that the first cell of the first row is not a word.
	numbered bool
	// tail is the length of the last cell from its decimal mark on; −1 once it varies.
	tail int
	// doubt is the fault of a line that is a footer unless a row follows it.
	doubt                          *Error
	doubted                        int
	text, trailing, empty, headers tally
}

// readTable reads the rows of a text, of which room are allowed.
func readTable(ctx context.Context, text *openText, s *settings, room int) (*table, error) {
	src, head, l := text.source, text.head, text.layout
	r := newRowReader(src.place, s, l, head, room)
	r.reserve(head[l.start:], src.size)
	for _, ln := range head[l.start:] {
		if err := r.read(ln); err != nil {
			return nil, err
		}
	}
	for ln, ok := src.next(ctx); ok; ln, ok = src.next(ctx) {
		if err := r.read(ln); err != nil {
			return nil, err
		}
	}
	if src.err != nil {
		return nil, src.err
	}
	if len(r.lines) == 0 {
		return nil, r.noRows(head)
	}
	return r.table, r.finish()
}

func newRowReader(p *place, s *settings, l *layout, head []line, room int) *rowReader {
	n := len(s.Columns)
	r := &rowReader{
		table:    &table{place: p, values: make([][]float64, n), header: l.header, rowDt: l.rowDt, lack: l.lack},
		settings: s, layout: l, room: room, width: l.leastWidth(head),
		marks: make([]marks, n+1), row: make([]float64, n), preamble: map[string]bool{},
	}
	if l.time >= 0 {
		r.clock = &timeColumn{place: p, settings: s, name: l.names[l.time], unit: l.timeUnit(head), marks: &r.marks[n]}
	}
	var under tally
	for i, ln := range head[:l.start] {
		r.preamble[ln.text] = true
		if i > l.at && !isComment(ln.text) && len(trimEmpty(l.cells(nil, ln.text))) > 0 {
			under.add(ln.number)
		}
	}
	p.noteTally(under, "line", "skipped %s of units or text before the first row")
	return r
}

// reserve sizes the columns from the length of the first rows, to save the
// copies that growing them would make.
func (r *rowReader) reserve(rows []line, size int64) {
	length := 1
	for _, ln := range rows {
		length += len(ln.text) + 1
	}
	n := int(min(1.05*float64(size)/float64(length)*float64(len(rows)), float64(r.room)))
	for i, at := range r.layout.columns {
		if at >= 0 {
			r.values[i] = make([]float64, 0, n)
		}
	}
	if r.clock != nil {
		r.time = make([]float64, 0, n)
	}
	r.lines, r.starts = make([]int32, 0, n), make([]boundary, 0, n)
}

// read takes one line after the header.
func (r *rowReader) read(ln line) error {
	if isComment(ln.text) {
		return r.readText(ln, nil)
	}
	r.cells = r.layout.cells(r.cells, ln.text)
	filled := trimEmpty(r.cells)
	if len(filled) == 0 {
		if len(r.cells) > 1 {
			r.empty.add(ln.number)
		}
		return nil
	}
	if fault := r.parse(ln, filled); fault != nil {
		return r.readText(ln, fault)
	}
	if ln.unfinished && r.isCutOff(filled) {
		r.dropCutOff(ln)
		return nil
	}
	if r.doubt != nil {
		return r.doubt
	}
	return r.keep(ln, filled)
}

// parse reads the wanted cells into r.row and r.clock.
func (r *rowReader) parse(ln line, cells []string) *Error {
	l := r.layout
	if len(cells) > len(l.names) {
		remedy := "give each column a name, and put quotes round a cell that holds the separator"
		if l.separator == ',' {
			remedy += ", as a number with a decimal comma does"
		}
		return r.fail(ln.number, remedy, "the row has %d cells but the header on line %d has %d", len(cells), l.line, len(l.names))
	}
	if first := cells[0]; r.numbered && first != "" && first[0] > '9' && summaryWords[strings.ToLower(strings.TrimSuffix(first, ":"))] {
		return r.fail(ln.number, "remove the line", "a summary, %s, stands among the rows", quote(first))
	}
	for i, at := range l.columns {
		cell := cellAt(cells, at)
		if l.tags != nil && !l.tags.selects(cells, i) {
			cell = ""
		}
		if cell == "" {
			r.row[i] = math.NaN()
			continue
		}
		value, how, ok := parseUngrouped(cell, r.settings.decimal)
		if !ok && isMissing(cell) {
			r.row[i] = math.NaN()
			continue
		}
		if !ok {
			if value, how, ok = parseNumber(cell, r.settings.decimal); !ok {
				return r.notNumber(ln.number, cell, l.names[at])
			}
		}
		if isOverload(value) {
			value = math.NaN()
		}
		r.row[i] = value
		r.marks[i].see(how, ln.number, cell)
	}
	if r.clock == nil {
		return nil
	}
	return r.clock.parse(ln.number, cellAt(cells, l.time))
}

func cellAt(cells []string, at int) string {
	if at < 0 || at >= len(cells) {
		return ""
	}
	return cells[at]
}

func (r *rowReader) notNumber(line int, cell, column string) *Error {
	remedy := "write a plain number, or leave the cell empty to skip the row"
	if _, _, ok := parseNumber(cell, 0); ok {
		remedy = "check the setting decimal = " + quote(r.settings.Decimal)
	}
	return r.fail(line, remedy, "%s in %s is not a number", quote(cell), columnTitle(column))
}

// keep appends the parsed row to the table.
func (r *rowReader) keep(ln line, cells []string) error {
	if len(r.lines) >= r.room {
		return r.fail(ln.number, "keep fewer rows, or log at a lower rate", "the logs pass the limit of %d rows or %d values",
			r.settings.limits.rows, r.settings.limits.values)
	}
	if r.trailing.count > 0 {
		if r.text.count == 0 {
			r.text.line = r.trailing.line
		}
		r.text.count += r.trailing.count
		r.trailing = tally{}
	}
	if tail := tailLength(cells[len(cells)-1]); len(r.lines) == 0 {
		r.tail, r.numbered = tail, cells[0] == "" || cells[0][0] <= '9'
	} else if tail != r.tail {
		r.tail = -1
	}
	if label := cellAt(cells, r.layout.episode); label != "" && label != r.label {
		r.label, r.next = label, newEpisode
	}
	// A short row may have lost any of its cells, so none is trusted.
	short := len(r.cells) < r.width
	if r.clock != nil {
		if short || r.clock.missing {
			r.dropped++
			r.clock.lacking.add(ln.number)
			r.interrupt()
			return nil
		}
		r.time = append(r.time, r.clock.keep(len(r.time), ln.number))
	}
	for i, value := range r.row {
		if short {
			value = math.NaN()
		}
		if r.values[i] != nil {
			r.values[i] = append(r.values[i], value)
		}
	}
	r.lines, r.starts = append(r.lines, int32(ln.number)), append(r.starts, r.next)
	r.next = continues
	return nil
}

func (r *rowReader) interrupt() {
	if r.next == continues {
		r.next = interrupted
	}
}

// finish makes the checks that need the whole file, and the notes.
func (r *rowReader) finish() error {
	if r.settings.decimal == 0 {
		if err := r.checkMarks(r.marks, r.layout.separator); err != nil {
			return err
		}
	}
	r.starts[0] = newEpisode
	if r.layout.tags != nil {
		if err := r.layout.tags.finish(r.table, r.settings); err != nil {
			return err
		}
	}
	r.noteTally(r.text, "line", "skipped %s of text among the rows")
	r.noteTally(r.headers, "repeated header", "skipped %s")
	r.noteTally(r.trailing, "line", "skipped %s after the last row")
	if r.layout.episode >= 0 && r.settings.Episode == "" {
		r.note(r.layout.line, "column %s divides the rows into episodes", quote(r.layout.names[r.layout.episode]))
	}
	if r.clock == nil {
		if r.empty.line < int(r.lines[len(r.lines)-1]) {
			r.noteTally(r.empty, "row", "skipped %s of empty cells, taking no time to have passed")
		}
		return nil
	}
	return r.clock.finish(r.table)
}
