package logs

import (
	"math"
	"slices"
)

const timeRemedy = `name the right column with time = "…", or state time = "none" and dt = …`

// timeKind is the form of a time column's cells.
type timeKind int

const (
	unknownTime timeKind = iota
	numericTime
	datedTime
	clockTime
	shortClockTime
)

// dateChange is a row whose date differs from that of the row before.
type dateChange struct {
	row, line int
	date      date
}

// timeColumn turns the cells of a time column into seconds.
type timeColumn struct {
	*place
	settings   *settings
	name, unit string
	marks      *marks
	kind       timeKind
	fractional bool // some short clock has a fraction
	changes    []dateChange
	lacking    tally

	// The cell last parsed.
	missing  bool
	cellKind timeKind
	stamp    stamp
}

// parse reads a cell, which keep then takes if the rest of its row is sound.
func (c *timeColumn) parse(line int, cell string) *Error {
	if c.missing = isMissing(cell); c.missing {
		return nil
	}
	value, how, ok := parseUngrouped(cell, c.settings.decimal)
	c.cellKind = numericTime
	if !ok {
		c.stamp, ok = parseStamp(cell)
		switch {
		case !ok:
			value, how, ok = parseNumber(cell, c.settings.decimal)
		case c.stamp.dated:
			c.cellKind = datedTime
		case c.stamp.short:
			c.cellKind = shortClockTime
		default:
			c.cellKind = clockTime
		}
	}
	if !ok {
		return c.fail(line, "write a number or a timestamp such as 2024-03-01 12:00:00.5; or "+timeRemedy,
			"%s in column %s is not a time", quote(cell), quote(c.name))
	}
	// An elapsed time gains its hours as it runs: 59:59 is followed by 1:00:00.
	if c.kind != unknownTime && c.cellKind != c.kind && (c.kind != shortClockTime || c.cellKind != clockTime) {
		return c.fail(line, "write every time in one form", "%s in column %s has another form than the times before it", quote(cell), quote(c.name))
	}
	if c.cellKind == numericTime {
		c.stamp = stamp{seconds: value}
		c.marks.see(how, line, cell)
	}
	return nil
}

// keep returns the value of the cell last parsed, as finish expects it.
func (c *timeColumn) keep(row, line int) float64 {
	c.kind = c.cellKind
	c.fractional = c.fractional || c.stamp.fractional
	if c.kind == datedTime && (c.changes == nil || c.changes[len(c.changes)-1].date != c.stamp.date) {
		c.changes = append(c.changes, dateChange{row, line, c.stamp.date})
	}
	return c.stamp.seconds
}

// finish converts t.time to seconds.
func (c *timeColumn) finish(t *table) error {
	c.noteTally(c.lacking, "row", "dropped %s without a time or with too few cells")
	switch c.kind {
	case datedTime:
		return c.addDates(t)
	case clockTime:
		unwrap(t.time, secondsPerDay)
	case shortClockTime:
		unit := c.settings.clockUnit
		if unit == 0 && c.fractional || unit == 0 && c.unit == "mm:ss" {
			unit = 1
		} else if unit == 0 && c.unit == "hh:mm" {
			unit = 60
		}
		if unit == 0 {
			return c.fail(int(t.lines[0]), `state time_format = "mm:ss" or "hh:mm"`,
				"the times in column %s may be minutes and seconds, or hours and minutes", quote(c.name))
		}
		scale(t.time, unit)
		unwrap(t.time, map[float64]float64{1: 3600, 60: secondsPerDay}[unit])
	default:
		return c.applyUnit(t)
	}
	return nil
}

func scale(values []float64, factor float64) {
	for i := range values {
		values[i] *= factor
	}
}

// unwrap carries a clock on where it falls from the end of its period to the start.
func unwrap(times []float64, period float64) {
	offset, before := 0.0, times[0]
	for i, t := range times {
		if before < period && before-t > 0.75*period {
			offset += period
		}
		times[i], before = t+offset, t
	}
}

// carryCounter carries a clock on where it overflows an integer type: where it
// falls by the type's span, less about one step.
func (c *timeColumn) carryCounter(t *table) {
	var overflows tally
	var offset, step float64
	before := t.time[0]
	for i, now := range t.time {
		if now > before {
			step = now - before
		}
		if now < before && t.starts[i] == continues {
			for _, span := range []float64{1 << 16, 1 << 24, 1 << 31, 1 << 32} {
				if carried := now + span - before; carried > 0 && carried <= lateSteps*step {
					offset += span
					overflows.add(int(t.lines[i]))
					break
				}
			}
		}
		t.time[i], before = now+offset, now
	}
	c.noteTally(overflows, "time", "carried the clock on where its counter rolls over, %s")
}

