package report

import (
	"slices"
	"strings"

	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/report/internal/chart"
	"github.com/koopmanflow/kflow/sim"
)

// stretches is the number of stretches that a signal across a whole figure is thinned to.
const stretches = 600

// A shown is a run and its line.
type shown struct {
	*sim.Run
	style chart.Style
}

// A scene is the runs of a report, ready to be drawn.
type scene struct {
	// runs is in the order of drawing.
	runs []shown
	// lead is the cheapest run or, if all diverged, the longest.
	lead           *sim.Run
	states, inputs []koopman.Variable
	// weighed is whether the cost weighs each state, and tracked whether it counts in the tracking error.
	weighed, tracked []bool
}

func (r *Report) hasRuns() bool {
	return slices.ContainsFunc(r.Outcomes, func(o Outcome) bool { return o.Run != nil && steps(o.Run) > 0 })
}

func (r *Report) scene() *scene {
	outcomes := slices.DeleteFunc(slices.Clone(r.Outcomes), func(o Outcome) bool { return o.Run == nil || steps(o.Run) == 0 })
	slices.SortStableFunc(outcomes, func(a, b Outcome) int { return byLayer(a.Name, b.Name) })
	s := &scene{lead: outcomes[0].Run}
	for _, o := range outcomes {
		if bounded(o.Run) && !(total(s.lead) <= total(o.Run)) || !bounded(s.lead) && steps(o.Run) > steps(s.lead) {
			s.lead = o.Run
		}
	}
	s.states, s.inputs = r.states(columns(s.lead.X)), r.inputs(columns(s.lead.U))
	s.weighed, s.tracked = r.weighed(len(s.states)), r.tracked(len(s.states))
	usual := make([]chart.Span, len(s.states))
	for i := range s.states {
		usual[i] = extent(extent(trained(s.states[i]), s.lead.R, i), s.lead.X, i)
	}
	for _, o := range outcomes {
		style := lineOf(o.Name, r.label(o.Name))
		for i := 0; i < len(usual) && bounded(o.Run); i++ {
			style.Stray = style.Stray || usual[i].Width() > 0 && strays(o.Run.X, i, usual[i])
		}
		if !bounded(o.Run) {
			style.Name, style.Stray = style.Name+" (diverged)", true
		} else if style.Stray {
			style.Name += offScale
		}
		s.runs = append(s.runs, shown{o.Run, style})
	}
	return s
}

// panel plots a signal of each run against time, from the given step on.
func (s *scene) panel(label string, from, detail int, signal func(*sim.Run) func(int) float64) chart.Panel {
	p := chart.Panel{Y: chart.Axis{Label: label}}
	p.X.View = chart.Span{Low: float64(from) * s.lead.Dt, High: float64(steps(s.lead)) * s.lead.Dt}
	for _, run := range s.runs {
		p.Add(run.style, chart.Signal(from, steps(run.Run), detail, run.Dt, signal(run.Run)))
	}
	if !bounded(s.lead) {
		// Every run is a stray, so scale the axis to how they set out.
		p.Y.View = chart.Empty
		for _, series := range p.Series {
			for _, point := range series.Points[:(len(series.Points)+1)/2] {
				p.Y.View = p.Y.View.With(point.Y)
			}
		}
		p.Y.View = p.Y.View.Padded(0.5)
	}
	return p
}

// settled returns the first step after the opening tenth of the run, where a
// far start can dwarf all that follows.
func (s *scene) settled() int { return steps(s.lead) / 10 }

const settledTitle = "after the first tenth of the run"

