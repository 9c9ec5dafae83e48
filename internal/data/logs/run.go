package logs

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
)

// A run is the tables that together hold every column: one, unless the signals
// have separate times.
type run struct {
	tables []*table
	// places holds the notes of each file.
	places []*place
	// lack is what the first file lacks, if it is one of several.
	lack *Error
	// grid is the run's own sampling. For an uneven run it holds only dt.
	grid grid
	// uneven is nil if the run is one table whose rows lie on the grid.
	uneven *uneven
}

// tableOf returns the table that holds column i, or nil.
func (r *run) tableOf(i int) *table {
	for _, t := range r.tables {
		if t.values[i] != nil {
			return t
		}
	}
	return nil
}

// commonColumns tells which wanted columns have values in every run, and
// removes the other optional ones from all.
func commonColumns(runs []*run, s *settings) ([]bool, error) {
	found := slices.Repeat([]bool{true}, len(s.wanted))
	for w, sources := range s.sources {
		for _, i := range sources {
			c := s.Columns[i]
			lacking := slices.IndexFunc(runs, func(r *run) bool { return !r.hasValues(i) })
			if lacking < 0 {
				continue
			}
			t := cmp.Or(runs[lacking].tableOf(i), runs[lacking].tables[0])
			if !c.Optional {
				return nil, t.fail(t.header.line, fmt.Sprintf(`name another with column %s = "…", or check that each row has the header's %d cells`, c.Name, len(t.header.names)),
					"%s has no values", columnTitle(t.header.names[t.header.columns[i]]))
			}
			if c.header() != c.Name || slices.ContainsFunc(runs, func(r *run) bool { return r.tableOf(i) != nil }) {
				t.note(t.header.line, "there are no values under %s, so %s is read from no file", quote(c.header()), c.Name)
			}
			found[w] = false
			for _, r := range runs {
				r.remove(i)
			}
		}
	}
	return found, nil
}

func (r *run) hasValues(i int) bool {
	t := r.tableOf(i)
	return t != nil && slices.ContainsFunc(t.values[i], func(v float64) bool { return !math.IsNaN(v) })
}

// remove drops column i, and any table that held nothing else.
func (r *run) remove(i int) {
	r.tables = slices.DeleteFunc(r.tables, func(t *table) bool {
		t.values[i] = nil
		return !slices.ContainsFunc(t.values, func(values []float64) bool { return values != nil })
	})
}

// findSampling finds the run's grid, or that it has none.
func (r *run) findSampling(s *settings) error {
	if err := r.shareTimes(s); err != nil {
		return err
	}
	t := r.tables[0]
	var err error
	switch {
	case len(r.tables) > 1 || t.isSparse():
		err = errUneven
	case t.time == nil:
		r.grid = grid{dt: t.rowDt, trend: trend{slope: t.rowDt}}
	default:
		r.grid, err = t.findGrid(s.statedDt())
	}
	if !errors.Is(err, errUneven) {
		return err
	}
	r.uneven, err = newUneven(r, s)
	if err != nil {
		return err
	}
	r.grid = grid{dt: r.uneven.chooseStep()}
	return nil
}

// shareTimes gives each table without times those of one that is as long, or
// else a sample time.
func (r *run) shareTimes(s *settings) error {
	var tables []*table
	for _, t := range r.tables {
		timed := slices.IndexFunc(r.tables, func(other *table) bool { return other.time != nil && len(other.lines) == len(t.lines) })
		if t.time == nil && timed >= 0 {
			t.note(0, "has no times, and takes those of %s, row for row", r.tables[timed].path)
			r.tables[timed].absorb(t)
		} else {
			tables = append(tables, t)
		}
	}
	r.tables = tables
	for _, t := range tables {
		if t.time != nil {
			continue
		}
		// Signals of other lengths can be lined up only by a sample time of their own.
		if other := tables[(slices.Index(tables, t)+1)%len(tables)]; other != t && (t.rowDt == 0 || s.Dt != 0 || other.rowDt == t.rowDt) {
			return t.fail(0, "save a time with each signal, or cut them to one length", "%s has %d samples and no times, but %s has %d",
				t.firstName(s), len(t.lines), other.firstName(s), len(other.lines))
		}
		t.rowDt = cmp.Or(s.Dt, t.rowDt, s.Match)
		if t.rowDt == 0 {
			return t.fail(t.header.line, `state the sample time with dt = …, or name the column with time = "…"`,
				"there is no time column among %s", listNames(t.header.names))
		}
	}
	return nil
}

func (t *table) firstName(s *settings) string {
	return s.Columns[slices.IndexFunc(t.values, func(values []float64) bool { return values != nil })].Name
}

// isSparse reports whether some column is left empty as a matter of course, and
// not just by a fault now and then.
func (t *table) isSparse() bool {
	const longestRun = 10 // rows with a value, on average
	for _, values := range t.values {
		missing, runs := 0, 0
		for row, value := range values {
			if math.IsNaN(value) {
				missing++
			} else if row == 0 || math.IsNaN(values[row-1]) {
				runs++
			}
		}
		common := missing > fewEvents && float64(missing) >= commonShare*float64(len(values))
		if common && len(values)-missing <= longestRun*runs || areFrequent(runs-1, len(values)) {
			return true
		}
	}
	return t.tagged
}

// addTo appends the run's episodes and notes to rec.
func (r *run) addTo(rec *Recording, s *settings) error {
	t := r.tables[0]
	rows, episodes := rec.Rows, len(rec.Episodes)
	if r.uneven != nil {
		if err := r.uneven.addEpisodes(rec, s.room()-rec.Rows); err != nil {
			return err
		}
	} else {
		t.compute(s)
		t.addEpisodes(rec, s.wanted, r.grid)
	}
	if rec.Rows == rows {
		return t.noEpisodes()
	}
	for _, t := range r.tables {
		rec.Dropped += t.dropped
	}
	rec.Notes = append(rec.Notes, r.summary(s, rec.Rows-rows, len(rec.Episodes)-episodes, rec.Dt))
	for _, p := range r.places {
		rec.Notes = append(rec.Notes, p.notes...)
		rec.Warnings = append(rec.Warnings, p.warnings...)
	}
	return nil
}

// summary is the line that gives the sample time and the duration understood.
func (r *run) summary(s *settings, rows, episodes int, dt float64) string {
	var paths []string
	for _, p := range r.places {
		paths = append(paths, p.path)
	}
	text := fmt.Sprintf("%s: read as %d samples, %.6g s apart, lasting %s", strings.Join(paths, " + "), rows, dt, Duration(float64(rows-episodes)*dt))
	for _, t := range r.tables {
		if t.unitless && s.Dt == 0 {
			return text + fmt.Sprintf(`; seconds are a guess, as %s has no unit: if it is in ms, say, state time_format = "ms"`, columnTitle(t.header.names[t.header.time]))
		}
	}
	return text
}

// Duration spells seconds, with a larger unit beside them if they are many.
func Duration(seconds float64) string {
	text := fmt.Sprintf("%.6g s", seconds)
	for _, unit := range []string{"days", "h", "min"} {
		if seconds >= 2*timeUnits[unit] {
			return fmt.Sprintf("%s (%.3g %s)", text, seconds/timeUnits[unit], unit)
		}
	}
	return text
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
