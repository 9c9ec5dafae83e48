package dsl

// The vocabulary of the data block.

var dataSettings = []setting{
	{block: "data", name: "trajectories", example: "50", plant: withEquations, doc: "The number of generated runs. Default: automatic."},
	{block: "data", name: "start", example: "edge", choices: []string{"edge", "grid", "random"}, plant: withEquations, doc: "Where in the state box the runs start. Default: random."},
	{block: "data", name: "duration", example: "5", plant: withEquations, doc: "The length of a run, in seconds. Default: automatic."},
	{block: "data", name: "dt", example: "0.025", doc: "The time between samples, in seconds. Default: automatic, or from the time column."},
	{block: "data", name: "file", example: `"run.csv"`, plant: fromLogs, text: pathText, doc: "The log, or a list of logs, relative to the source file."},
	{block: "data", name: "test", example: `"test.csv"`, plant: fromLogs, text: pathText, doc: "The log, or a list of logs, kept for testing in place of holdout."},
	{block: "data", name: "holdout", example: "0.2", plant: fromLogs, doc: "The share of rows, at the end, kept for testing. Default: 0.2."},
	{block: "data", name: "time", example: `"Time (s)"`, plant: fromLogs, text: plainText, doc: `The time column's name or position, or "none". Default: found.`},
	{block: "data", name: "episode", example: `"run"`, plant: fromLogs, text: plainText, doc: `The column that tells runs apart, or "none". Default: found by its name.`},
	{block: "data", name: "sheet", example: `"Run 2"`, plant: fromLogs, text: plainText, doc: "A workbook's sheet, by name or position, or a list of them. Default: the one that has the columns."},
	{block: "data", name: "separator", example: `";"`, plant: fromLogs, text: plainText, doc: `One character, or "comma", "semicolon", "tab" or "space". Default: detected.`},
	{block: "data", name: "decimal", example: `","`, plant: fromLogs, text: plainText, doc: `The decimal mark, "." or ",". Default: detected.`},
	{block: "data", name: "encoding", example: `"windows-1252"`, plant: fromLogs, text: plainText, doc: "The logs' text encoding. Default: detected."},
	{block: "data", name: "time_format", example: `"ms"`, plant: fromLogs, text: plainText, doc: "The unit or the layout of the time column. Default: detected."},
	{block: "data", name: "delay", example: "0.05", plant: fromLogs, doc: "The input delay, in seconds. Default: found from the data."},
}

var dataKeywords = []keyword{
	{block: "data", word: "excite", subjects: inputKinds, example: "excite u = aprbs(amplitude = 1, hold = [0.025, 0.1])", needs: valueClause, shares: valueClause, plant: withEquations, doc: "Says how an input is excited. Default: over its range."},
	{block: "data", word: "column", subjects: variableKinds, example: `column th = "Angle (rad)"`, needs: valueClause, allows: primeClause, plant: fromLogs, doc: "Gives the column of a signal or a derivative: a name, a position, or an expression of columns. Default: its own name."},
	{block: "data", word: "rollover", subjects: variableKinds, example: "rollover th = 4096", needs: valueClause, plant: fromLogs, doc: "The span after which a logged angle or counter starts again, or 0 for none. Default: detected."},
}
