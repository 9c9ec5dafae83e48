package report

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/chart"
)

func (r *Report) hasStarts() bool      { return len(r.spreads()) > 0 && rows(r.Starts.X0) > 0 }
func (r *Report) hasPredictions() bool { return len(r.predictions()) > 0 }

var failedMark = chart.Style{Name: "did not converge", Colour: black, Mark: chart.Cross, Width: 4}

func (r *Report) startsFigure() *Figure {
	// More planes than this would add size and no insight.
	const mostPlanes = 2
	spreads, x0 := r.spreads(), r.Starts.X0
	states, all := r.states(columns(x0)), r.planes(columns(x0))
	var panels []chart.Panel
	for _, pl := range all[:min(len(all), mostPlanes)] {
		for _, s := range spreads {
			panels = append(panels, r.startsMap(s, pl.panel(states), func(i int) chart.Point { return pl.point(x0.RawRowView(i)) }))
		}
	}
	for i := 0; i < len(spreads) && len(all) == 0; i++ {
		p := chart.Panel{X: chart.Axis{Label: states[0].Name}, Y: chart.Axis{Label: "cost"}}
		// A run that diverged is marked level with the dearest that did not.
		worst := slices.Max(append(slices.DeleteFunc(spreads[i].sortedCosts(), func(c float64) bool { return !finite(c) }), 0))
		panels = append(panels, r.startsMap(spreads[i], p, func(k int) chart.Point {
			return chart.Point{X: x0.At(k, 0), Y: min(spreads[i].Cost[k], worst)}
		}))
	}
	// The spread of cost ends the first row.
	panels = slices.Insert(panels, min(len(spreads), len(panels)), r.costSpread(spreads))
	f := &Figure{
		Title:   "Many starts",
		Caption: "Where each controller converges from, and the share of starts within each cost: further left is better.",
		chart:   tiled(panels),
	}
	if len(spreads) <= 3 && len(spreads) > 1 {
		f.chart.Columns, f.chart.RowHeight = len(spreads)+1, 215
	}
	return f
}

// startsMap marks each start by whether the controller converged from it.
func (r *Report) startsMap(s Spread, p chart.Panel, place func(start int) chart.Point) chart.Panel {
	const mostStarts = 1500
	var converged, failed []chart.Point
	for _, i := range sample(mostStarts, min(len(s.Cost), rows(r.Starts.X0))) {
		if s.converged(i) {
			converged = append(converged, place(i))
		} else {
			failed = append(failed, place(i))
		}
	}
	t := s.tally()
	p.Title = fmt.Sprintf("%s: %d of %d converge", s.Name, t.converged, t.starts)
	p.Add(chart.Style{Colour: lineOf(s.Name, "").Colour, Mark: chart.Disc, Width: 3.6}, converged)
	if len(failed) > 0 {
		p.Add(failedMark, failed)
	}
	return p
}

// costSpread plots each controller's distribution of cost. A curve stops short
// of the top by the share of runs that diverged.
func (r *Report) costSpread(spreads []Spread) chart.Panel {
	p := chart.Panel{
		Title: "spread of cost", X: chart.Axis{Label: "cost", Log: true},
		Y: chart.Axis{Label: "% of starts", View: chart.Span{Low: 0, High: 102}},
	}
	spreads = slices.Clone(spreads)
	slices.SortStableFunc(spreads, func(a, b Spread) int { return slices.Index(layers, a.Name) - slices.Index(layers, b.Name) })
	for _, s := range spreads {
		var points []chart.Point
		for i, cost := range s.sortedCosts() {
			points = append(points, chart.Point{X: cost, Y: 100 * float64(i+1) / float64(len(s.Cost))})
		}
		p.Add(lineOf(s.Name, r.label(s.Name)), points)
	}
	return p
}

// predictions returns the held-out runs to show: the first forced one and the
// first unforced one.
func (r *Report) predictions() []Prediction {
	var chosen []Prediction
	for _, forced := range []bool{true, false} {
		if r.Quality == nil {
			break
		}
		all := r.Quality.Predictions
		if i := slices.IndexFunc(all, func(p Prediction) bool { return p.Forced == forced && rows(p.Truth) > 0 }); i >= 0 {
			chosen = append(chosen, all[i])
		}
	}
	return chosen
}

func (r *Report) predictionFigure() *Figure {
	runs := r.predictions()
	f := &Figure{Title: "Prediction", Caption: "Each model runs free on held-out data, from the first state and the inputs alone. One that runs away is cut off."}
	// Thinned over its whole length, a long recording would be a solid band.
	const longest, closeUp = 2400, 400
	if len(runs) == 1 && rows(runs[0].Truth) > longest {
		from := rows(runs[0].Truth) - closeUp
		f.Caption += " On the right is the end of the same run."
		return r.drawPredictions(f, []Prediction{runs[0], runs[0]}, []int{0, from}, []string{"the whole run", "its end"})
	}
	var titles []string
	for _, run := range runs {
		titles = append(titles, map[bool]string{true: "forced", false: "unforced"}[run.Forced])
	}
	return r.drawPredictions(f, runs, make([]int, len(runs)), titles)
}

// drawPredictions gives f a row for each state, and a column for each run,
// which is shown from the given step on.
func (r *Report) drawPredictions(f *Figure, runs []Prediction, from []int, titles []string) *Figure {
	states := r.states(columns(runs[0].Truth))
	detail := stretches / len(runs) / (1 + len(states)/7)
	var panels []chart.Panel
	for i, state := range states {
		for j, run := range runs {
			p := chart.Panel{Y: chart.Axis{Label: state.Name}}
			p.X.View = chart.Span{Low: float64(from[j]) * run.Dt, High: float64(rows(run.Truth)-1) * run.Dt}
			if i == 0 {
				p.Title = titles[j]
			}
			signal := func(m *mat.Dense) []chart.Point { return chart.Signal(from[j], rows(m), detail, run.Dt, along(m, i)) }
			p.Add(lineOf(Optimum, "held-out data"), signal(run.Truth))
			truth := extent(chart.Empty, run.Truth, i)
			for _, name := range layers {
				if forecast := run.Forecasts[name]; rows(forecast) > 0 {
					style := lineOf(name, modelLabel(name))
					style.Stray = strays(forecast, i, truth)
					p.Add(style, signal(forecast))
				}
			}
			panels = append(panels, p)
		}
	}
	f.chart = stacked(panels, max(len(runs), min(1+len(states)/5, 2)))
	return f
}
