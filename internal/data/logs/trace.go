package logs

import (
	"context"
	"slices"
)

// A Trace is one signal as it was logged.
type Trace struct {
	// Times are in seconds from 0, and strictly increase. They need not be
	// evenly spaced. There are at least two, and Values are finite.
	Times, Values []float64
	// Notes say what was understood, skipped or assumed.
	Notes []string
}

// ReadTrace reads one signal from the file at path: the given column, or if
// that is "", the column called name, or else the only one besides the time.
// The error is an [*Error], or ctx's own.
func ReadTrace(ctx context.Context, path, column, name string) (*Trace, error) {
	s, err := newSettings(Request{}, defaultLimits)
	if err != nil {
		return nil, err
	}
	f, err := openLog(ctx, path, s.limits)
	if err != nil {
		return nil, err
	}
	defer f.close()
	parts, err := f.parts(ctx, s)
	if err != nil {
		return nil, err
	}
	p, chosen, err := f.chooseTrace(ctx, s, parts, Column{Name: name, Header: column})
	if err != nil {
		return nil, err
	}
	chosen.Name = name
	s.want([]Column{chosen})
	tables, err := p.tables(ctx, s, s.room())
	if err != nil {
		return nil, err
	}
	return tables[0].trace(name)
}

// chooseTrace returns the part and the column that hold a signal.
func (f *logFile) chooseTrace(ctx context.Context, s *settings, parts []part, wanted Column) (part, Column, error) {
	var owners []part
	var signals []listed
	var names []string
	for _, p := range parts {
		found, err := p.list(ctx, s)
		if err != nil {
			return nil, Column{}, err
		}
		for _, signal := range found.signals {
			owners = append(owners, p)
			signals = append(signals, signal)
			names = append(names, signal.name)
		}
	}
	c := newCatalogue(f.place, 0, names, nil)
	for at, signal := range signals {
		c.aliases[at] = signal.aliases
	}
	found := c.named(indexNames(names), wanted.header())
	if position, ok := parsePosition(wanted.Header); ok && found == nil && len(parts) == 1 {
		return parts[0], Column{Position: position}, nil
	}
	switch {
	case len(found) == 1:
		return owners[found[0]], signals[found[0]].column, nil
	case len(signals) == 1 && wanted.Header == "":
		return owners[0], signals[0].column, nil
	case len(signals) == 0:
		return nil, Column{}, f.fail(0, "save a column of times and one of values", "the file holds no signal besides the time")
	}
	remedy := "name one, as in file(" + quote(f.titles()[1]) + ", " + quote(names[0]) + ")"
	if found != nil {
		return nil, Column{}, f.fail(0, remedy, "%s matches both %s and %s", quote(wanted.header()), quote(names[found[0]]), quote(names[found[1]]))
	}
	return nil, Column{}, f.fail(0, remedy, "no column is named %s: the signals are %s", quote(wanted.header()), listNames(names))
}

// trace returns the only column of a table.
func (t *table) trace(name string) (*Trace, error) {
	if t.time == nil && t.rowDt == 0 {
		return nil, t.fail(t.header.line, `add a column named "time", in seconds`, "there is no time column among %s", listNames(t.header.names))
	}
	streams := t.streams(0, false, t.origin)
	switch {
	case len(streams) > 1:
		return nil, t.fail(int(streams[1].lines[0]), "keep one run, with its rows in the order of time", "the time goes back, or another episode starts")
	case len(streams) == 0 || len(streams[0].time) < 2:
		return nil, t.fail(t.header.line, "save at least two rows", "%s has fewer than two samples", name)
	}
	s := streams[0]
	if skipped := len(t.lines) - len(s.time); skipped > 0 && !t.tagged {
		t.note(0, "skipped %s without a value of %s, or with the time of the next", plural(skipped, "row"), name)
	}
	start := s.time[0]
	for i := range s.time {
		s.time[i] -= start
	}
	summary := &place{path: t.path}
	guess := ""
	if t.unitless {
		guess = `; seconds are a guess, as the time has no unit: if it is in ms, say, name its column "time (ms)"`
	}
	summary.note(0, "read as %d samples of %s, lasting %s%s", len(s.time), name, Duration(s.end()), guess)
	return &Trace{Times: s.time, Values: s.values, Notes: slices.Concat(summary.notes, t.notes, t.warnings)}, nil
}
