package logs

import (
	"regexp"
	"strings"
)

// splitCells appends the trimmed, unquoted cells of text to dst[:0]. It is more
// lenient than encoding/csv, which knows neither runs of blanks nor blanks
// after a closing quote.
func splitCells(dst []string, text string, separator byte) []string {
	dst = dst[:0]
	if separator == ' ' {
		text = strings.TrimSpace(text)
	}
	for {
		for text != "" && (text[0] == ' ' || text[0] == '\t' && separator != '\t') {
			text = text[1:]
		}
		quoted := ""
		if text != "" && text[0] == '"' {
			if end := closingQuote(text); end > 0 {
				quoted, text = strings.ReplaceAll(text[1:end], `""`, `"`), text[end+1:]
			}
		}
		var end int
		if separator == ' ' {
			end = strings.IndexAny(text, " \t")
		} else {
			end = strings.IndexByte(text, separator)
		}
		if end < 0 {
			return append(dst, strings.TrimSpace(quoted+text))
		}
		dst = append(dst, strings.TrimSpace(quoted+text[:end]))
		text = text[end+1:]
	}
}

// closingQuote returns the index of the quote that closes text[0], or −1.
func closingQuote(text string) int {
	for i := 1; i < len(text); i++ {
		if text[i] != '"' {
			continue
		}
		if i+1 == len(text) || text[i+1] != '"' {
			return i
		}
		i++
	}
	return -1
}

// endsInQuotes reports whether a cell of text opens a quote and leaves it open.
func endsInQuotes(text string) bool {
	for {
		at := strings.IndexByte(text, '"')
		if at < 0 {
			return false
		}
		end := 0
		if at == 0 || strings.IndexByte(",;\t|", text[at-1]) >= 0 || text[at-1] == ' ' && closingQuote(text[at:]) > 0 {
			if end = closingQuote(text[at:]); end < 0 {
				return true
			}
		}
		text = text[at+end+1:]
	}
}

// trimEmpty drops the empty cells that trailing separators leave.
func trimEmpty(cells []string) []string {
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells
}

// isComment reports whether text starts with #, % or //, other than as a
// spreadsheet's error value.
func isComment(text string) bool {
	text = strings.TrimLeft(text, " \t")
	if !strings.HasPrefix(text, "#") {
		return strings.HasPrefix(text, "%") || strings.HasPrefix(text, "//")
	}
	end := strings.IndexAny(text, ",;\t |")
	if end < 0 {
		return !isMissing(text)
	}
	return !isMissing(text[:end])
}

var wideGap = regexp.MustCompile(`\s{2,}|\t`)

// splitNames returns the ways of reading text as a header, the likelier first.
func splitNames(text string, separator byte) [][]string {
	if !isComment(text) {
		return splitBareNames(text, separator)
	}
	bare := strings.TrimLeft(strings.TrimLeft(text, " \t"), "#%/ ")
	// In "#,u,th" the mark names a column of row numbers.
	return append(splitBareNames(bare, separator), splitBareNames(strings.TrimLeft(bare, "\t"), separator)...)
}

func splitBareNames(text string, separator byte) [][]string {
	cells := trimEmpty(splitCells(nil, text, separator))
	if separator != ' ' {
		return [][]string{cells}
	}
	// Between blanks, a unit belongs to the name before it, and names may
	// hold single blanks if wider ones part them.
	var names []string
	for _, cell := range cells {
		if len(names) > 0 && (strings.HasPrefix(cell, "(") || strings.HasPrefix(cell, "[")) {
			names[len(names)-1] += " " + cell
		} else {
			names = append(names, cell)
		}
	}
	return [][]string{names, wideGap.Split(strings.TrimSpace(text), -1)}
}
