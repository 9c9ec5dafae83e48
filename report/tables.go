package report

import (
	"cmp"
	"slices"
)

// Tables returns those of the report's tables that it has figures for, in the
// order to read them. From logs, the held-out error comes first: it alone is
// measured against the plant.
func (r *Report) Tables() []*Table {
	tables := slices.Concat(r.controlTables(), []*Table{r.FeedbackTable(), r.PolesTable(), r.QualityTable()})
	if r.Logs != nil {
		tables = slices.Insert(tables, 0, r.HoldoutTable())
	} else {
		tables = append(tables, r.HoldoutTable())
	}
	return slices.DeleteFunc(tables, func(t *Table) bool { return t == nil })
}

// controlTables returns the evidence on the controllers. Some tables may be nil.
func (r *Report) controlTables() []*Table {
	return []*Table{r.UnseenTable(), r.ComparisonTable(), r.ObserverTable(), r.DisturbanceTable(), r.StartsTable(), r.MarginsTable(), r.FootprintTable()}
}

// ComparisonTable returns each controller's figures on the stated run, or nil if there are none.
func (r *Report) ComparisonTable() *Table {
	if len(r.Outcomes) == 0 {
		return nil
	}
	t := &Table{
		Title:  r.closedLoop("Controllers on the stated run"),
		Header: []string{"controller", "cost", "excess", "tracking RMS", "RMS reduction", "peak input"},
		Note:   "The row optimum is the best run found, and excess is the cost above it. RMS reduction is the exported controller's, against that row.",
	}
	if r.Logs != nil {
		t.Note += " The best run is that of the learned model, not of the plant."
	}
	withIntegrals := slices.ContainsFunc(r.Outcomes, func(o Outcome) bool { return bounded(o.Run) && o.Run.IntegralCost != 0 })
	if withIntegrals {
		t.Header = slices.Insert(t.Header, 2, "integrals")
		t.Note += " The design's cost on the integrals counts in the excess."
	}
	if r.hasStateLimits() {
		t.Header = append(t.Header, "past limit")
		t.Note += " Past limit is the worst share of a state's limit by which it is passed. A run that saves cost by passing one has no excess."
	}
	for _, o := range r.Outcomes {
		row := []string{r.label(o.Name)}
		if !bounded(o.Run) {
			t.Rows = append(t.Rows, append(row, trouble(o)))
			continue
		}
		row = append(row, number(o.Run.Cost, 5))
		if withIntegrals {
			row = append(row, number(o.Run.IntegralCost, 5))
		}
		row = append(row, r.excessCell(o.Run), number(o.Run.RMS, 4), percent(r.reduction(o)), number(o.Run.Peak, 4))
		if r.hasStateLimits() {
			row = append(row, percent(o.Run.Overshoot))
		}
		t.Rows = append(t.Rows, row)
	}
	return t
}

// label returns a controller's name, marked if it is the exported one.
func (r *Report) label(name string) string {
	if name == r.Exported {
		return name + " (exported)"
	}
	return name
}

// trouble says why an outcome has no figures.
func trouble(o Outcome) string {
	if o.Run == nil {
		return "failed: " + cmp.Or(o.Failure, "no controller")
	}
	return "diverged at t = " + brief(float64(rows(o.Run.X))*o.Run.Dt) + " s"
}

// QualityTable returns each model's relative errors on held-out data, or nil
// if they are not known.
func (r *Report) QualityTable() *Table {
	if r.Quality == nil || len(r.Quality.Fits) == 0 {
		return nil
	}
	t := &Table{
		Title:  "Models: relative error on held-out data",
		Header: []string{"model", "drift", "forced run", "unforced run"},
	}
	if r.horizon() > 0 {
		t.Header[2] = brief(r.horizon()) + " s forecasts"
	}
	for _, f := range r.Quality.Fits {
		t.Rows = append(t.Rows, []string{modelLabel(f.Name), percent(f.Drift), percent(f.Forced), percent(f.Unforced)})
	}
	t.dropEmptyColumns()
	if finite(r.Quality.Equivalence) {
		t.Note = "The smooth-equivalence residual of the learned coordinates is " + percent(r.Quality.Equivalence) + "."
	}
	return t
}

// HoldoutTable returns each model's free-run error in each state, or nil if
// it is not known.
func (r *Report) HoldoutTable() *Table {
	if r.Quality == nil {
		return nil
	}
	t := &Table{Title: "Free-run RMS error on held-out data, in each state's units", Header: []string{"state"}}
	if r.horizon() > 0 {
		t.Title = "RMS error of " + brief(r.horizon()) + " s forecasts on held-out data, in each state's units"
		t.Note = "These are not free runs: each forecast starts again from the measurements."
	}
	var fits []Fit
	d := 0
	for _, f := range r.Quality.Fits {
		if len(f.RMSE) > 0 {
			fits, d = append(fits, f), max(d, len(f.RMSE))
			t.Header = append(t.Header, modelLabel(f.Name))
		}
	}
	if d == 0 {
		return nil
	}
	for i, state := range r.states(d) {
		row := []string{state.Name}
		for _, f := range fits {
			cell := absent
			if i < len(f.RMSE) {
				cell = number(f.RMSE[i], 3)
			}
			row = append(row, cell)
		}
		t.Rows = append(t.Rows, row)
	}
	return t
}

// modelLabel names the model that the controller of that name is designed on.
func modelLabel(name string) string {
	switch name {
	case Taylor:
		return "linear (taylor)"
	case KFC:
		return "lifted linear (kfc)"
	case Refined:
		return "learned (refined)"
	}
	return name
}
