// Package format is what the readers of file formats have in common. Each
// format is a package below this one, and a line in the list of package logs.
//
// A format only decodes. Package logs finds the time, matches names and
// repairs the samples, in one way for all of them.
package format

import (
	"context"
	"fmt"
	"io"
)

// A Format decodes one kind of file.
type Format interface {
	// Recognises reports whether a file that starts with head is of this kind.
	Recognises(head []byte) bool
	// Read decodes the file. Its error is a [*Fault], or ctx's own.
	Read(ctx context.Context, file *io.SectionReader, budget *Budget) (*Contents, error)
}

// Contents is a decoded file: signals, or else sheets.
type Contents struct {
	// Kind is the format's name, such as "MATLAB".
	Kind    string
	Signals []Signal
	Sheets  []Sheet
	// Constants are the single numbers, one of which may be the sample time.
	Constants []Constant
	// Skipped are the variables that could not be read as signals.
	Skipped []Skipped
	// Notes say what was repaired.
	Notes []string
	// Close, if not nil, frees what Sheets need.
	Close func() error
}

// A Signal is a named column of numbers. NaN marks a missing sample.
type Signal struct {
	// Name is the full name, with points between levels: "run.speed". It is
	// "" for the one array of a file that holds no names.
	Name string
	// Aliases are other names for it.
	Aliases []string
	Unit    string
	Values  []float64
	// Time is the time of each value in seconds, or nil if the format does not
	// tie the signal to one.
	Time []float64
	// Group is shared by the signals of one matrix or structure.
	Group string
}

// A Sheet is a table of cells, with whatever titles and footers its author added.
type Sheet struct {
	Name string
	// Open returns the table as comma-separated text, one line for each row.
	Open func() (io.ReadCloser, error)
}

// A Constant is a named number.
type Constant struct {
	Name  string
	Value float64
}

// Skipped is a variable that holds no signal, and why, as in "is complex".
type Skipped struct{ Name, Reason string }

// A Fault is what is wrong with a file, and what to do about it.
type Fault struct {
	// Line counts from 1; 0 for a fault of the whole file.
	Line          int
	Cause, Remedy string
}

// Error returns "cause; remedy".
func (f *Fault) Error() string { return f.Cause + "; " + f.Remedy }

// Damaged returns the fault of a file that breaks the rules of its format.
func Damaged(format string, args ...any) *Fault {
	return &Fault{Cause: "is cut short or damaged: " + fmt.Sprintf(format, args...), Remedy: "save or copy the file again"}
}
