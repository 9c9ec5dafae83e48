package display

import (
	"html"
	"strings"
	"sync"

	"github.com/koopmanflow/kflow/kernelext/internal/magic"
	"github.com/koopmanflow/kflow/report"
)

// Quality shows how well the report's models predict.
func (s Screen) Quality(r *report.Report) {
	if r.Logs == nil {
		s.Table(r.QualityTable())
		return
	}
	s.Table(r.HoldoutTable())
}

// Comparison shows the verdict, the controllers' figures and their runs.
func (s Screen) Comparison(r *report.Report) {
	headline, lists, _ := strings.Cut(r.Verdict(), "\n")
	s.Headline(headline)
	s.lists(lists)
	s.Table(r.UnseenTable())
	s.Table(r.ComparisonTable())
	s.Table(r.ObserverTable())
	s.Table(r.DisturbanceTable())
	s.Table(r.StartsTable())
	s.Table(r.MarginsTable())
	s.Table(r.FootprintTable())
	s.Table(r.FeedbackTable())
	s.Table(r.PolesTable())
	s.Plots(r, "unseen", "tracking", "input")
}

// lists shows lines that are headings, each followed by items that begin with "- ".
func (s Screen) lists(text string) {
	if text == "" {
		return
	}
	var page strings.Builder
	closing := ""
	for line := range strings.SplitSeq(text, "\n") {
		item, isItem := strings.CutPrefix(line, "- ")
		if isItem {
			page.WriteString("<li>" + html.EscapeString(item) + "</li>")
			continue
		}
		page.WriteString(closing + "<p>" + html.EscapeString(line) + "</p><ul>")
		closing = "</ul>"
	}
	s(magic.Output{Data: map[string]string{MIMEText: text, MIMEHTML: page.String() + closing}})
}

// Plots shows those of the named plots that the report has. They are drawn side
// by side, as drawing takes longer than a cached result.
func (s Screen) Plots(r *report.Report, names ...string) {
	drawn := make([][]magic.Output, len(names))
	var group sync.WaitGroup
	for i, name := range names {
		group.Go(func() {
			if f, err := r.Plot(name); err == nil {
				Screen(func(out magic.Output) { drawn[i] = append(drawn[i], out) }).Figure(f)
			}
		})
	}
	group.Wait()
	for _, outputs := range drawn {
		for _, out := range outputs {
			s(out)
		}
	}
}

// Remarks shows warnings, then notes.
func (s Screen) Remarks(warnings, notes []string) {
	for _, warning := range warnings {
		s.Warning(warning)
	}
	for _, note := range notes {
		s.Aside("Note: " + note)
	}
}
