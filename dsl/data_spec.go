package dsl

import "github.com/koopmanflow/kflow/internal/num/expr"

// An Excitation is an amplitude-modulated pseudo-random binary sequence: a
// level drawn from Levels, held for a time drawn from Hold.
type Excitation struct {
	// Levels is the input's range, or its equilibrium value ± the amplitude.
	// A range that does not contain the equilibrium value is centred on it.
	Levels Range
	// Hold is in seconds. 0: automatic.
	Hold Range
}

// Data says where the training samples come from.
type Data struct {
	// Trajectories is the number of generated runs. 0: automatic.
	Trajectories int
	// Start is "edge", "grid" or "random" (the default).
	Start string
	// Duration is the length of a generated run. 0: automatic.
	Duration float64
	// Dt is the time between samples. 0: automatic, or from the time column.
	Dt float64
	// Excite has one entry for each input of a plant with equations.
	Excite []Excitation
	// Logs is nil for a plant with equations.
	Logs *Logs
}

// Logs describes measured recordings.
type Logs struct {
	// Files and Test are paths, resolved against the source file's folder.
	Files, Test []string
	// Holdout is the share of rows kept for testing: 0.2 by default, 0 with Test.
	Holdout float64
	// Columns maps a state, an input or a derivative ("x'") to a column's name.
	// A name without an entry is looked up as it is.
	Columns map[string]string
	// Time and Episode name those columns, or give their positions in digits.
	// "": found.
	Time, Episode string
	// Separator, Decimal, Encoding and TimeFormat settle what a file leaves
	// ambiguous. "": detected.
	Separator, Decimal, Encoding, TimeFormat string
	// Delay is the input delay in seconds. nil: found from the data.
	Delay *float64
	// Formulas holds the column statements that are not in Columns, because they
	// give a position, an expression or a list. A list has an entry for each of
	// several runs that stand side by side in a file.
	Formulas map[string][]Formula
	// Rollover maps a name to the span after which its values start again, or to
	// 0 if they never do. A name without an entry has its span detected.
	Rollover map[string]float64
	// Sheets names the sheets of a workbook, or gives their positions in digits.
	// nil: the one that has the columns.
	Sheets []string
}

// A LogColumn is a column of a log: by its Name, or else by its Position, from 1.
type LogColumn struct {
	Name     string
	Position int
}

// A Formula is a column of a log, or an expression of several.
type Formula struct {
	Sources []LogColumn
	// program loads the sources as states. It is held by value, so that a
	// Formula prints whole.
	program expr.Program
}

// Func returns the expression, as a function of one value from each source, or
// nil if the formula is its one source as it stands. The function is not safe
// for use by several goroutines at once.
func (f Formula) Func() func(sources []float64) float64 {
	if len(f.program.Outputs) == 0 {
		return nil
	}
	machine := expr.NewMachine(&f.program, nil)
	result := make([]float64, 1)
	return func(sources []float64) float64 {
		machine.Run(sources, nil)
		machine.Read(result, 0)
		return result[0]
	}
}
