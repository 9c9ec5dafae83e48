package logs

import (
	"math"
	"slices"
	"strings"
	"unicode"
)

// timeWords make a name that of a time column, if the column also runs on.
var timeWords = wordSet("t ts time times timestamp timestamps stamp elapsed clock tout tvec tspan uptime millis micros zeit temps tiempo tempo")

// regularShare is the share of the steps that must be near the median for
// samples to count as taken at a fixed rate.
const regularShare = 0.8

// foundTime is a time column, or −1, and the unit that makes it agree with a
// stated dt, or "".
type foundTime struct {
	column int
	unit   string
}

// findTime chooses the time among some columns. One with a usual name, if
// there is one, stands unless it does not run on while another does. Next come
// names that speak of time, and last any column that runs on steadily.
func (c *catalogue) findTime(s *settings, columns []int, usual int) (foundTime, error) {
	if usual >= 0 && (runsOn(c.samples[usual]) || c.stamped[usual]) {
		return foundTime{column: usual}, nil
	}
	found := slices.DeleteFunc(slices.Clone(columns), func(at int) bool { return !speaksOfTime(c.names[at]) || !runsOn(c.samples[at]) })
	by := "name"
	if len(found) == 0 && usual < 0 {
		by = "content"
		found = slices.DeleteFunc(slices.Clone(columns), func(at int) bool { return !c.looksLikeTime(at, at == columns[0]) })
	}
	if len(found) == 0 {
		return foundTime{column: usual}, nil
	}
	if s.Dt != 0 {
		return c.agreeingTime(s, found, usual), nil
	}
	if by == "content" && len(found) > 1 && found[0] != columns[0] {
		return foundTime{}, c.fail(c.line, "choose one with time = "+quote(c.names[found[0]])+`, or state time = "none" and dt = …`,
			"either of the columns %s and %s could be the time", quote(c.names[found[0]]), quote(c.names[found[1]]))
	}
	c.note(c.line, `%s is taken as the time, by its %s; if it is not, state time = "…"`, c.title(found[0]), by)
	return foundTime{column: found[0]}, nil
}

// title names a column in a message.
func (c *catalogue) title(at int) string { return columnTitle(c.names[at]) }

func columnTitle(name string) string {
	if number, ok := strings.CutPrefix(name, "column "); ok && strings.Trim(number, "0123456789") == "" {
		return name
	}
	return "column " + quote(name)
}

// agreeingTime returns the first candidate whose steps are the stated dt in
// some unit. A guess never overrules what is stated.
func (c *catalogue) agreeingTime(s *settings, candidates []int, usual int) foundTime {
	for _, at := range candidates {
		units := []string{"s", "ms", "us", "ns", "min"}
		if _, unit := splitTimeUnit(c.names[at]); unit != "" {
			units = []string{unit}
		}
		if s.timeUnit != 0 {
			units = []string{strings.ToLower(s.TimeFormat)}
		}
		step := usualStep(c.samples[at])
		for _, unit := range units {
			if agree(step*timeUnits[unit], s.Dt) {
				c.note(c.line, "%s is taken as the time, in %s, since its steps agree with dt", c.title(at), unit)
				return foundTime{at, unit}
			}
		}
	}
	if at := candidates[0]; speaksOfTime(c.names[at]) && usual < 0 {
		c.warn(c.line, "to use it, state time = "+quote(c.names[at]), "%s looks like the time, but is ignored because its steps are not dt", c.title(at))
	}
	return foundTime{column: usual}
}

// speaksOfTime reports whether a name such as "time_exp", "loopTime",
// "X_Value" or "ms" has a word or a unit of time in it.
func speaksOfTime(name string) bool {
	_, unit := splitTimeUnit(name)
	if unit != "" {
		return timeUnits[unit] != 0
	}
	squashed := squash(name)
	// A capital T stands for a temperature more often than not.
	isWord := func(word string) bool { return timeWords[strings.ToLower(word)] && word != "T" }
	words := strings.FieldsFunc(name, func(r rune) bool { return !unicode.IsLetter(r) })
	return squashed == "xvalue" || strings.Contains(squashed, "time") || slices.ContainsFunc(words, isWord)
}

// looksLikeTime reports whether a column runs on like a clock: in steps of
// about one size, unless it is the first, but not by 1 as row numbers do.
func (c *catalogue) looksLikeTime(at int, first bool) bool {
	values := c.samples[at]
	if c.stamped[at] {
		return slices.Min(values) < slices.Max(values)
	}
	_, unit := splitUnit(c.names[at])
	steps := forwardSteps(values)
	switch {
	case !c.numeric[at] || len(values) < 3 || !runsOn(values) || unit != "" && strings.Trim(unit, "0123456789") != "":
		return false
	case float64(len(steps)) < regularShare*float64(len(values)-1):
		return false
	case median(steps) == 1 && values[0] == math.Round(values[0]):
		return false
	}
	return isRegular(steps) || first && len(values) > 2*fewEvents
}

// runsOn reports whether values rise, and fall no more often than restarts would explain.
func runsOn(values []float64) bool {
	const risesPerFall = 10
	rises, falls := 0, 0
	for i := 1; i < len(values); i++ {
		switch {
		case values[i] > values[i-1]:
			rises++
		case values[i] < values[i-1]:
			falls++
		}
	}
	return rises > risesPerFall*falls
}

// forwardSteps returns the positive steps of values, sorted.
func forwardSteps(values []float64) []float64 {
	var steps []float64
	for i := 1; i < len(values); i++ {
		if step := values[i] - values[i-1]; step > 0 {
			steps = append(steps, step)
		}
	}
	slices.Sort(steps)
	return steps
}

// usualStep returns the mean of the steps that are no gaps.
func usualStep(values []float64) float64 {
	steps := forwardSteps(values)
	var sum, n float64
	for _, step := range steps {
		if step <= gapSteps*median(steps) {
			sum += step
			n++
		}
	}
	return sum / n
}

// median takes sorted values, and is 0 for none.
func median(sorted []float64) float64 { return quantile(sorted, 0.5) }

func quantile(sorted []float64, share float64) float64 {
	if len(sorted) == 0 {
		return 0
	}
	return sorted[int(share*float64(len(sorted)-1))]
}

// isRegular reports whether most of the sorted steps are near their median.
func isRegular(steps []float64) bool {
	near := 0
	for _, step := range steps {
		if math.Abs(step/median(steps)-1) <= gapSteps-1 {
			near++
		}
	}
	return float64(near) >= regularShare*float64(len(steps))
}
