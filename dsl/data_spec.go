package dsl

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
	// Time and Episode name those columns. "": found by their usual names.
	Time, Episode string
	// Separator, Decimal, Encoding and TimeFormat settle what a file leaves
	// ambiguous. "": detected.
	Separator, Decimal, Encoding, TimeFormat string
	// Delay is the input delay in seconds. nil: found from the data.
	Delay *float64
}
