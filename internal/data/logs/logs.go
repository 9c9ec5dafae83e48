package logs

// Request says which columns to read, and settles what a file leaves
// ambiguous. A zero setting is detected.
type Request struct {
	// Columns are the columns wanted, in the order of [Episode.Values].
	Columns []Column
	// Time and Episode name those columns, or give their positions in digits.
	// "": found. "none": the file has no such column, whatever its header says.
	Time, Episode string
	// Dt is the sample time in seconds. 0: taken from the file.
	Dt float64
	// Match is the sample time of logs already read, which these must share.
	Match float64
	// Sheets names the sheets of a workbook, or gives their positions in digits.
	// nil: the one that has the columns.
	Sheets []string
	// Separator is one character, or "comma", "semicolon", "tab" or "space".
	Separator string
	// Decimal is "." or ",". The other mark may then group thousands.
	Decimal string
	// Encoding is a name such as "utf-8", "utf-16le" or "windows-1251".
	Encoding string
	// TimeFormat is the unit of a numeric time column ("s", "ms", "us", "ns",
	// "min", "h", "d"), the order of a date ("dmy", "mdy", "ymd"), "mm:ss" or
	// "hh:mm" for a clock of two parts, or a pattern such as "%d/%m/%Y %H:%M:%S".
	TimeFormat string
}

// Column is one wanted column.
type Column struct {
	// Name is the state, input or derivative, as messages call it.
	Name string
	// Header is the column's name in the file. "": Name is looked up.
	Header string
	// Position, if not 0, is the column's place, from 1.
	Position int
	// Formula, if not nil, computes the column from others.
	Formula *Formula
	// Optional allows the column to be absent.
	Optional bool
	// Held marks an input: it is held between samples, not interpolated.
	Held bool
	// Rollover is the span after which the values start again. 0: found, for a
	// column that is not held. [Never]: the values are left as they are.
	Rollover float64
}

// Never is the [Column.Rollover] that turns unwrapping off.
const Never = -1

// A Formula computes a column, sample by sample.
type Formula struct {
	// Sources are the columns read, each by its Header or its Position.
	Sources []Column
	// Eval takes one value of each source.
	Eval func(sources []float64) float64
}

// Recording is the content of one or more logs.
type Recording struct {
	// Dt is the sample time in seconds.
	Dt float64
	// Episodes are the unbroken stretches, in the order of the files.
	Episodes []Episode
	// Found tells, for each requested column, whether every file has it.
	Found []bool
	// Rows is the number of samples in Episodes.
	Rows int
	// Dropped is the number of rows of data that were left out.
	Dropped int
	// Splits is the number of breaks between episodes made by gaps, missing cells
	// and time going back. A new file or episode label is not a split.
	Splits int
	// Notes give the sample time and duration understood, and say what was
	// skipped, assumed or resampled. Warnings say what may have been misread.
	Notes, Warnings []string
}

// Episode is an unbroken stretch of at least two samples, Dt apart.
type Episode struct {
	// File and Line locate the first sample.
	File string
	Line int
	// Values holds the samples of each requested column, all finite and of
	// one length; nil for a column that was not found.
	Values [][]float64
}
