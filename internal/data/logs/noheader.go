package logs

import (
	"fmt"
	"strings"
)

// explainNoHeader returns the error for a file in which no line names all the
// wanted columns. It lists the names that stand over the first row of numbers.
func explainNoHeader(p *place, s *settings, head []line, candidates []byte, best *layout) error {
	for i, ln := range head {
		for _, separator := range candidates {
			cells := trimEmpty(splitCells(nil, ln.text, separator))
			if isComment(ln.text) || len(cells) < 2 || 2*countNumbers(cells) <= len(cells) {
				continue
			}
			for _, above := range head[:i] {
				for _, names := range headerReadings(above.text, separator) {
					if h := bindHeader(p, s, above.number, names, nil); len(names) == len(cells) && h.fault != nil {
						return h.fault
					}
				}
			}
			if best != nil {
				return best.fault
			}
			return p.fail(ln.number, positionRemedy(s),
				"no header stands over these %d columns of numbers", len(cells))
		}
	}
	if best != nil {
		return best.fault
	}
	return p.fail(head[0].number, `add a header line, or state separator = "…"`,
		"none of the first %s names the columns %s; the file starts with %s",
		plural(len(head), "line"), exampleHeader(s, ','), quote(head[0].text))
}

func countNumbers(cells []string) int {
	n := 0
	for _, cell := range cells {
		if _, _, ok := parseNumber(cell, 0); ok {
			n++
		}
	}
	return n
}

func exampleHeader(s *settings, separator byte) string {
	var names []string
	for _, c := range s.Columns {
		if !c.Optional {
			names = append(names, c.header())
		}
	}
	return strings.Join(names, string(separator))
}

// positionRemedy shows how to name the columns of a file without a header.
func positionRemedy(s *settings) string {
	var statements []string
	for _, c := range s.wanted {
		if !c.Optional && len(statements) < 2 {
			statements = append(statements, fmt.Sprintf("column %s = %d", c.Name, len(statements)+1))
		}
	}
	return "give the position of each, as in " + strings.Join(statements, " and ")
}
