package logs

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strconv"
	"unicode/utf8"

	"github.com/koopmanflow/kflow/internal/data/format"
)

// Error is a fault in a log, or in the settings for reading it.
type Error struct {
	// File is the path as given; "" for a fault in the settings.
	File string
	// Line counts from 1; 0 for a fault of the whole file.
	Line int
	// Cause says what is wrong, and Remedy what to do about it.
	Cause, Remedy string
	// Err is the underlying error, if there is one.
	Err error
}

// Error returns "file:line: cause; remedy".
func (e *Error) Error() string {
	text := e.Cause
	if e.Remedy != "" {
		text += "; " + e.Remedy
	}
	switch {
	case e.File == "":
		return text
	case e.Line == 0:
		return e.File + ": " + text
	}
	return e.File + ":" + strconv.Itoa(e.Line) + ": " + text
}

// Unwrap returns the underlying error.
func (e *Error) Unwrap() error { return e.Err }

// place locates messages in one file and collects its notes.
type place struct {
	path            string
	notes, warnings []string
}

func (p *place) fail(line int, remedy, format string, args ...any) *Error {
	return &Error{File: p.path, Line: line, Cause: fmt.Sprintf(format, args...), Remedy: remedy}
}

func (p *place) note(line int, format string, args ...any) {
	p.notes = appendNew(p.notes, p.fail(line, "", format, args...).Error())
}

func (p *place) warn(line int, remedy, format string, args ...any) {
	p.warnings = appendNew(p.warnings, p.fail(line, remedy, format, args...).Error())
}

// appendNew leaves out a line that is already there, as when two signals share a clock.
func appendNew(lines []string, line string) []string {
	if slices.Contains(lines, line) {
		return lines
	}
	return append(lines, line)
}

// unreadable places an error of the file system or of a format's decoder.
func (p *place) unreadable(err error) *Error {
	if fault, ok := errors.AsType[*format.Fault](err); ok {
		return p.fail(fault.Line, fault.Remedy, "%s", fault.Cause)
	}
	cause := err
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		cause = pathErr.Err
	}
	e := p.fail(0, "check the file's path and permissions", "cannot be read: %v", cause)
	e.Err = err
	return e
}

// tally counts events of one kind and keeps the line of the first.
type tally struct{ count, line int }

func (t *tally) add(line int) {
	if t.count == 0 {
		t.line = line
	}
	t.count++
}

// noteTally makes one note of all the events in t. The format takes their
// count followed by noun.
func (p *place) noteTally(t tally, noun, format string) {
	switch {
	case t.count == 1:
		p.note(t.line, format, plural(1, noun))
	case t.count > 1:
		p.note(t.line, format+" (the first is here)", plural(t.count, noun))
	}
}

func plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return strconv.Itoa(n) + " " + noun + "s"
}

// quote shows a piece of a file in a message: escaped, and cut if it is long.
func quote(text string) string {
	const most = 60
	if utf8.RuneCountInString(text) > most {
		return fmt.Sprintf("%.*q…", most, text)
	}
	return strconv.Quote(text)
}
