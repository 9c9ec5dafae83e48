package report

import (
	"fmt"
	"slices"

	"github.com/koopmanflow/kflow/internal/evidence/figures"
	"github.com/koopmanflow/kflow/report/internal/chart"
)

// A grade sums up a controller's excess on some unseen runs. Its percentiles
// count a diverged run as +Inf, and are NaN if there are no runs.
type grade struct {
	// excess is in increasing order.
	excess       []float64
	diverged     int
	median, high float64
}

// A scorecard is a controller's grade on all the unseen runs, and on each kind.
type scorecard struct {
	name                    string
	all, references, starts grade
}

func gradeOf(excess []float64) grade {
	g := grade{excess: ascending(excess)}
	g.median = figures.Percentile(g.excess, 0.5)
	g.high = figures.Percentile(g.excess, 0.9)
	for _, e := range g.excess {
		if !finite(e) {
			g.diverged++
		}
	}
	return g
}

func (g grade) runs() int { return len(g.excess) }

// brief returns "median / 90th percentile".
func (g grade) brief() string { return percent(g.median) + " / " + percent(g.high) }

// scorecards returns one for each controller that made any unseen run.
func (r *Report) scorecards() []scorecard {
	if r.Unseen == nil {
		return nil
	}
	var cards []scorecard
	for _, s := range r.Unseen.Scores {
		if len(s.Excess) == 0 {
			continue
		}
		first := min(max(r.Unseen.References, 0), len(s.Excess))
		cards = append(cards, scorecard{s.Name, gradeOf(s.Excess), gradeOf(s.Excess[:first]), gradeOf(s.Excess[first:])})
	}
	return cards
}

// scorecard returns the named controller's, which has no runs if there is none.
func (r *Report) scorecard(name string) scorecard {
	for _, card := range r.scorecards() {
		if card.name == name {
			return card
		}
	}
	return scorecard{name, gradeOf(nil), gradeOf(nil), gradeOf(nil)}
}

// UnseenTable returns each controller's excess on runs that no tuning saw,
// beside that on the stated run. It is nil if there were no such runs.
func (r *Report) UnseenTable() *Table {
	cards := r.scorecards()
	if len(cards) == 0 {
		return nil
	}
	references, starts := cards[0].references.runs(), cards[0].starts.runs()
	both := references > 0 && starts > 0
	t := &Table{
		Title:  r.closedLoop("Excess on " + count(references+starts, "unseen run")),
		Header: []string{"controller", "median", "90th pct.", "diverged", "stated run"},
		Note:   "Excess is the cost above that of the best run found for the same task. No tuning saw these runs.",
	}
	switch {
	case both:
		t.Header = append(t.Header, count(references, "reference"), count(starts, "start"))
		t.Note += " The last two columns give the median / 90th percentile on new references, and on starts across the state box."
	case references > 0:
		t.Note += " Each follows a new reference."
	default:
		t.Note += " They start across the state box."
	}
	if r.hasStateLimits() {
		t.Note += " On unseen runs, the cost includes a penalty for passing a limit on a state."
	}
	for _, card := range cards {
		stated := r.excessCell(r.run(card.name))
		row := []string{r.label(card.name), percent(card.all.median), percent(card.all.high), fmt.Sprint(card.all.diverged), stated}
		if both {
			row = append(row, card.references.brief(), card.starts.brief())
		}
		t.Rows = append(t.Rows, row)
	}
	return t
}

func (r *Report) hasUnseen() bool { return len(r.scorecards()) > 0 }

// leastExcess is where the plot's log axis begins, in percent. No best run is known more closely.
const leastExcess = 0.01

func (r *Report) unseenFigure() *Figure {
	cards := r.scorecards()
	slices.SortStableFunc(cards, func(a, b scorecard) int { return byLayer(a.name, b.name) })
	panels := []chart.Panel{
		r.excessPanel(cards, "new reference", func(card scorecard) grade { return card.references }),
		r.excessPanel(cards, "new start", func(card scorecard) grade { return card.starts }),
	}
	panels = slices.DeleteFunc(panels, func(p chart.Panel) bool { return len(p.Series) == 0 })
	return &Figure{
		Title: "Unseen runs",
		Caption: "The share of runs within each excess over the best found: further left is better. " +
			"A curve stops short of the top by the share that diverged. An excess below 0.01% is drawn there.",
		chart: tiled(panels),
	}
}

// excessPanel plots each controller's distribution of excess on one kind of run.
func (r *Report) excessPanel(cards []scorecard, kind string, pick func(scorecard) grade) chart.Panel {
	p := chart.Panel{X: chart.Axis{Label: "excess (%)", Log: true}, Y: shareAxis("% of runs")}
	for _, card := range cards {
		g := pick(card)
		if g.runs() == 0 {
			continue
		}
		p.Title = count(g.runs(), kind)
		var points []chart.Point
		for i, excess := range g.excess[:g.runs()-g.diverged] {
			x := max(100*excess, leastExcess)
			points = append(points, chart.Point{X: x, Y: shareOf(i, g.runs())}, chart.Point{X: x, Y: shareOf(i+1, g.runs())})
		}
		p.Add(lineOf(card.name, r.label(card.name)), points)
	}
	return p
}

// shareAxis is an axis from 0 to 100%.
func shareAxis(label string) chart.Axis {
	return chart.Axis{Label: label, View: chart.Span{Low: 0, High: 102}}
}

// shareOf returns part in percent of whole.
func shareOf(part, whole int) float64 { return 100 * float64(part) / float64(whole) }
