package report

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/report/internal/chart"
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
		worst := slices.Max(append(slices.DeleteFunc(sortedCosts(spreads[i]), func(c float64) bool { return !finite(c) }), 0))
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
		if convergedFrom(s, i) {
			converged = append(converged, place(i))
		} else {
			failed = append(failed, place(i))
		}
	}
	t := tallyOf(s)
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
		for i, cost := range sortedCosts(s) {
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
	// Over more than longest steps the curves merge, so only the end is shown.
	const longest, closeUp = 2400, 400
	runs := r.predictions()
	states := r.states(columns(runs[0].Truth))
	long := len(runs) == 1 && rows(runs[0].Truth) > longest
	detail := stretches / len(runs) / (1 + len(states)/7)
	var panels []chart.Panel
	for i, state := range states {
		var row []chart.Panel
		if long {
			row = []chart.Panel{predictionPanel(runs[0], i, state.Name, rows(runs[0].Truth)-closeUp, detail), predictionErrorPanel(runs[0], i, state.Name)}
		} else {
			for _, run := range runs {
				row = append(row, predictionPanel(run, i, state.Name, 0, detail))
			}
		}
		for j := 0; j < len(row) && i > 0; j++ {
			row[j].Title = ""
		}
		panels = append(panels, row...)
	}
	return &Figure{
		"Prediction", "Each model runs free on held-out data, from the first state and the inputs alone. One that runs away is cut off.",
		stacked(panels, max(len(panels)/len(states), min(1+len(states)/5, 2))),
	}
}

// predictionPanel plots state i and its forecasts, from the given step on.
func predictionPanel(run Prediction, i int, name string, from, detail int) chart.Panel {
	p := chart.Panel{Title: "unforced", Y: chart.Axis{Label: name}}
	if run.Forced {
		p.Title = "forced"
	}
	if from > 0 {
		p.Title += ", the end of one long run"
	}
	p.X.View = chart.Span{Low: float64(from) * run.Dt, High: float64(rows(run.Truth)-1) * run.Dt}
	signal := func(m *mat.Dense) []chart.Point { return chart.Signal(from, rows(m), detail, run.Dt, along(m, i)) }
	p.Add(lineOf(Optimum, "held-out data"), signal(run.Truth))
	addForecasts(run, &p, i, signal)
	return p
}

// predictionErrorPanel plots the RMS error in state i over each stretch of a long run.
func predictionErrorPanel(run Prediction, i int, name string) chart.Panel {
	const windows = 50
	p := chart.Panel{Title: "error along the whole run", Y: chart.Axis{Label: "RMS error in " + name, Log: true}}
	n := rows(run.Truth)
	p.X.View = chart.Span{High: float64(n-1) * run.Dt}
	addForecasts(run, &p, i, func(forecast *mat.Dense) []chart.Point {
		var points []chart.Point
		for w := 0; w < windows && (w+1)*n/windows <= rows(forecast); w++ {
			from, to, sum := w*n/windows, (w+1)*n/windows, 0.0
			for k := from; k < to; k++ {
				miss := forecast.At(k, i) - run.Truth.At(k, i)
				sum += miss * miss
			}
			points = append(points, chart.Point{X: float64(from+to) / 2 * run.Dt, Y: math.Sqrt(sum / float64(to-from))})
		}
		return points
	})
	return p
}

// addForecasts adds a line for each model's forecast of state i.
func addForecasts(run Prediction, p *chart.Panel, i int, line func(forecast *mat.Dense) []chart.Point) {
	truth := extent(chart.Empty, run.Truth, i)
	for _, name := range layers {
		if forecast := run.Forecasts[name]; rows(forecast) > 0 {
			style := lineOf(name, modelLabel(name))
			style.Stray = strays(forecast, i, truth)
			p.Add(style, line(forecast))
		}
	}
}
