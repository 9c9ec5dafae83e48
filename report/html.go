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
	Name, Verdict, Tone string
	Warnings, Notes     []string
	Sections            []section
	Gains, Timings      *Table
	Source              string
}

type section struct {
	ID, Title string
	Tables    []*Table
	Glossary  [][2]string
	Figures   []drawing
}

type drawing struct {
	ID, Title, Caption string
	SVG                template.HTML
}

// HTML returns the report as one page that loads nothing else and runs no script.
func (r *Report) HTML() ([]byte, error) {
	verdict := r.judge()
	if len(r.Warnings) > 0 {
		verdict.tone = max(verdict.tone, mixed)
	}
	p := page{
		Name: "kflow", Verdict: verdict.text, Tone: [...]string{good: "good", mixed: "mixed", bad: "bad"}[verdict.tone],
		Warnings: r.Warnings, Notes: r.notes(), Sections: r.sections(),
		Gains: r.gainsTable(), Timings: r.timingsTable(), Source: r.Source,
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
		{"control", r.closedLoop("Control"), []*Table{r.ComparisonTable(), r.StartsTable()}, r.glossary(),
			pick("tracking", "error", "input", "phase", "starts")},
		{"quality", "Model quality", []*Table{r.HoldoutTable(), r.QualityTable()}, nil, pick("prediction")},
		{"model", "Inside the model", nil, nil, pick("data", "loss", "spectra", "coordinates", "eigenfunctions")},
	}
	if r.Logs != nil {
		all[0], all[1] = all[1], all[0]
	}
	for i := range all {
		all[i].Tables = slices.DeleteFunc(all[i].Tables, func(t *Table) bool { return t == nil })
	}
	return slices.DeleteFunc(all, func(s section) bool { return len(s.Tables)+len(s.Figures) == 0 })
}

// glossary says what each of the report's controllers is.
func (r *Report) glossary() [][2]string {
	meanings := map[string]string{
		Taylor:  "LQR on the plant linearised at its equilibrium",
		GEDMDc:  "LQR on monomials of the state, with no learned coordinates",
		KFC:     "LQR on the lifted linear model",
		Refined: "a law of the same shape, its gains tuned on the learned nonlinear model",
		Optimum: "the best inputs found for this one run, by iLQR on the true equations",
	}
	if r.Logs != nil {
		meanings[Taylor] = "LQR on a linear model of the logs"
		meanings[Optimum] = "the best inputs found for this one run, by iLQR on the learned model"
	}
	var entries [][2]string
	for _, o := range r.Outcomes {
		if meaning, ok := meanings[o.Name]; ok {
			entries = append(entries, [2]string{o.Name, meaning})
		}
	}
	return entries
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
