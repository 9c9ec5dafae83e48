package report

import (
	"fmt"
	"strings"
)

// Text returns the report for a terminal: the verdict, the tables, then the
// notes and warnings.
func (r *Report) Text() string {
	tables := []*Table{r.ComparisonTable(), r.StartsTable(), r.QualityTable()}
	if r.Logs != nil {
		tables = r.Tables()
	}
	parts := []string{wrap(r.Verdict(), "")}
	for _, t := range tables {
		if t != nil {
			parts = append(parts, t.String())
		}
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
