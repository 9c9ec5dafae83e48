package logs

import (
	"context"
	"math"
	"slices"
	"strings"
)

// A Description is what is understood of a file, or of one sheet of a workbook.
type Description struct {
	// Layout says in a few words what kind of file it is.
	Layout string
	// Sheet is "" unless the file is a workbook of several sheets.
	Sheet   string
	Signals []Signal
	// Time names the time column, or is "" if there is none.
	Time string
	// Dt is the sample time in seconds, or 0 if the file does not tell. Times
	// then count samples.
	Dt float64
	// Stretches are the episodes of the signals that are in use.
	Stretches []Stretch
	// Dropped counts the rows that are in no stretch.
	Dropped int
	// Skipped says what the file holds besides signals.
	Skipped         []string
	Notes, Warnings []string
	// Problem, if not nil, is why the signals in use give no episodes.
	Problem error
}

// A Signal is one column of numbers, as it was logged.
type Signal struct {
	Name, Unit string
	// Position counts from 1. It is 0 if Name alone finds the signal.
	Position int
	// Times are from the start of the file. Missing samples are left out.
	Times, Values []float64
	Missing       int
	Low, High     float64
	// Step is the usual time between samples.
	Step float64
	Role Role
}

// A Stretch is an episode's place in its file.
type Stretch struct {
	Line, Samples int
	// Start is on the scale of [Signal.Times].
	Start float64
}

// Describe reads every signal of a file, with the settings of req but not its
// columns. It returns a description for each sheet that holds numbers, and one
// for any other file. The error is an [*Error], or ctx's own.
func Describe(ctx context.Context, path string, req Request) ([]*Description, error) {
	req.Columns = nil
	s, err := newSettings(req, defaultLimits)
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
	var all []*Description
	for _, p := range parts {
		d, err := f.describe(ctx, *s, p)
		if err != nil {
			return nil, err
		}
		all = append(all, d)
	}
	return all, nil
}

func (f *logFile) describe(ctx context.Context, s settings, p part) (*Description, error) {
	found, err := p.list(ctx, &s)
	if err != nil {
		return nil, err
	}
	if len(found.signals) == 0 {
		if found.skipped != nil {
			return nil, f.fail(0, "write plain numbers, without units or brackets", "the file holds no signal: %s", strings.Join(found.skipped, ", "))
		}
		return nil, f.fail(0, `if the column taken for the time is a signal, state time = "none" and dt = …`, "the file holds no signal besides the time")
	}
	d := &Description{Layout: found.layout, Skipped: found.skipped}
	if found.sheet != "" && len(f.contents.Sheets) > 1 {
		d.Sheet = found.sheet
	}
	var columns []Column
	for _, signal := range found.signals {
		columns = append(columns, signal.column)
	}
	s.want(columns)
	tables, err := p.tables(ctx, &s, s.room())
	if err != nil {
		return nil, err
	}
	whole := &run{tables: tables}
	zero := whole.firstTime()
	for i, signal := range found.signals {
		d.Signals = append(d.Signals, whole.tableOf(i).signal(i, signal, &s, zero))
	}
	guessRoles(d.Signals, func(i int) bool { return whole.tableOf(i).time != nil })
	var used []Column
	for i, c := range columns {
		c.Held = d.Signals[i].Role == Input
		if d.Signals[i].Role != Unused {
			used = append(used, c)
		}
	}
	if t := tables[0]; t.time != nil {
		d.Time = columnTitle(t.header.names[t.header.time])
	}
	d.Notes, d.Warnings = tables[0].notes, tables[0].warnings
	if used != nil {
		s.want(used)
		d.Problem = d.findStretches(ctx, &s, p, zero)
	}
	return d, ctx.Err()
}

// firstTime returns the earliest time at which a table starts.
func (r *run) firstTime() float64 {
	first := math.Inf(1)
	for _, t := range r.tables {
		if t.time != nil {
			first = min(first, t.origin+t.time[0])
		}
	}
	return first
}

// timeOf returns the time of a row from zero, or without times, from the first row.
func (t *table) timeOf(row int, s *settings, zero float64) float64 {
	if t.time != nil {
		return t.time[row] + (t.origin - zero)
	}
	for _, dt := range []float64{s.Dt, t.rowDt} {
		if dt != 0 {
			return float64(row) * dt
		}
	}
	return float64(row)
}

func (t *table) signal(i int, from listed, s *settings, zero float64) Signal {
	signal := Signal{Name: from.name, Unit: from.unit}
	if !from.byName {
		signal.Position = from.column.Position
	}
	for row, value := range t.values[i] {
		if !math.IsNaN(value) {
			signal.Times = append(signal.Times, t.timeOf(row, s, zero))
			signal.Values = append(signal.Values, value)
		}
	}
	if !t.tagged {
		signal.Missing = len(t.values[i]) - len(signal.Values)
	}
	signal.Low, signal.High = finiteRange(signal.Values)
	signal.Step = median(forwardSteps(signal.Times))
	return signal
}

// findStretches reads the signals in use as learning would.
func (d *Description) findStretches(ctx context.Context, s *settings, p part, zero float64) error {
	g := &gatherer{settings: s}
	tables, err := p.tables(ctx, s, s.room())
	if err != nil {
		return err
	}
	if err := g.add(tables); err != nil {
		return err
	}
	untimed := !slices.ContainsFunc(tables, func(t *table) bool { return t.time != nil || t.rowDt != 0 }) && s.Dt == 0
	if untimed {
		s.Dt = 1
	}
	rec, err := record(ctx, s, g.runs)
	if err != nil {
		return err
	}
	d.Dt, d.Notes, d.Warnings = rec.Dt, rec.Notes, rec.Warnings
	d.Dropped = rec.Dropped
	if untimed {
		// The first note gives the sample time, which here is made up.
		d.Dt, d.Notes = 0, rec.Notes[1:]
	}
	r := g.runs[0]
	t := r.tables[0]
	if r.uneven != nil {
		t = r.tableOf(r.uneven.lead)
	}
	for _, e := range rec.Episodes {
		row, _ := slices.BinarySearch(t.lines, int32(e.Line))
		d.Stretches = append(d.Stretches, Stretch{Line: e.Line, Samples: len(e.Values[0]), Start: t.timeOf(min(row, len(t.lines)-1), s, zero)})
	}
	return nil
}
