package report

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode"
)

// absent stands in a table for a figure that is not known or not defined.
const absent = "-"

// onModel marks every closed-loop figure of a plant that is known from logs.
const onModel = "simulated on the learned model"

// closedLoop returns the title of something that shows closed-loop figures.
func (r *Report) closedLoop(title string) string {
	if r.Logs != nil {
		return title + ", " + onModel
	}
	return title
}

// number formats v to the given significant digits. In a report, an infinite
// cost or error is that of a run that diverged.
func number(v float64, digits int) string {
	switch size := math.Abs(v); {
	case math.IsNaN(v):
		return absent
	case math.IsInf(v, 0):
		return "diverged"
	case v == 0:
		return "0"
	case size < 1e-4 || size >= 1e7:
		return strconv.FormatFloat(v, 'e', min(digits, 3)-1, 64)
	default:
		return strconv.FormatFloat(v, 'f', max(0, digits-1-int(math.Floor(math.Log10(size)))), 64)
	}
}

// percent formats a share. It never rounds up to 100%.
func percent(share float64) string {
	switch p, size := 100*share, math.Abs(100*share); {
	case !finite(share):
		return number(share, 3)
	case size < 0.005:
		return "0.00%"
	case p > 99.99 && p < 100:
		return "99.99%"
	case size < 9.995 || (p > 99.9 && p < 100):
		return fmt.Sprintf("%.2f%%", p)
	case size < 100:
		return fmt.Sprintf("%.1f%%", p)
	default:
		return number(p, 3) + "%"
	}
}

// brief formats a setting or a time without trailing zeros.
func brief(v float64) string { return strconv.FormatFloat(v, 'g', 4, 64) }

// count returns "1 row" or "2 rows".
func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}

func capitalise(s string) string {
	for i, c := range s {
		return string(unicode.ToUpper(c)) + s[i+len(string(c)):]
	}
	return s
}

// printable replaces what a terminal would take as a command.
func printable(s string) string {
	return strings.Map(func(c rune) rune {
		if unicode.IsControl(c) && c != '\n' && c != '\t' {
			return unicode.ReplacementChar
		}
		return c
	}, s)
}

// wrap breaks a paragraph into lines for a terminal, and indents all but the first.
func wrap(paragraph, indent string) string {
	const lineWidth = 100
	var b strings.Builder
	used := len(indent)
	for i, word := range strings.Fields(paragraph) {
		if i > 0 && used+1+cells(word) > lineWidth {
			b.WriteString("\n" + indent)
			used = len(indent)
		} else if i > 0 {
			b.WriteByte(' ')
			used++
		}
		b.WriteString(word)
		used += cells(word)
	}
	return b.String() + "\n"
}
