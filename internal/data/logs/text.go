package logs

import (
	"errors"
	"slices"
	"strings"
)

// readText takes a line among the rows that is not one: a comment (fault is
// nil), a repeated header, a message, a footer, or a row with a real fault.
func (r *rowReader) readText(ln line, fault *Error) error {
	l := r.layout
	if repeats, err := r.repeatsHeader(ln); repeats || err != nil {
		return err
	}
	if fault == nil || r.preamble[ln.text] {
		return nil
	}
	cells := trimEmpty(r.cells)
	numbers, _ := l.census(cells)
	_, stamped := parseStamp(cells[0])
	startsAsRow := stamped || countNumbers(cells[:1]) == 1
	switch {
	case ln.unfinished && len(r.lines) > 0 && len(cells) <= len(l.names) && strings.IndexAny(cells[0], `-"0123456789`) == 0:
		r.dropCutOff(ln)
		return nil
	case startsAsRow && numbers > 0:
		return fault
	case numbers > 0 || len(cells) >= len(l.names):
		// A summary, or the header of another table.
		if r.doubt == nil {
			r.doubt = fault
		}
		if r.doubted++; r.doubted > maxFooterRows {
			return r.doubt
		}
	}
	r.trailing.add(ln.number)
	r.mayHavePaused()
	return nil
}

// repeatsHeader reports whether ln is the header again, as in joined files.
// One that puts the columns elsewhere, or time in another unit, is an error.
func (r *rowReader) repeatsHeader(ln line) (bool, error) {
	l := r.layout
	for _, names := range headerReadings(ln.text, l.separator) {
		if !slices.Equal(names, l.names) {
			if len(names) < r.settings.required() || !namesAny(r.settings, names) || r.preamble[ln.text] {
				continue
			}
			h := bindHeader(r.place, r.settings, ln.number, names, nil)
			if h.fault != nil || isComment(ln.text) && len(names) != len(l.names) {
				continue
			}
			if !slices.EqualFunc(names, l.names, strings.EqualFold) {
				return false, r.fail(ln.number, "put each table in a file of its own, and list the files",
					"this header differs from the one on line %d", l.line)
			}
		}
		r.headers.add(ln.number)
		// What stood just before it was the next file's title.
		r.doubt, r.doubted = nil, 0
		r.mayHavePaused()
		return true, nil
	}
	return false, nil
}

// mayHavePaused splits the episode, unless a time column will tell whether
// the log went on.
func (r *rowReader) mayHavePaused() {
	if r.clock == nil {
		r.interrupt()
	}
}

// noRows explains why nothing was read under the header.
func (r *rowReader) noRows(head []line) error {
	l := r.layout
	if r.doubt != nil {
		return r.doubt
	}
	if r.clock != nil && r.clock.lacking.count > 0 {
		return r.fail(r.clock.lacking.line, timeRemedy, "every row lacks its time or some of the header's %d cells", len(l.names))
	}
	for _, ln := range slices.Backward(head[l.at+1 : min(l.at+4, len(head))]) {
		if cells := trimEmpty(l.cells(nil, ln.text)); len(cells) > 0 && !isComment(ln.text) {
			if fault := r.parse(ln, cells); fault != nil {
				return fault
			}
		}
	}
	return r.fail(l.line, "save the log again with its rows", "there are no rows of numbers under the header")
}

// hintEncoding adds to a fault in the header that its code page was a guess.
func hintEncoding(err error, src *source) error {
	if fault, ok := errors.AsType[*Error](err); ok && src.guessed {
		fault.Remedy += `; the file is not UTF-8, so if its names look wrong, state encoding = "…"`
	}
	return err
}

// isCutOff reports whether a last line without a line end has lost cells, or
// digits that every row before it had.
func (r *rowReader) isCutOff(cells []string) bool {
	const fewestRows = 3
	last := len(cells) - 1
	wanted := last == r.layout.time || slices.Contains(r.layout.columns, last)
	return len(r.cells) < r.width || wanted && len(r.lines) >= fewestRows && tailLength(cells[last]) < r.tail
}

func (r *rowReader) dropCutOff(ln line) {
	r.dropped++
	r.note(ln.number, "dropped the last line, which is cut off")
}

func tailLength(cell string) int {
	for i := range len(cell) {
		if cell[i] == '.' || cell[i] == ',' {
			return len(cell) - i
		}
	}
	return 0
}
