package report

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/stat"

	"github.com/koopmanflow/kflow/report/internal/chart"
)

// A tally sums up a Spread. The quantiles count a diverged run as +Inf.
type tally struct {
	starts, converged, diverged int
	low, median, high, worst    float64
}

func tallyOf(s Spread) tally {
	nan := math.NaN()
	t := tally{starts: len(s.Cost), low: nan, median: nan, high: nan, worst: nan}
	costs := ascending(s.Cost)
	for i, cost := range s.Cost {
		if !finite(cost) {
			t.diverged++
		} else if convergedFrom(s, i) {
			t.converged++
		}
	}
	if len(costs) > 0 {
		quantile := func(p float64) float64 { return stat.Quantile(p, stat.Empirical, costs, nil) }
		t.low, t.median, t.high, t.worst = quantile(0.1), quantile(0.5), quantile(0.9), quantile(1)
	}
	return t
}

// tallyFor returns the named controller's tally, which has no starts if there is none.
func tallyFor(check *Starts, name string) tally {
	for _, s := range spreadsOf(check) {
		if s.Name == name {
			return tallyOf(s)
		}
	}
	return tallyOf(Spread{})
}

func convergedFrom(s Spread, i int) bool {
	return i < len(s.Converged) && s.Converged[i] && i < len(s.Cost) && finite(s.Cost[i])
}

// spreadsOf returns those of a check's results that have any run.
func spreadsOf(check *Starts) []Spread {
	if check == nil {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(check.Spreads), func(s Spread) bool { return len(s.Cost) == 0 })
}

// A box is a Monte-Carlo check, and what the region of its starts is called.
type box struct {
	*Starts
	name string
}

// boxes returns the checks that have any run.
func (r *Report) boxes() []box {
	all := []box{{r.Starts, "state box"}, {r.Outside, "doubled box"}}
	return slices.DeleteFunc(all, func(b box) bool { return len(spreadsOf(b.Starts)) == 0 })
}

// StartsTable returns the Monte-Carlo checks, or nil if there were none.
func (r *Report) StartsTable() *Table {
	boxes := r.boxes()
	if len(boxes) == 0 {
		return nil
	}
	t := &Table{
		Title:  r.closedLoop("From many starts, " + brief(boxes[0].Duration) + " s each"),
		Header: []string{"controller", "from", "converged", "diverged", "median cost", "90th pct.", "worst"},
		Note:   "A run has converged if it reaches the reference, or the steady response that most runs share.",
	}
	if r.hasStateLimits() {
		t.Note += " The cost includes a penalty for passing a limit on a state."
	}
	if last := boxes[len(boxes)-1]; last.Duration != boxes[0].Duration {
		t.Note += " Runs from the " + last.name + " last " + brief(last.Duration) + " s."
	}
	for _, b := range boxes {
		for _, s := range spreadsOf(b.Starts) {
			n := tallyOf(s)
			t.Rows = append(t.Rows, []string{
				r.label(s.Name), b.name, fmt.Sprintf("%d of %d", n.converged, n.starts), strconv.Itoa(n.diverged),
				number(n.median, 4), number(n.high, 4), number(n.worst, 4),
			})
		}
	}
	return t
}

// drawnBoxes returns the checks whose starts are known.
func (r *Report) drawnBoxes() []box {
	return slices.DeleteFunc(r.boxes(), func(b box) bool { return rows(b.X0) == 0 })
}

func (r *Report) hasStarts() bool { return len(r.drawnBoxes()) > 0 }

var failedMark = chart.Style{Name: "did not converge", Colour: black, Mark: chart.Cross, Width: 4}

