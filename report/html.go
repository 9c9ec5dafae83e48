package report

import (
	"bytes"
	"cmp"
	_ "embed"
	"fmt"
	"html/template"
	"maps"
	"slices"
	"sync"

	"github.com/koopmanflow/kflow/internal/sys/version"
)

//go:embed page.html
var pageText string

// pageTemplate is parsed on first use, so that importers start no slower.
var pageTemplate = sync.OnceValues(func() (*template.Template, error) {
	// Tables and figures escape their own text.
	return template.New("page").Funcs(template.FuncMap{
		"table": func(t *Table) template.HTML { return template.HTML(t.HTML()) },
	}).Parse(pageText)
})

// A page is what page.html shows.
type page struct {
	Name, Version, Tone string
	Verdict             verdict
	Glossary            [][2]string
	Warnings, Notes     []string
	Sections            []section
	Timings             *Table
	Source              string
}

type section struct {
	ID, Title string
	Tables    []*Table
	Figures   []drawing
}

type drawing struct {
	ID, Title, Caption string
	SVG                template.HTML
}

// HTML returns the report as one page that loads nothing else and runs no script.
func (r *Report) HTML() ([]byte, error) {
	verdict := r.judge()
	p := page{
		Name:     "kflow",
		Version:  version.String(),
		Verdict:  verdict,
		Tone:     [...]string{good: "good", mixed: "mixed", bad: "bad"}[verdict.tone],
		Glossary: r.glossary(),
		Warnings: r.Warnings,
		Notes:    r.notes(),
		Sections: r.sections(),
		Timings:  r.timingsTable(),
		Source:   r.Source,
	}
	if r.Model != nil {
		p.Name = cmp.Or(r.Model.Name, p.Name)
	}
	t, err := pageTemplate()
	if err != nil {
		return nil, fmt.Errorf("reading the page's template: %w", err)
	}
	var b bytes.Buffer
	if err := t.Execute(&b, p); err != nil {
		return nil, fmt.Errorf("writing the page: %w", err)
	}
	return b.Bytes(), nil
}

// sections returns the parts of the page that have something to show.
func (r *Report) sections() []section {
	drawings := r.drawAll()
	pick := func(names ...string) []drawing {
		return slices.DeleteFunc(slices.Clone(drawings), func(d drawing) bool { return !slices.Contains(names, d.ID) })
	}
	all := []section{
		{"control", r.closedLoop("Control"), r.controlTables(), pick("unseen", "cost", "tracking", "error", "input", "phase", "starts")},
		{"gains", "Gains", []*Table{r.FeedbackTable(), r.PolesTable(), r.gainsTable()}, nil},
		{"quality", "Model quality", []*Table{r.HoldoutTable(), r.QualityTable()}, pick("prediction")},
		{"model", "Inside the model", nil, pick("data", "loss", "spectra", "coordinates", "eigenfunctions")},
	}
	if r.Logs != nil {
		all[0], all[1], all[2] = all[2], all[0], all[1]
	}
	for i := range all {
		all[i].Tables = slices.DeleteFunc(all[i].Tables, func(t *Table) bool { return t == nil })
	}
	return slices.DeleteFunc(all, func(s section) bool { return len(s.Tables)+len(s.Figures) == 0 })
}

// glossary says what each of the report's controllers is, and spells out the page's short names.
func (r *Report) glossary() [][2]string {
	meanings := map[string]string{
		Taylor:    "Taylor LQR: a linear-quadratic regulator (LQR) on the plant linearised at its equilibrium",
		GEDMDc:    "generator extended dynamic mode decomposition with control (gEDMDc): an LQR on monomials of the state",
		KFC:       "Koopmanizing Flows control: an LQR in learned coordinates, in which the plant is nearly linear",
		Refined:   "an LQR, plus gains on features of the state and of the reference, fitted to many runs of the learned nonlinear model",
		Corrected: "the refined law, plus a small neural net",
		Optimum:   "no controller, but the best inputs found for one run, knowing all of it in advance. Better ones may exist",
	}
	if r.Logs != nil {
		meanings[Taylor] = "Taylor LQR: a linear-quadratic regulator (LQR) on a linear model of the logs"
	}
	var entries [][2]string
	for _, o := range r.Outcomes {
		if meaning, ok := meanings[o.Name]; ok {
			entries = append(entries, [2]string{o.Name, meaning})
		}
	}
	if len(entries) == 0 {
		return nil
	}
	return append(entries,
		[2]string{"excess", "the share by which a run costs more than the best found for the same task"},
		[2]string{"stated run", "the reference and the start that the file gives"},
		[2]string{"unseen run", "another reference or start, which no tuning saw"},
		[2]string{"state box", "the ranges of the states, for which the model is meant"},
		[2]string{"RMS", "root mean square"},
	)
}

// timingsTable lists the stages from the slowest down, then the total.
func (r *Report) timingsTable() *Table {
	if len(r.Seconds) == 0 {
		return nil
	}
	t := &Table{Title: "Backend: " + cmp.Or(r.Backend, "none"), Header: []string{"stage", "seconds"}}
	stages := slices.Sorted(maps.Keys(r.Seconds))
	slices.SortStableFunc(stages, func(a, b string) int { return cmp.Compare(r.Seconds[b], r.Seconds[a]) })
	if i := slices.Index(stages, "total"); i >= 0 {
		stages = append(slices.Delete(stages, i, i+1), "total")
	}
	for _, stage := range stages {
		name := stage
		if slices.Contains(r.Cached, stage) {
			name += " (cached)"
		}
		t.Rows = append(t.Rows, []string{name, fmt.Sprintf("%.3f", r.Seconds[stage])})
	}
	return t
}