func (r *Report) trackingFigure() *Figure {
	// With more tracked states than this, there is no room for their errors.
	const mostErrors = 6
	s := r.scene()
	tracked, moving := 0, false
	for i := range s.states {
		if s.tracked[i] {
			tracked++
			moving = moving || extent(chart.Empty, s.lead.R, i).Width() > 0
		}
	}
	withErrors := moving && tracked <= mostErrors && bounded(s.lead)
	columns := 1
	if withErrors || len(s.states) > 3 {
		columns = 2
	}
	var first, rest []chart.Panel
	for i, state := range s.states {
		p := s.panel(state.Name, 0, stretches/columns, func(run *sim.Run) func(int) float64 { return along(run.X, i) })
		if s.weighed[i] || s.tracked[i] {
			p.Add(referenceLine, chart.Signal(0, steps(s.lead), stretches/columns, s.lead.Dt, along(s.lead.R, i)))
		} else {
			p.Y.Label += " (not in the cost)"
		}
		addLimits(&p, r.objective().StateLimits, i)
		if !bounded(s.lead) {
			p.Y.View = extent(trained(state), s.lead.R, i).With(s.lead.X.At(0, i)).Padded(0.5)
		}
		if !s.tracked[i] {
			rest = append(rest, p)
			continue
		}
		first = append(first, p)
		if withErrors {
			miss := func(run *sim.Run) func(int) float64 { return r.miss(run, i) }
			first = append(first, s.panel(state.Name+" − reference", s.settled(), stretches/columns, miss))
		}
	}
	caption := "Each state under each controller, with its reference."
	if withErrors {
		caption += " Beside a tracked state is its error " + settledTitle + "."
	}
	return &Figure{"Tracking", caption, stacked(append(first, rest...), columns)}
}

func (r *Report) errorFigure() *Figure {
	s := r.scene()
	p := s.panel("length of the error", 0, stretches, r.distance)
	var names []string
	for i, state := range s.states {
		if s.tracked[i] {
			names = append(names, state.Name)
		}
	}
	p.Y.Log, p.Y.View = true, errorView(p.Series, bounded(s.lead))
	return &Figure{
		"Tracking error", "The distance from the reference in " + strings.Join(names, ", ") + ", on a log scale. Lower is better.",
		stacked([]chart.Panel{p}, 1),
	}
}

// errorView returns the span of a log axis that shows the errors. It leaves out
// the brief dips where one passes through zero, and what is only rounding.
func errorView(all []chart.Series, skipStrays bool) chart.Span {
	const dips, depth = 0.02, 1e-9
	view := chart.Empty
	for _, series := range all {
		var errors []float64
		for _, p := range series.Points {
			if p.Y > 0 && finite(p.Y) && (!series.Stray || !skipStrays) {
				errors = append(errors, p.Y)
			}
		}
		if slices.Sort(errors); len(errors) > 0 {
			view = view.With(errors[int(dips*float64(len(errors)))], errors[len(errors)-1])
		}
	}
	if view.Width() < 0 {
		return chart.Span{Low: depth, High: 1}
	}
	return chart.Span{Low: max(view.Low, depth*view.High) / 2, High: 1.5 * view.High}
}

func (r *Report) inputFigure() *Figure {
	s := r.scene()
	// A second column shows the later inputs if they go on moving, and the first dwarf them.
	zoom := false
	whole, later := make([]chart.Panel, len(s.inputs)), make([]chart.Panel, len(s.inputs))
	for j, input := range s.inputs {
		signal := func(run *sim.Run) func(int) float64 { return along(run.U, j) }
		whole[j], later[j] = s.panel(input.Name, 0, stretches, signal), s.panel(input.Name, s.settled(), stretches/2, signal)
		rest, secondHalf := spanOf(later[j]).Width(), spanOf(s.panel("", steps(s.lead)/2, 1, signal)).Width()
		zoom = zoom || bounded(s.lead) && rest < 0.2*spanOf(whole[j]).Width() && secondHalf > 0.2*rest
		addLimits(&whole[j], r.objective().Limits, j)
		addLimits(&later[j], r.objective().Limits, j)
	}
	f := &Figure{Title: "Input", Caption: "What each controller asks of the actuators."}
	if bounded(r.run(Optimum)) {
		f.Caption += " The best run found (optimum) lets go as the run ends."
	}
	if !zoom {
		whole = append(whole, r.ratePanels(s)...)
		f.chart = stacked(whole, (len(whole)+3)/4)
		return f
	}
	var panels []chart.Panel
	for j := range whole {
		panels = append(panels, whole[j], later[j])
	}
	f.Caption += " Right: the same " + settledTitle + "."
	f.chart = stacked(append(panels, r.ratePanels(s)...), 2)
	return f
}

// spanOf returns the heights that a panel's series reach, strays apart.
func spanOf(p chart.Panel) chart.Span {
	s := chart.Empty
	for _, series := range p.Series {
		for i := 0; i < len(series.Points) && !series.Stray; i++ {
			s = s.With(series.Points[i].Y)
		}
	}
	return s
}
