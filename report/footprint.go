package report

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/report/internal/chart"
)

// A Footprint is what a controller needs of a microcontroller, as C in single precision.
type Footprint struct {
	// Step is the multiply-adds of its dearest step, with divisions and functions at their prices.
	Step int
	// Flash is an estimate of the bytes of its tables and code, without the C library.
	// RAM is one of its state and a step's stack.
	Flash, RAM int
}

// overBudget reports whether the named controller's step costs more than is allowed.
func (r *Report) overBudget(name string) bool {
	return r.Budget > 0 && r.Footprints[name].Step > r.Budget
}

// FootprintTable returns what each controller needs of its target, or nil if that is not known.
func (r *Report) FootprintTable() *Table {
	t := &Table{
		Title:  "Cost on the target",
		Header: []string{"controller", "multiply-adds", "flash", "RAM"},
		Note: fmt.Sprintf("Of one step, with a division or a square root as %d and any other function as %d. "+
			"Flash and RAM are estimates for C in single precision on a Cortex-M4.", law.DivisionPrice, law.FunctionPrice),
	}
	if r.Budget > 0 {
		t.Header = append(t.Header, "within "+strconv.Itoa(r.Budget))
	}
	for _, o := range r.Outcomes {
		f, known := r.Footprints[o.Name]
		if !known {
			continue
		}
		row := []string{r.label(o.Name), strconv.Itoa(f.Step), kilobytes(f.Flash), kilobytes(f.RAM)}
		switch {
		case r.overBudget(o.Name):
			row = append(row, "no")
		case r.Budget > 0:
			row = append(row, "yes")
		}
		t.Rows = append(t.Rows, row)
	}
	if t.Rows == nil {
		return nil
	}
	return t
}

func kilobytes(bytes int) string { return fmt.Sprintf("%.1f kB", float64(bytes)/1000) }

// costed returns the scorecards of the controllers whose step cost is known.
func (r *Report) costed() []scorecard {
	return slices.DeleteFunc(r.scorecards(), func(card scorecard) bool { return r.Footprints[card.name].Step <= 0 })
}

func (r *Report) hasCosts() bool { return len(r.costed()) > 0 }

func (r *Report) costFigure() *Figure {
	cards := r.costed()
	slices.SortStableFunc(cards, func(a, b scorecard) int { return byLayer(a.name, b.name) })
	return &Figure{
		Title: "Excess against step cost",
		Caption: "Each controller's excess on the unseen runs, against the multiply-adds of its step: lower and further left is better. " +
			"One that diverged too often has no mark. An excess below 0.01% is drawn there.",
		chart: tiled([]chart.Panel{
			r.costPanel(cards, "median", func(g grade) float64 { return g.median }),
			r.costPanel(cards, "90th percentile", func(g grade) float64 { return g.high }),
		}),
	}
}

func (r *Report) costPanel(cards []scorecard, title string, pick func(grade) float64) chart.Panel {
	p := chart.Panel{Title: title, X: chart.Axis{Label: "multiply-adds in a step", Log: true}, Y: chart.Axis{Label: "excess (%)", Log: true}}
	seen := chart.Empty
	for _, card := range cards {
		excess := max(100*pick(card.all), leastExcess)
		if finite(excess) {
			p.Add(markOf(card.name, r.label(card.name)), []chart.Point{{X: float64(r.Footprints[card.name].Step), Y: excess}})
			seen = seen.With(excess)
		}
	}
	if r.Budget > 0 && len(p.Series) > 0 {
		line := limitLine
		line.Name = "budget"
		p.Add(line, []chart.Point{{X: float64(r.Budget), Y: seen.Low / 2}, {X: float64(r.Budget), Y: 2 * seen.High}})
	}
	return p
}

// dearer reports whether the named controller's step costs more than the exported
// one's. Where that is not known, a later controller is taken to be dearer.
func (r *Report) dearer(name string, later bool) bool {
	mine, theirs := r.Footprints[r.Exported].Step, r.Footprints[name].Step
	if mine == 0 || theirs == 0 {
		return later
	}
	return theirs > mine
}

type footprintSummary struct {
	Step  int `json:"multiply_adds"`
	Flash int `json:"flash_bytes"`
	RAM   int `json:"ram_bytes"`
}

func (r *Report) footprintSummary(name string) *footprintSummary {
	f, known := r.Footprints[name]
	if !known {
		return nil
	}
	return &footprintSummary{f.Step, f.Flash, f.RAM}
}
