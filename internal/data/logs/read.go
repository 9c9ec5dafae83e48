package logs

import (
	"context"
	"slices"
)

// Read reads the logs at paths, which must share one sample time. Each file
// starts an episode, except that files which each hold some of the columns
// are joined. The error is an [*Error], or ctx's own.
func Read(ctx context.Context, paths []string, req Request) (*Recording, error) {
	return read(ctx, paths, req, defaultLimits)
}

func read(ctx context.Context, paths []string, req Request, lim limits) (*Recording, error) {
	s, err := newSettings(req, lim)
	switch {
	case err != nil:
		return nil, err
	case s.required() == 0:
		return nil, &Error{Cause: "no column is required", Remedy: "declare a state or an input"}
	case len(paths) == 0:
		return nil, &Error{Cause: "no log is named", Remedy: `name one with file = "…"`}
	}
	g := &gatherer{settings: s, room: s.room(), several: len(paths) > 1}
	for _, path := range paths {
		if err := g.addFile(ctx, path); err != nil {
			return nil, err
		}
	}
	runs, err := g.finish()
	if err != nil {
		return nil, err
	}
	return record(ctx, s, runs)
}

// room returns the number of rows that the limits allow.
func (s *settings) room() int { return min(s.limits.rows, s.limits.values/max(1, len(s.Columns))) }

// record puts runs on one grid.
func record(ctx context.Context, s *settings, runs []*run) (*Recording, error) {
	rec := &Recording{}
	var err error
	rec.Found, err = commonColumns(runs, s)
	if err != nil {
		return nil, err
	}
	for _, r := range runs {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if err := r.findSampling(s); err != nil {
			return nil, err
		}
	}
	rec.Dt, err = commonDt(runs, s)
	if err != nil {
		return nil, err
	}
	for _, r := range runs {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if err := r.addTo(rec, s); err != nil {
			return nil, err
		}
	}
	return rec, nil
}

// A gatherer reads files into runs.
type gatherer struct {
	settings *settings
	room     int
	// several tells that more than one file is named.
	several bool
	runs    []*run
	// open is a run that still lacks columns, or nil.
	open *run
}

func (g *gatherer) addFile(ctx context.Context, path string) error {
	f, err := openLog(ctx, path, g.settings.limits)
	if err != nil {
		return err
	}
	defer f.close()
	parts, err := f.parts(ctx, g.settings)
	if err != nil {
		return err
	}
	s := *g.settings
	s.partial = g.several || len(parts) > 1
	for _, p := range parts {
		tables, err := p.tables(ctx, &s, g.room)
		if err != nil {
			return err
		}
		if err := g.add(tables); err != nil {
			return err
		}
	}
	return nil
}

// add files the tables of one part.
func (g *gatherer) add(tables []*table) error {
	r := g.open
	if r == nil {
		r = &run{lack: tables[0].lack}
	}
	r.places = append(r.places, tables[0].place)
	longest := 0
	for _, t := range tables {
		longest = max(longest, len(t.lines))
		for i, values := range t.values {
			// A second file with the same column is another run, so the first was incomplete.
			if values != nil && r.tableOf(i) != nil && r.lack != nil {
				return r.lack
			}
		}
		r.tables = addTable(r.tables, t)
	}
	g.room -= longest
	g.open = nil
	for i, c := range g.settings.Columns {
		if !c.Optional && r.tableOf(i) == nil {
			g.open = r
			return nil
		}
	}
	g.runs = append(g.runs, r)
	return nil
}

func (g *gatherer) finish() ([]*run, error) {
	if g.open != nil {
		return nil, g.open.lack
	}
	return g.runs, nil
}

// addTable adds t to tables, as further columns of one that has the same times.
func addTable(tables []*table, t *table) []*table {
	for _, other := range tables {
		sameTimes := other.origin == t.origin && other.rowDt == t.rowDt && slices.Equal(other.time, t.time)
		if sameTimes && len(other.lines) == len(t.lines) {
			other.absorb(t)
			return tables
		}
	}
	return append(tables, t)
}

// absorb takes the columns of a table with as many rows.
func (t *table) absorb(other *table) {
	for i, values := range other.values {
		if values != nil {
			t.values[i] = values
			t.absorbName(other.header, i)
		}
	}
	for row, start := range other.starts {
		if t.starts[row] == continues {
			t.starts[row] = start
		}
	}
}

// absorbName lets messages name wanted column i as its own header does.
func (t *table) absorbName(from *header, i int) {
	h := *t.header
	h.columns = slices.Clone(h.columns)
	h.columns[i] = len(h.names)
	h.names = append(slices.Clip(h.names), from.names[from.columns[i]])
	if t.header.columns[i] < 0 {
		t.header = &h
	}
}
