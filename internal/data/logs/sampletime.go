package logs

import (
	"fmt"
	"math"
	"strings"
)

// commonDt returns the stated sample time, or else that of the longest run,
// once every run that has a grid is seen to agree with it. An uneven run takes
// whatever the others have.
func commonDt(runs []*run, s *settings) (float64, error) {
	leader := runs[0]
	for _, r := range runs {
		if r.leads(leader) {
			leader = r
		}
	}
	dt := s.statedDt()
	// For a file without times, dt is the time of a row, which may hold no measurement.
	if dt == 0 || s.Match == 0 && leader.uneven != nil && leader.tables[0].time == nil {
		dt = leader.grid.dt
	}
	if dt == 0 {
		return 0, runs[0].tables[0].noEpisodes()
	}
	for _, r := range runs {
		if r.grid.dt == 0 || r.uneven != nil {
			continue
		}
		if err := r.tables[0].checkRate(r.grid, dt, s, leader.tables[0].path); err != nil {
			return 0, err
		}
	}
	return dt, nil
}

// leads reports whether r has the better claim to set the sample time.
func (r *run) leads(other *run) bool {
	switch {
	case r.grid.dt == 0 || other.grid.dt == 0:
		return r.grid.dt != 0
	case (r.uneven == nil) != (other.uneven == nil):
		return r.uneven == nil
	}
	return len(r.tables[0].lines) > len(other.tables[0].lines)
}

// checkRate compares a table's grid with the sample time, which if not stated
// is that of the file leader.
func (t *table) checkRate(g grid, dt float64, s *settings, leader string) error {
	switch off := math.Abs(g.slope - dt); {
	case off <= g.slack+rateShare/10*dt:
	case off <= g.slack+rateShare*dt:
		t.note(0, "the times give a sample time of %.6g s, which is taken as %.6g s", g.dt, dt)
	case s.Dt != 0 && t.time != nil:
		return t.fail(t.header.line, t.conflictRemedy(g.dt, dt), "dt is %.6g s, but column %s has steps of %.6g s", dt, t.timeName(), g.dt)
	case s.Match != 0:
		return t.fail(t.header.line, "use logs of one rate", "the sample time is %.6g s, but in the training logs it is %.6g s", g.dt, dt)
	default:
		return t.fail(t.header.line, "use logs of one rate", "the sample time is %.6g s, but in %s it is %.6g s", g.dt, leader, dt)
	}
	if t.unitless && s.statedDt() == 0 {
		return t.checkUnitless(g)
	}
	return nil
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
	// Spreadsheets count days from 1900; these are the years 1982 to 2091. Steps
	// of over a day are likelier to be those of a clock in ms.
	if 30000 < t.time[0] && t.time[0] < 70000 {
		_, asSeconds := roundest(g.slope, g.slack)
		_, asDays := roundest(g.slope*secondsPerDay, g.slack*secondsPerDay)
		if asDays < asSeconds && g.dt < 1 || strings.HasPrefix(squash(t.header.names[t.header.time]), "dat") {
			return t.fail(int(t.lines[0]), `state time_format = "d" or "s"`, "column %s may hold a spreadsheet's days, not seconds", t.timeName())
		}
	}
	if t.header.names[t.header.time] == "T" {
		t.note(t.header.line, `column "T" is taken as the time; if it is not, state time = "none" and dt = …`)
	}
	return nil
}
