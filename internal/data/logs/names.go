package logs

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
	"golang.org/x/text/width"

	"github.com/koopmanflow/kflow/internal/num/typo"
)

// header returns the name under which c is looked up.
func (c Column) header() string { return cmp.Or(c.Header, c.Name) }

var unitSuffix = regexp.MustCompile(`^(.+?)[\s_]*(?:\(([^()]*)\)|\[([^\[\]]*)\]|\{([^{}]*)\}| / (.+))$`)

// splitUnit parts "Angle (rad)" into "Angle" and "rad".
func splitUnit(name string) (base, unit string) {
	if !strings.ContainsAny(name, ")]}/）］") {
		return name, ""
	}
	m := unitSuffix.FindStringSubmatch(width.Fold.String(name))
	if m == nil {
		return name, ""
	}
	return m[1], strings.TrimSpace(m[2] + m[3] + m[4] + m[5])
}

// squash drops from a name its letter case, blanks, underscores and invisible
// characters, and the single quotes that some programs put round it.
func squash(name string) string {
	if len(name) > 2 && name[0] == '\'' && name[len(name)-1] == '\'' {
		name = name[1 : len(name)-1]
	}
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || r == '_' || unicode.Is(unicode.Cf, r) {
			return -1
		}
		return unicode.ToLower(r)
	}, norm.NFKC.String(name))
}

// The ways in which a wanted name can match a column's, the strictest first.
const (
	exactly = iota
	withoutUnit
	loosely
	looselyWithoutUnit
	matchKinds
)

// nameIndex holds each column's name in the form for each kind of match.
type nameIndex [][matchKinds]string

func indexNames(names []string) nameIndex {
	index := make(nameIndex, len(names))
	for i, name := range names {
		base, _ := splitUnit(name)
		index[i] = [matchKinds]string{name, base, squash(name), squash(base)}
	}
	return index
}

// find returns the columns that match name in the strictest way that any does.
func (index nameIndex) find(name string) (columns []int, kind int) {
	name = strings.TrimSpace(name)
	for kind, key := range [matchKinds]string{name, name, squash(name), squash(name)} {
		for i := range index {
			if key != "" && index[i][kind] == key {
				columns = append(columns, i)
			}
		}
		if columns != nil {
			return columns, kind
		}
	}
	return nil, matchKinds
}

// nearest returns the name most like a misspelt or shortened one, or "".
func (index nameIndex) nearest(name string) string {
	base, _ := splitUnit(name)
	key := squash(base)
	typed := []rune(key)
	best, least := "", 1+(len(typed)+2)/3
	for _, forms := range index {
		other := forms[looselyWithoutUnit]
		if other == "" || len(other) > 200 {
			continue
		}
		letters := []rune(other)
		d := typo.Edits(typed, letters)
		if d >= max(len(typed), len(letters)) {
			continue
		}
		if strings.HasPrefix(other, key) || len(other) > 1 && strings.HasPrefix(key, other) {
			d = min(d, 1)
		}
		if d < least {
			best, least = forms[exactly], d
		}
	}
	return best
}

// listNames shows a header's names in a message.
func listNames(names []string) string {
	const most = 30
	var shown []string
	for _, name := range names[:min(len(names), most)] {
		shown = append(shown, quote(name))
	}
	if len(names) > most {
		shown = append(shown, "and "+plural(len(names)-most, "other"))
	}
	return strings.Join(shown, ", ")
}

// timeUnits gives the seconds in each unit of time.
var timeUnits = func() map[string]float64 {
	units := map[string]float64{}
	for seconds, words := range map[float64]string{
		1e-9:  "ns nsec nanos nanosecond nanoseconds",
		1e-6:  "us µs μs usec µsec μsec micros microsecond microseconds",
		1e-3:  "ms msec msecs millis millisec millisecond milliseconds",
		1:     "s sec secs second seconds sek",
		60:    "min mins minute minutes",
		3600:  "h hr hrs hour hours",
		86400: "d day days",
	} {
		for word := range strings.FieldsSeq(words) {
			units[word] = seconds
		}
	}
	return units
}()

// timeNames are the usual names of a time column, the surest first.
var timeNames = []map[string]bool{
	wordSet("time elapsed elapsedtime timeelapsed reltime relativetime simtime tout zeit temps tiempo tempo tijd tid czas время 时间 時間"),
	wordSet("timestamp datetime date/time stamp epochtime unixtime uptime zeitstempel seconds secs sec millis milliseconds micros microseconds"),
	wordSet("t"),
	wordSet("date datum minutes hours"),
}

var episodeNames = wordSet("episode run trial experiment trajectory traj")

// splitTimeUnit parts a name from a unit of time written in any usual way:
// "Time (ms)", "time_ms", "t/ms", "time in ms", "TimeMs" or just "millis".
// A unit in brackets is returned even if it is no unit of time.
func splitTimeUnit(name string) (base, unit string) {
	if base, unit = splitUnit(name); unit != "" {
		return squash(base), strings.TrimPrefix(strings.ToLower(unit), "in ")
	}
	words := strings.FieldsFunc(strings.ToLower(name), func(r rune) bool { return strings.ContainsRune(" _/.,-", r) })
	// T_s and T_min are temperatures.
	if n := len(words) - 1; n > 0 && timeUnits[words[n]] != 0 && (words[0] != "t" || name[0] == 't') {
		return strings.TrimSuffix(strings.Join(words[:n], ""), "in"), words[n]
	}
	// In "time_ms_since_start" the unit stands in the middle.
	for i := 1; i < len(words); i++ {
		if unit := timeUnits[words[i]]; unit != 0 && unit <= 1 && timeWords[words[i-1]] {
			return squash(name), words[i]
		}
	}
	base = squash(name)
	for _, prefix := range []string{"timestamp", "time", "elapsed", ""} {
		if rest, ok := strings.CutPrefix(base, prefix); ok && len(rest) > 1 && timeUnits[rest] != 0 {
			return cmp.Or(prefix, base), rest
		}
	}
	return base, ""
}

// usualTime returns the first column with the surest of the usual names of a
// time column, or −1. Columns in taken are passed over.
func usualTime(names []string, taken []int) int {
	for _, usual := range timeNames {
		for i, name := range names {
			base, unit := splitTimeUnit(name)
			temperature := base == "t" && unit != "" && timeUnits[unit] == 0
			if usual[base] && !temperature && !slices.Contains(taken, i) {
				return i
			}
		}
	}
	return -1
}

// usualEpisode returns the first column named like an episode column, or −1.
func usualEpisode(names []string, taken []int) int {
	for i, name := range names {
		for _, suffix := range []string{"", "id", "no", "number", "#"} {
			if base, ok := strings.CutSuffix(squash(name), suffix); ok && episodeNames[base] && !slices.Contains(taken, i) {
				return i
			}
		}
	}
	return -1
}
