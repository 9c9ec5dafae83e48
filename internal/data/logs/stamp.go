package logs

import (
	"strconv"
	"strings"
	"time"
)

const secondsPerDay = 86400

// date is the three numbers of a date, in the order written.
type date struct {
	parts [3]int
	// order is "ymd", "dmy" or "mdy" where the spelling settles it.
	order string
	// fullYear tells that the last part has four digits.
	fullYear bool
}

// days returns the days from 1970 to d when read in the given order, and
// whether that is a date at all.
func (d date) days(order string) (int, bool) {
	if d.order != "" {
		order = d.order
	} else if d.fullYear && order == "ymd" {
		return 0, false
	}
	part := func(letter byte) int { return d.parts[strings.IndexByte(order, letter)] }
	year, month, day := part('y'), time.Month(part('m')), part('d')
	if year < 100 {
		year += 2000
	}
	t := time.Date(year, month, day, 0, 0, 0, 0, time.UTC)
	return int(t.Unix() / secondsPerDay), t.Month() == month && t.Day() == day
}

// stamp is a date, a clock time, or both.
type stamp struct {
	date  date
	dated bool
	// seconds is the clock time less its zone's offset. A short clock is
	// read as minutes and seconds.
	seconds float64
	// short marks a clock of two parts that nothing shows to be hours and
	// minutes; fractional, that it ends in a fraction.
	short, fractional bool
}

// parseStamp reads the usual spellings of a date and a clock time. It is used
// in place of time.Parse, which needs the layout beforehand and so cannot
// leave the order of day and month open until the whole file is seen.
func parseStamp(cell string) (stamp, bool) {
	var s stamp
	c := cursor(strings.Trim(cell, "[]'"))
	if whole := c; !c.date(&s.date) {
		c, s.date = whole, date{}
	} else {
		s.dated = true
		if c.skip(" T_,-"); c == "" {
			return s, true
		}
	}
	ok := c.elapsedDays(&s) && c.clock(&s) && c.zone(&s)
	return s, ok && c == ""
}

// cursor is the unread part of a timestamp.
type cursor string

func (c *cursor) skip(set string) { *c = cursor(strings.TrimLeft(string(*c), set)) }

// take reads the prefix, in any letter case, if it is there.
func (c *cursor) take(prefix string) bool {
	if len(*c) < len(prefix) || !strings.EqualFold(string((*c)[:len(prefix)]), prefix) {
		return false
	}
	*c = (*c)[len(prefix):]
	return true
}

// number reads at most limit digits.
func (c *cursor) number(limit int) (value, digits int) {
	for digits < min(limit, len(*c)) && (*c)[digits]-'0' <= 9 {
		value = 10*value + int((*c)[digits]-'0')
		digits++
	}
	*c = (*c)[digits:]
	return value, digits
}

// month reads a month's English name, and returns 0 if there is none.
func (c *cursor) month() int {
	for m := time.January; m <= time.December; m++ {
		if name := m.String(); c.take(name) || c.take(name[:3]) {
			return int(m)
		}
	}
	return 0
}

func (c *cursor) date(d *date) bool {
	if len(*c) > 8 && strings.IndexByte("T_ ", (*c)[8]) >= 0 {
		if n, err := strconv.Atoi(string((*c)[:8])); err == nil && n > 0 {
			*d, *c = date{parts: [3]int{n / 10000, n / 100 % 100, n % 100}, order: "ymd"}, (*c)[8:]
			return true
		}
	}
	var digits [3]int
	dotted := false
	for i := range d.parts {
		if i > 0 {
			before := *c
			if c.skip("-/., "); *c == before {
				return false
			}
			dotted = before[0] == '.'
		}
		if d.parts[i], digits[i] = c.number(4); digits[i] == 0 {
			if d.parts[i] = c.month(); d.parts[i] == 0 || i == 2 {
				return false
			}
		}
	}
	d.fullYear = digits[2] == 4
	switch {
	case digits[0] == 4:
		d.order = "ymd"
	case digits[0] == 0:
		d.order = "mdy"
	case digits[1] == 0, dotted && d.fullYear && d.parts[1] <= 12:
		d.order = "dmy"
	}
	return digits[0] != 3 && digits[1] <= 2 && digits[2] != 3
}

// elapsedDays reads the "2 days " with which pandas starts a duration.
func (c *cursor) elapsedDays(s *stamp) bool {
	rest := *c
	days, digits := rest.number(6)
	if digits > 0 && (rest.take(" days") || rest.take(" day")) {
		rest.skip(", ")
		*c, s.seconds = rest, float64(days)*secondsPerDay
		return !s.dated
	}
	return true
}

func (c *cursor) clock(s *stamp) bool {
	var parts [3]int
	n := 0
	for ; n < len(parts); n++ {
		// After a date, the colons may be left out or be other marks.
		if n > 0 && !c.take(":") && (!s.dated || !c.looseColon(n)) {
			break
		}
		limit := 2
		if n == 0 && !s.dated {
			limit = 6
		}
		var digits int
		if parts[n], digits = c.number(limit); digits == 0 || n > 0 && parts[n] > 60 {
			return false
		}
	}
	fraction, fractional := c.fraction(n)
	c.skip(" \u202f")
	pm := c.take("pm")
	meridiem := pm || c.take("am")
	if meridiem {
		if parts[0] %= 12; pm {
			parts[0] += 12
		}
	}
	if n == 2 && !s.dated && !meridiem {
		s.short, s.fractional = true, fractional
		s.seconds += float64(60*parts[0]+parts[1]) + fraction
		return true
	}
	s.seconds += float64(3600*parts[0]+60*parts[1]+parts[2]) + fraction
	return n == 3 || n == 2 && !fractional
}

// looseColon reads what stands for a colon before part n of "120000",
// "12.00.00" or "12-00-00".
func (c *cursor) looseColon(n int) bool {
	if *c != "" && (*c)[0]-'0' <= 9 {
		return true
	}
	// In "12:00-05:00" the mark starts a zone.
	return (n == 1 || len(*c) < 4 || (*c)[3] != ':') && (c.take(".") || c.take("-"))
}

// fraction reads the decimals after a clock of n parts: ".25", ",25" or ":250".
func (c *cursor) fraction(n int) (float64, bool) {
	rest := *c
	colon := n == 3 && rest.take(":")
	if !colon && !rest.take(".") && !rest.take(",") {
		return 0, false
	}
	value, digits := rest.number(9)
	if digits == 0 || colon && digits != 3 {
		return 0, false
	}
	rest.skip("0123456789")
	*c = rest
	scale := 1.0
	for range digits {
		scale *= 10
	}
	return float64(value) / scale, true
}

// zone reads "Z", "+02:00" and the like. A zone's name is passed over: a
// change of it shows as a jump in time.
func (c *cursor) zone(s *stamp) bool {
	c.skip(" ABCDEFGHIJKLMNOPQRSTUVWXYZz")
	sign := 1
	if c.take("-") {
		sign = -1
	} else if !c.take("+") {
		return true
	}
	hours, digits := c.number(2)
	c.take(":")
	minutes, _ := c.number(2)
	s.seconds -= float64(sign * (3600*hours + 60*minutes))
	c.skip(" ABCDEFGHIJKLMNOPQRSTUVWXYZ")
	return digits > 0
}
