package report

import (
	"fmt"
	"html"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/width"
)

// A Table is figures formatted for reading.
type Table struct {
	Title  string
	Header []string
	// A row that is shorter than Header ends in a remark, which spans the rest.
	Rows [][]string
	// Note says how to read the table.
	Note string
}

// isRemark reports whether cell j of row spans the remaining columns.
func (t *Table) isRemark(row []string, j int) bool {
	return j == len(row)-1 && len(row) < len(t.Header)
}

// String returns the table in aligned columns. A nil table gives "".
func (t *Table) String() string {
	if t == nil {
		return ""
	}
	lines := slices.Concat([][]string{t.Header}, t.Rows)
	var widths []int
	for _, row := range lines {
		for j, cell := range row {
			if j == len(widths) {
				widths = append(widths, 0)
			}
			if !t.isRemark(row, j) {
				widths[j] = max(widths[j], cells(cell))
			}
		}
	}
	var b strings.Builder
	b.WriteString(t.Title + "\n")
	for _, row := range lines {
		for j, cell := range row {
			pad := strings.Repeat(" ", max(0, widths[j]-cells(cell)))
			switch {
			case t.isRemark(row, j):
				b.WriteString("  " + strings.Join(strings.Fields(cell), " "))
			case j == 0:
				b.WriteString("  " + cell + pad)
			default:
				b.WriteString("  " + pad + cell)
			}
		}
		b.WriteByte('\n')
	}
	if t.Note != "" {
		b.WriteString("  " + wrap(t.Note, "  "))
	}
	return printable(b.String())
}

// HTML returns the table as an HTML fragment, with all its text escaped. A nil
// table gives "".
func (t *Table) HTML() string {
	if t == nil {
		return ""
	}
	var b strings.Builder
	fmt.Fprintf(&b, "<table>\n<caption>%s</caption>\n<thead><tr>", html.EscapeString(t.Title))
	for _, cell := range t.Header {
		fmt.Fprintf(&b, `<th scope="col">%s</th>`, html.EscapeString(cell))
	}
	b.WriteString("</tr></thead>\n<tbody>\n")
	for _, row := range t.Rows {
		b.WriteString("<tr>")
		for j, cell := range row {
			switch text := html.EscapeString(cell); {
			case t.isRemark(row, j):
				fmt.Fprintf(&b, `<td colspan="%d" style="text-align:left;white-space:normal">%s</td>`, len(t.Header)-j, text)
			case j == 0:
				fmt.Fprintf(&b, `<th scope="row">%s</th>`, text)
			default:
				fmt.Fprintf(&b, "<td>%s</td>", text)
			}
		}
		b.WriteString("</tr>\n")
	}
	b.WriteString("</tbody>\n</table>\n")
	if t.Note != "" {
		fmt.Fprintf(&b, "<p><small>%s</small></p>\n", html.EscapeString(t.Note))
	}
	return b.String()
}

// cells returns the number of a terminal's columns that s takes.
func cells(s string) int {
	n := 0
	for _, c := range s {
		switch kind := width.LookupRune(c).Kind(); {
		case unicode.Is(unicode.Mn, c):
		case kind == width.EastAsianWide || kind == width.EastAsianFullwidth:
			n += 2
		default:
			n++
		}
	}
	return n
}

// dropEmptyColumns removes the columns without a figure, from a table without remarks.
func (t *Table) dropEmptyColumns() {
	for j := len(t.Header) - 1; j > 0; j-- {
		if slices.ContainsFunc(t.Rows, func(row []string) bool { return row[j] != absent }) {
			continue
		}
		t.Header = slices.Delete(t.Header, j, j+1)
		for i, row := range t.Rows {
			t.Rows[i] = slices.Delete(row, j, j+1)
		}
	}
}
