package logs

import (
	"math"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/text/width"
)

var missingWords = wordSet("- -- --- – — ? . na n/a n.a. <na> nan -nan +nan nan(ind) -nan(ind) nat null none nil missing " +
	"inf +inf -inf infinity +infinity -infinity ∞ -∞ ovf 1.#inf -1.#inf 1.#qnan -1.#ind " +
	"#n/a #na #nv #value! #div/0! #num! #ref! #name? #null! #wert! #zahl!")

func wordSet(words string) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(words) {
		set[word] = true
	}
	return set
}

// isMissing reports whether cell says that there is no value.
func isMissing(cell string) bool {
	return cell == "" || len(cell) <= len("-infinity") && missingWords[strings.ToLower(cell)]
}

// spelling is what a number shows about its file's decimal mark.
type spelling int

const (
	whole       spelling = iota // 1234
	surePoint                   // 1.5, 1,234.5
	sureComma                   // 1,5, 1.234,5
	eitherPoint                 // 1.234
	eitherComma                 // 1,234
	spellings
)

var (
	plainSigns = strings.NewReplacer("−", "-", "–", "-", "\u00a0", " ", "\u202f", " ", "\u2009", " ", "’", " ", "'", " ", "D", "e")
	grouped    = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d+)?$|^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?$|^[-+]?[1-9]\d{0,2}( \d{3})+([.,]\d+)?$`)
)

// parseNumber reads a finite number. With decimal 0, a single mark is taken as
// the decimal mark, and the spelling tells whether that was a guess.
func parseNumber(cell string, decimal byte) (float64, spelling, bool) {
	if value, how, ok := parseUngrouped(cell, decimal); ok {
		return value, how, true
	}
	if !strings.ContainsFunc(cell, func(r rune) bool { return '0' <= r && r <= '9' || '０' <= r && r <= '９' }) {
		return 0, whole, false
	}
	cell = strings.TrimSpace(plainSigns.Replace(width.Narrow.String(cell)))
	if !grouped.MatchString(cell) {
		return parseUngrouped(cell, decimal)
	}
	at := strings.IndexAny(cell, "., ")
	mark := cell[at]
	if mark == decimal {
		return parseUngrouped(cell, decimal)
	}
	if mark != ' ' && decimal == 0 && strings.LastIndexAny(cell, ".,") == at {
		return parseUngrouped(cell, decimal)
	}
	value, how, ok := parseUngrouped(strings.ReplaceAll(cell, string(mark), ""), decimal)
	switch mark {
	case '.':
		how = sureComma
	case ',':
		how = surePoint
	}
	return value, how, ok
}

// parseUngrouped reads digits with at most a sign, one mark and an exponent.
func parseUngrouped(cell string, decimal byte) (float64, spelling, bool) {
	at := -1
	for i := range len(cell) {
		switch c := cell[i]; {
		case c-'0' <= 9, c == '-', c == '+', c == 'e', c == 'E':
		case (c == '.' || c == ',') && at < 0 && (decimal == 0 || c == decimal):
			at = i
		default:
			return 0, whole, false
		}
	}
	how := whole
	if at >= 0 {
		how = surePoint
		if cell[at] == ',' {
			how, cell = sureComma, cell[:at]+"."+cell[at+1:]
		}
		if couldGroup(cell, at) {
			how += eitherPoint - surePoint
		}
	}
	value, err := strconv.ParseFloat(cell, 64)
	return value, how, err == nil
}

// couldGroup reports whether the only mark of a number, at cell[at], stands
// where a thousands separator would.
func couldGroup(cell string, at int) bool {
	if len(cell)-at != 4 || strings.ContainsAny(cell[at:], "eE") {
		return false
	}
	before := strings.TrimLeft(cell[:at], "+-")
	return before != "" && len(before) <= 3 && before[0] != '0'
}

// isOverload reports whether value is what SCPI instruments write for a
// reading that is out of range or absent.
func isOverload(value float64) bool {
	return math.Abs(value) == 9.9e37 || value == 9.91e37
}

// sighting is the first cell of a column with a given spelling.
type sighting struct {
	line int
	cell string
}

// marks records how the numbers of one column are spelt.
type marks [spellings]sighting

func (m *marks) see(how spelling, line int, cell string) {
	if m[how].line == 0 {
		m[how] = sighting{line, cell}
	}
}

func (m *marks) has(how spelling) bool { return m[how].line != 0 }

// checkMarks confirms that every mark that parseNumber took for a decimal mark
// was one. The column's other numbers decide, then the other columns', then
// the custom that goes with the separator.
func (p *place) checkMarks(columns []marks, separator byte) error {
	const remedy = `state decimal = "." or decimal = ","`
	var file [spellings]bool
	for _, m := range columns {
		if m.has(surePoint) && m.has(sureComma) {
			first, second := m[surePoint], m[sureComma]
			if second.line < first.line {
				first, second = second, first
			}
			return p.fail(second.line, "use one decimal mark throughout",
				"%s has another decimal mark than %s on line %d", quote(second.cell), quote(first.cell), first.line)
		}
		file[surePoint] = file[surePoint] || m.has(surePoint)
		file[sureComma] = file[sureComma] || m.has(sureComma)
	}
	for _, m := range columns {
		for _, c := range []struct {
			either, sure, other spelling
			customary           bool
		}{
			{eitherPoint, surePoint, sureComma, separator == ',' || separator != ';' && !m.has(whole)},
			{eitherComma, sureComma, surePoint, separator == ';' && !m.has(whole) && !m.has(eitherPoint)},
		} {
			settled := m.has(c.sure) || !file[c.other] && (file[c.sure] || c.customary)
			if m.has(c.either) && !settled {
				return p.fail(m[c.either].line, remedy,
					"the mark in %s may be a decimal mark or a thousands separator", quote(m[c.either].cell))
			}
		}
	}
	return nil
}