// applyUnit scales a numeric time column to seconds.
func (c *timeColumn) applyUnit(t *table) error {
	const remedy = `state its unit with time_format = "s", "ms", "us", "ns", "min", "h" or "d"`
	s, line := c.settings, t.header.line
	unit := s.timeUnit
	if unit == 0 {
		unit = timeUnits[c.unit]
	}
	switch {
	case unit != 0:
	case s.TimeFormat != "":
		return c.fail(line, remedy, "column %s holds plain numbers, which time_format = %s does not describe", quote(c.name), quote(s.TimeFormat))
	case c.unit != "":
		return c.fail(line, remedy+`, or state time = "none" and dt = …`, "%s in column %s is not a known unit of time", quote(c.unit), quote(c.name))
	default:
		unit, t.unitless = 1, true
		for _, name := range []string{"ms", "us", "ns"} {
			// From 2001 to 2096 in that unit, and absurd in any other.
			if since := t.time[0] * timeUnits[name]; 1e9 < since && since < 4e9 {
				unit, t.unitless = timeUnits[name], false
				c.note(line, "column %s is taken as Unix time in %s", quote(c.name), name)
			}
		}
	}
	c.carryCounter(t)
	if unit != 1 {
		origin := t.time[0]
		t.origin = origin * unit
		for i := range t.time {
			t.time[i] = (t.time[i] - origin) * unit
		}
		for i, column := range s.Columns {
			if column.Optional && t.values[i] != nil {
				c.note(line, "time is converted to seconds, but %s is read as it stands: a rate must be per second", column.Name)
			}
		}
	}
	return nil
}

// addDates adds to each clock time the days since the first date.
func (c *timeColumn) addDates(t *table) error {
	times := t.time
	days, err := c.readDates(times)
	if err != nil {
		return err
	}
	t.origin = float64(days[0]) * secondsPerDay
	for i, change := range c.changes {
		end := len(times)
		if i+1 < len(c.changes) {
			end = c.changes[i+1].row
		}
		for row := change.row; row < end; row++ {
			times[row] += float64(days[i]-days[0]) * secondsPerDay
		}
	}
	return nil
}

// readDates returns the days from 1970 to each of c.changes. Where
// several orders of day and month are valid, it takes the one in which the log
// runs on over midnight. If it does in none, every change of date is a gap in
// any order, unless the rows are a day or more apart.
func (c *timeColumn) readDates(times []float64) ([]int, error) {
	const remedy = `state the order with time_format = "dmy", "mdy" or "ymd"`
	orders := []string{"dmy", "mdy", "ymd"}
	if c.settings.dateOrder != "" {
		orders = []string{c.settings.dateOrder}
	}
	var best []int
	bestOrder, most, fewest, invalid, differ := "", -1, math.MaxInt, 0, false
	for _, order := range orders {
		days := c.daysIn(order)
		if len(days) < len(c.changes) {
			invalid = max(invalid, len(days))
			continue
		}
		differ = differ || best != nil && !sameIntervals(days, best)
		nights := 0
		for i := 1; i < len(days); i++ {
			if row := c.changes[i].row; days[i]-days[i-1] == 1 && times[row] < times[row-1] {
				nights++
			}
		}
		if fewest = min(fewest, nights); nights > most {
			best, bestOrder, most = days, order, nights
		}
	}
	switch {
	case best == nil:
		parts := c.changes[invalid].date.parts
		return nil, c.fail(c.changes[invalid].line, "correct the date, or "+remedy,
			"%d/%d/%d in column %s is not a date in the order of the others", parts[0], parts[1], parts[2], quote(c.name))
	case differ && most > fewest:
		c.note(c.changes[1].line, "dates are read in the order %s, in which the log runs on over midnight", bestOrder)
	case differ && (most > 0 || 2*len(c.changes) > len(times)):
		return nil, c.fail(c.changes[1].line, remedy, "the dates in column %s may have the day or the month first", quote(c.name))
	}
	return best, nil
}

func sameIntervals(a, b []int) bool {
	return slices.EqualFunc(a, b, func(x, y int) bool { return x-a[0] == y-b[0] })
}

// daysIn reads c.changes in one order, as far as they are valid in it.
func (c *timeColumn) daysIn(order string) []int {
	var days []int
	for _, change := range c.changes {
		day, ok := change.date.days(order)
		if !ok {
			break
		}
		days = append(days, day)
	}
	return days
}
