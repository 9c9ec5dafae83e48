package logs

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
)

// Read reads the logs at paths, which must share one sample time. Each file
// starts an episode. The error is an [*Error], or ctx's own.
func Read(ctx context.Context, paths []string, req Request) (*Recording, error) {
	return read(ctx, paths, req, defaultLimits)
}

func read(ctx context.Context, paths []string, req Request, lim limits) (*Recording, error) {
	s, err := newSettings(req, lim)
	if err != nil {
		return nil, err
	}
	if len(paths) == 0 {
		return nil, &Error{Cause: "no log is named", Remedy: `name one with file = "…"`}
	}
	tables := make([]*table, len(paths))
	room := min(lim.rows, lim.values/len(req.Columns))
	for i, path := range paths {
		if tables[i], err = readTable(ctx, path, s, room); err != nil {
			return nil, err
		}
		room -= len(tables[i].lines)
	}
	rec := &Recording{}
	if rec.Found, err = commonColumns(tables, req.Columns); err != nil {
		return nil, err
	}
	grids := make([]grid, len(tables))
	for i, t := range tables {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if t.time != nil {
			if grids[i], err = t.findGrid(req.Dt); err != nil {
				return nil, err
			}
		}
	}
	if rec.Dt, err = commonDt(tables, grids, req.Dt); err != nil {
		return nil, err
	}
	for i, t := range tables {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		before := rec.Rows
		if t.addEpisodes(rec, req.Columns, grids[i]); rec.Rows == before {
			return nil, t.noEpisodes()
		}
		rec.Notes = append(rec.Notes, t.notes...)
	}
	return rec, nil
}

// commonColumns tells which columns have values in every table, and removes
// the other optional ones from all.
func commonColumns(tables []*table, columns []Column) ([]bool, error) {
	found := make([]bool, len(columns))
	for i, c := range columns {
		named := c.Header != "" && c.Header != c.Name || slices.ContainsFunc(tables, func(t *table) bool { return t.values[i] != nil })
		lacking := slices.IndexFunc(tables, func(t *table) bool {
			return !slices.ContainsFunc(t.values[i], func(v float64) bool { return !math.IsNaN(v) })
		})
		if found[i] = lacking < 0; found[i] {
			continue
		}
		t := tables[lacking]
		if !c.Optional {
			return nil, t.fail(t.header.line, fmt.Sprintf(`name another with column %s = "…", or check that each row has the header's %d cells`, c.Name, len(t.header.names)),
				"column %s has no values", quote(t.header.names[t.header.columns[i]]))
		}
		if named {
			t.note(t.header.line, "there are no values under %s, so %s is read from no file", quote(c.header()), c.Name)
		}
		for _, t := range tables {
			t.values[i] = nil
		}
	}
	return found, nil
}

// commonDt returns the stated sample time, or else that of the longest file,
// once every file is seen to agree with it.
func commonDt(tables []*table, grids []grid, stated float64) (float64, error) {
	dt, longest := stated, -1
	for i, t := range tables {
		if stated == 0 && grids[i].dt != 0 && (longest < 0 || len(t.lines) > len(tables[longest].lines)) {
			dt, longest = grids[i].dt, i
		}
	}
	if dt == 0 {
		return 0, tables[0].noEpisodes()
	}
	for i, t := range tables {
		g := grids[i]
		off := math.Abs(g.slope - dt)
		switch {
		case g.dt == 0:
		case off <= g.slack+rateShare*dt:
			if off > g.slack+rateShare/10*dt {
				t.note(0, "the times give a sample time of %.6g s, which is taken as %.6g s", g.dt, dt)
			}
		case stated != 0:
			return 0, t.fail(t.header.line, t.conflictRemedy(g.dt, dt), "dt is %.6g s, but column %s has steps of %.6g s", dt, t.timeName(), g.dt)
		default:
			return 0, t.fail(t.header.line, "use logs of one rate", "the sample time is %.6g s, but in %s it is %.6g s", g.dt, tables[longest].path, dt)
		}
		if t.unitless && stated == 0 && g.dt != 0 {
			if err := t.checkUnitless(g); err != nil {
				return 0, err
			}
		}
	}
	return dt, nil
}

func (t *table) conflictRemedy(found, stated float64) string {
	for _, unit := range []string{"ms", "us", "ns", "min", "h", "d"} {
		if t.unitless && agree(found*timeUnits[unit], stated) {
			return fmt.Sprintf("if the column is in %s, state time_format = %q", unit, unit)
		}
	}
	return `remove dt, or state time = "none" to ignore the column`
}

// checkUnitless looks for signs that bare numbers in a time column are not seconds.
func (t *table) checkUnitless(g grid) error {
	// Spreadsheets count days from 1900; these are the years 1982 to 2091.
	if 30000 < t.time[0] && t.time[0] < 70000 {
		_, asSeconds := roundest(g.slope, g.slack)
		_, asDays := roundest(g.slope*secondsPerDay, g.slack*secondsPerDay)
		if asDays < asSeconds || strings.HasPrefix(squash(t.header.names[t.header.time]), "dat") {
			return t.fail(int(t.lines[0]), `state time_format = "d" or "s"`, "column %s may hold a spreadsheet's days, not seconds", t.timeName())
		}
	}
	if t.header.names[t.header.time] == "T" {
		t.note(t.header.line, `column "T" is taken as the time; if it is not, state time = "none" and dt = …`)
	}
	if g.dt >= 2 {
		t.note(t.header.line, `column %s has no unit and is taken as seconds, giving a sample time of %.6g s; if it is in ms, state time_format = "ms"`, t.timeName(), g.dt)
	}
	return nil
}

func (t *table) noEpisodes() error {
	remedy := "check the log for missing cells and gaps"
	if len(t.lines) == 1 {
		remedy = "record a longer log"
	} else if t.header.episode >= 0 {
		remedy += fmt.Sprintf(`; sort it by column %s, or state episode = "none"`, quote(t.header.names[t.header.episode]))
	}
	return t.fail(int(t.lines[0]), remedy, "no two complete rows follow one another (the file has %s)", plural(len(t.lines), "row"))
}
