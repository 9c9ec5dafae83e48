package logs

import "strconv"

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
