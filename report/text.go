package report

import (
	"fmt"
	"strings"
)

// Text returns the report for a terminal: the verdict, the tables, then the
// notes and warnings.
func (r *Report) Text() string {
	tables := r.Tables()
	if r.Logs == nil && r.HoldoutTable() != nil {
		// Where the equations are known, the relative errors say enough.
		tables = tables[:len(tables)-1]
	}
	parts := []string{r.judge().text()}
	for _, t := range tables {
		parts = append(parts, t.String())
	}
	var remarks strings.Builder
	for _, note := range r.notes() {
		remarks.WriteString("note: " + note + "\n")
	}
	for _, warning := range r.Warnings {
		remarks.WriteString("warning: " + warning + "\n")
	}
	if remarks.Len() > 0 {
		parts = append(parts, remarks.String())
	}
	return printable(strings.Join(parts, "\n"))
}

// text returns the verdict in lines that fit a terminal.
func (v verdict) text() string {
	var b strings.Builder
	b.WriteString(wrap(v.Headline, ""))
	if len(v.Lists) > 0 {
		b.WriteByte('\n')
	}
	for _, l := range v.Lists {
		b.WriteString(l.Heading + "\n")
		for _, item := range l.Items {
			b.WriteString("  - " + wrap(item, "    "))
		}
	}
	return b.String()
}

// notes returns Notes, after an account of the logs if there are any.
func (r *Report) notes() []string {
	l := r.Logs
	if l == nil || l.Rows == 0 {
		return r.Notes
	}
	account := fmt.Sprintf("the logs gave %s in %s (%d dropped for missing cells, %s); the input delay is %s s",
		count(l.Rows, "row"), count(l.Episodes, "episode"), l.Dropped, count(l.Splits, "split"), brief(l.Delay))
	return append([]string{account}, r.Notes...)
}
