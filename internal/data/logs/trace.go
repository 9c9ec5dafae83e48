package logs

import "context"

// A Trace is one signal as it was logged.
type Trace struct {
	// Times are in seconds from 0, and strictly increase. They need not be
	// evenly spaced. There are at least two, and Values are finite.
	Times, Values []float64
	// Notes say what was understood, skipped or assumed.
	Notes []string
}

// ReadTrace reads one signal from the file at path: the given column, or if
// that is "", the column called name.
func ReadTrace(ctx context.Context, path, column, name string) (*Trace, error) {
	rec, err := Read(ctx, []string{path}, Request{Columns: []Column{{Name: name, Header: column}}})
	if err != nil {
		return nil, err
	}
	if len(rec.Episodes) > 1 {
		return nil, &Error{File: path, Line: rec.Episodes[1].Line, Cause: "the recording breaks off", Remedy: "keep one unbroken run"}
	}
	trace := &Trace{Values: rec.Episodes[0].Values[0], Notes: rec.Notes}
	for k := range trace.Values {
		trace.Times = append(trace.Times, float64(k)*rec.Dt)
	}
	return trace, nil
}
