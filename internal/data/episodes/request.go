package episodes

import (
	"math"
	"slices"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/data/logs"
)

// HasColumn reports whether spec has a column statement for name.
func HasColumn(spec *dsl.Spec, name string) bool {
	source := spec.Data.Logs
	return source != nil && (source.Columns[name] != "" || source.Formulas[name] != nil)
}

// sideBySide returns the number of runs that each file holds in separate columns.
func sideBySide(spec *dsl.Spec) int {
	runs := 1
	for _, formulas := range spec.Data.Logs.Formulas {
		runs = max(runs, len(formulas))
	}
	return runs
}

// request turns the data block into what the reader is asked for, for one of
// the runs that stand side by side.
func request(spec *dsl.Spec, signals []Signal, run int) logs.Request {
	source := spec.Data.Logs
	req := logs.Request{
		Time: source.Time, Episode: source.Episode, Dt: spec.Data.Dt, Sheets: source.Sheets,
		Separator: source.Separator, Decimal: source.Decimal, Encoding: source.Encoding, TimeFormat: source.TimeFormat,
	}
	for _, s := range signals {
		c := logs.Column{Name: s.Name, Header: source.Columns[s.Name], Held: s.Held, Optional: s.Optional, Rollover: rollover(spec, s.Name)}
		if formulas := source.Formulas[s.Name]; formulas != nil {
			setFormula(&c, formulas[min(run, len(formulas)-1)])
		}
		req.Columns = append(req.Columns, c)
	}
	return req
}

func setFormula(c *logs.Column, formula dsl.Formula) {
	eval := formula.Func()
	if eval == nil {
		c.Header, c.Position = formula.Sources[0].Name, formula.Sources[0].Position
		return
	}
	c.Formula = &logs.Formula{Eval: eval}
	for _, source := range formula.Sources {
		c.Formula.Sources = append(c.Formula.Sources, logs.Column{Header: source.Name, Position: source.Position})
	}
}

// rollover returns the stated span of a signal: that of its rollover statement,
// or a turn if it is declared to wrap.
func rollover(spec *dsl.Spec, name string) float64 {
	span, stated := spec.Data.Logs.Rollover[name]
	switch {
	case stated && span == 0:
		return logs.Never
	case !stated && slices.ContainsFunc(spec.System.States, func(v dsl.Variable) bool { return v.Name == name && v.Wrap }):
		return 2 * math.Pi
	}
	return span
}
