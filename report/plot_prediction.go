package report

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/report/internal/chart"
)

func (r *Report) hasPredictions() bool { return len(r.predictions()) > 0 }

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
	if r.Logs != nil {
		runs = runs[:1]
	}
	states := r.states(columns(runs[0].Truth))
	long := len(runs) == 1 && rows(runs[0].Truth) > longest
	detail := stretches / len(runs) / (1 + len(states)/7)
	var panels []chart.Panel
	for i, state := range states {
		var row []chart.Panel
		switch {
		case long:
			from := rows(runs[0].Truth) - closeUp
			row = []chart.Panel{
				predictionPanel(runs[0], i, state.Name, from, detail),
				residualPanel(runs[0], i, state.Name, from, detail),
				predictionErrorPanel(runs[0], i, state.Name),
			}
		case r.Logs != nil:
			row = []chart.Panel{predictionPanel(runs[0], i, state.Name, 0, detail), residualPanel(runs[0], i, state.Name, 0, detail)}
		default:
			for _, run := range runs {
				row = append(row, predictionPanel(run, i, state.Name, 0, detail))
			}
		}
		for j := 0; j < len(row) && i > 0; j++ {
			row[j].Title = ""
		}
		panels = append(panels, row...)
	}
	caption := "Each model runs free on held-out data, from the first state and the inputs alone."
	if r.horizon() > 0 {
		caption = "Each model forecasts held-out data, and starts again from the measurements every " + brief(r.horizon()) + " s."
	}
	return &Figure{
		"Prediction", caption + " One that runs away is cut off.",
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
		p.Title = "the end of one long run"
	}
	p.X.View = chart.Span{Low: float64(from) * run.Dt, High: float64(rows(run.Truth)-1) * run.Dt}
	signal := func(m *mat.Dense) []chart.Point { return chart.Signal(from, rows(m), detail, run.Dt, along(m, i)) }
	p.Add(lineOf(Optimum, "held-out data"), signal(run.Truth))
	addForecasts(run, &p, i, signal)
	return p
}

// residualPanel plots what each forecast of state i misses, from the given step on.
func residualPanel(run Prediction, i int, name string, from, detail int) chart.Panel {
	p := chart.Panel{Title: "residual: measured − simulated", Y: chart.Axis{Label: "residual in " + name}}
	p.X.View = chart.Span{Low: float64(from) * run.Dt, High: float64(rows(run.Truth)-1) * run.Dt}
	addForecasts(run, &p, i, func(forecast *mat.Dense) []chart.Point {
		return chart.Signal(from, min(rows(forecast), rows(run.Truth)), detail, run.Dt, func(k int) float64 {
			return run.Truth.At(k, i) - forecast.At(k, i)
		})
	})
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