// startsFigure has a row for each box and plane: a map for each controller, then the spread of cost.
func (r *Report) startsFigure() *Figure {
	// More planes than this would add size and no insight.
	const mostPlanes = 2
	var lines [][]chart.Panel
	for _, b := range r.drawnBoxes() {
		all := r.planes(columns(b.X0))
		first := len(lines)
		for _, pl := range all[:min(len(all), mostPlanes)] {
			lines = append(lines, r.planeMaps(b, pl))
		}
		if len(all) == 0 {
			lines = append(lines, r.lineMaps(b))
		}
		lines[first] = append(lines[first], r.costSpread(b))
	}
	f := &Figure{
		Title:   "Many starts",
		Caption: "Where each controller converges from, and the share of starts within each cost: further left is better.",
		chart:   chart.Chart{RowHeight: 215},
	}
	for _, line := range lines {
		f.chart.Columns = max(f.chart.Columns, len(line))
	}
	for _, line := range lines {
		blanks := (f.chart.Columns - len(f.chart.Panels)%f.chart.Columns) % f.chart.Columns
		f.chart.Panels = slices.Concat(f.chart.Panels, make([]chart.Panel, blanks), line)
	}
	return f
}

// mapped returns the results to draw maps of. Of many, those are Taylor LQR's and the exported controller's.
func (r *Report) mapped(b box) []Spread {
	const mostMaps = 2
	all := spreadsOf(b.Starts)
	chosen := slices.DeleteFunc(slices.Clone(all), func(s Spread) bool { return s.Name != Taylor && s.Name != r.Exported })
	if len(all) <= mostMaps || len(chosen) == 0 {
		return all
	}
	return chosen
}

func (r *Report) planeMaps(b box, pl plane) []chart.Panel {
	states := r.states(columns(b.X0))
	var panels []chart.Panel
	for _, s := range r.mapped(b) {
		p := startsMap(b, s, pl.panel(states), func(i int) chart.Point { return pl.point(b.X0.RawRowView(i)) })
		pl.addBox(&p, states)
		panels = append(panels, p)
	}
	return panels
}

// lineMaps plots cost against the start of a plant with one state.
func (r *Report) lineMaps(b box) []chart.Panel {
	var panels []chart.Panel
	for _, s := range r.mapped(b) {
		p := chart.Panel{X: chart.Axis{Label: r.states(1)[0].Name}, Y: chart.Axis{Label: "cost"}}
		// A run that diverged is marked level with the dearest that did not.
		worst := chart.Empty.With(0).With(s.Cost...).High
		panels = append(panels, startsMap(b, s, p, func(i int) chart.Point {
			return chart.Point{X: b.X0.At(i, 0), Y: min(s.Cost[i], worst)}
		}))
	}
	return panels
}

// startsMap marks each start by whether the controller converged from it.
func startsMap(b box, s Spread, p chart.Panel, place func(start int) chart.Point) chart.Panel {
	const mostStarts = 1500
	var converged, failed []chart.Point
	for _, i := range sample(mostStarts, min(len(s.Cost), rows(b.X0))) {
		if convergedFrom(s, i) {
			converged = append(converged, place(i))
		} else {
			failed = append(failed, place(i))
		}
	}
	t := tallyOf(s)
	p.Title = fmt.Sprintf("%s, %s: %d of %d", s.Name, b.name, t.converged, t.starts)
	p.Add(chart.Style{Colour: lineOf(s.Name, "").Colour, Mark: chart.Disc, Width: 3.6}, converged)
	if len(failed) > 0 {
		p.Add(failedMark, failed)
	}
	return p
}

// costSpread plots each controller's distribution of cost. A curve stops short
// of the top by the share of runs that diverged.
func (r *Report) costSpread(b box) chart.Panel {
	p := chart.Panel{Title: "cost from the " + b.name, X: chart.Axis{Label: "cost", Log: true}, Y: shareAxis("% of starts")}
	spreads := spreadsOf(b.Starts)
	slices.SortStableFunc(spreads, func(a, b Spread) int { return byLayer(a.Name, b.Name) })
	for _, s := range spreads {
		var points []chart.Point
		for i, cost := range ascending(s.Cost) {
			points = append(points, chart.Point{X: cost, Y: shareOf(i+1, len(s.Cost))})
		}
		p.Add(lineOf(s.Name, r.label(s.Name)), points)
	}
	return p
}
