package report

import "github.com/koopmanflow/kflow/report/internal/chart"

func (r *Report) phaseFigure() *Figure {
	s := r.scene()
	f := &Figure{
		Title:   "Phase portrait",
		Caption: "The runs over the training data. Where a run leaves the data, the model is guessing.",
	}
	if len(s.states) == 1 {
		f.Caption = "The runs over the training data. Where a run goes left or right of the data, the model is guessing."
		f.chart = tiled([]chart.Panel{r.phaseLine(s)})
		return f
	}
	all := r.planes(len(s.states))
	var panels []chart.Panel
	for _, pl := range all {
		p := pl.panel(s.states)
		p.X.View, p.Y.View = r.phaseView(s, pl.across), r.phaseView(s, pl.up)
		if r.hasData() {
			p.Add(dataDots, scatter(3000/min(len(all), 3), r.Data.Len(), along(r.Data.X, pl.across), along(r.Data.X, pl.up)))
		}
		pl.addBox(&p, s.states)
		for _, run := range s.runs {
			p.Add(run.style, chart.Orbit(steps(run.Run), 3000, along(run.X, pl.across), along(run.X, pl.up), p.X.View, p.Y.View))
		}
		if s.weighed[pl.across] && s.weighed[pl.up] {
			path := chart.Orbit(steps(s.lead), 3000, along(s.lead.R, pl.across), along(s.lead.R, pl.up), p.X.View, p.Y.View)
			if len(path) > 2 {
				p.Add(referenceLine, path)
			} else {
				p.Add(chart.Style{Name: "set point", Colour: black, Mark: chart.Plus, Width: 10}, path)
			}
		}
		p.Add(chart.Style{Name: "start", Colour: black, Mark: chart.Ring, Width: 9}, []chart.Point{pl.point(s.lead.X.RawRowView(0))})
		panels = append(panels, p)
	}
	f.chart = tiled(panels)
	return f
}

// phaseView returns the part of state i's axis that a phase portrait shows.
func (r *Report) phaseView(s *scene, i int) chart.Span {
	view := extent(trained(s.states[i]), s.lead.R, i).With(s.lead.X.At(0, i))
	for _, run := range s.runs {
		if !run.style.Stray {
			view = extent(view, run.X, i)
		}
	}
	if r.hasData() && (view.Width() == 0 || !strays(r.Data.X, i, view)) {
		view = extent(view, r.Data.X, i)
	}
	return view.Padded(0.04)
}

// phaseLine plots the one state of a plant against its rate.
func (r *Report) phaseLine(s *scene) chart.Panel {
	name := s.states[0].Name
	p := chart.Panel{X: chart.Axis{Label: name, View: r.phaseView(s, 0)}, Y: chart.Axis{Label: rateLabel(name)}}
	if r.hasData() && r.Data.Xdot != nil {
		p.Add(dataDots, scatter(3000, r.Data.Len(), along(r.Data.X, 0), along(r.Data.Xdot, 0)))
	}
	for _, run := range s.runs {
		x, n := along(run.X, 0), steps(run.Run)-1
		rate := func(k int) float64 { return (x(k+1) - x(k)) / run.Dt }
		view := chart.Empty
		for k := range n {
			view = view.With(rate(k))
		}
		p.Add(run.style, chart.Orbit(n, 3000, x, rate, p.X.View, view.Padded(0)))
	}
	return p
}

func rateLabel(state string) string { return "d" + state + "/dt" }
