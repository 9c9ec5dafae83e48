package report

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/report/internal/chart"
	"github.com/koopmanflow/kflow/sim"
)

var dataDots = chart.Style{Name: "training data", Colour: sand, Mark: chart.Dot, Width: 1.8}

func (r *Report) hasData() bool { return r.Data != nil && rows(r.Data.X) > 0 }
func (r *Report) hasLoss() bool { return len(r.Loss) > 0 }

func (r *Report) lossFigure() *Figure { return LossCurve(r.Loss) }

func (r *Report) dataFigure() *Figure {
	d := columns(r.Data.X)
	return coverage(r.Data, r.states(d), r.inputs(columns(r.Data.U)), r.planes(d))
}

// scatter returns a sample of n of the points (x(k), y(k)).
func scatter(n, total int, x, y func(int) float64) []chart.Point {
	var points []chart.Point
	for _, k := range sample(n, total) {
		points = append(points, chart.Point{X: x(k), Y: y(k)})
	}
	return points
}

// LossCurve draws the training's progress so far, which may be none.
func LossCurve(losses []Loss) *Figure {
	p := chart.Panel{X: chart.Axis{Label: "training step"}, Y: chart.Axis{Label: "loss", Log: true}}
	add := func(style chart.Style, loss func(k int) float64) {
		points := chart.Signal(0, len(losses), stretches, 1, loss)
		points = slices.DeleteFunc(points, func(p chart.Point) bool { return !(p.Y > 0) || !finite(p.Y) })
		for i := range points {
			points[i].X = float64(losses[int(points[i].X)].Step)
		}
		if len(points) == 1 {
			style.Mark, style.Width = chart.Disc, 5
		}
		if len(points) > 0 {
			p.Add(style, points)
		}
	}
	add(chart.Style{Name: "training", Colour: sky, Width: 2.2}, func(k int) float64 { return losses[k].Train })
	add(chart.Style{Name: "held out", Colour: black, Width: 1}, func(k int) float64 { return losses[k].Heldout })
	return &Figure{
		"Training loss", "A held-out loss that rises while the training loss falls is a sign of too little data.",
		chart.Chart{Panels: []chart.Panel{p}, RowHeight: 210},
	}
}

// Coverage draws a data set's trajectories, how densely they cover the state
// box, and a sample of the inputs.
func Coverage(data *sim.Dataset, states, inputs []koopman.Variable) *Figure {
	if data == nil || rows(data.X) == 0 {
		return &Figure{Title: "Data", Caption: "There are no samples."}
	}
	states = named(states, "x", columns(data.X))
	return coverage(data, states, named(inputs, "u", columns(data.U)), planes(states, nil))
}

func coverage(data *sim.Dataset, states, inputs []koopman.Variable, all []plane) *Figure {
	parts := pieces(data)
	var panels []chart.Panel
	if len(states) == 1 {
		panels = []chart.Panel{histories(data, parts, states[0]), histogram(data, states[0])}
	}
	for _, pl := range all {
		paths := pl.panel(states)
		paths.X.View, paths.Y.View = dataView(data, states, pl.across), dataView(data, states, pl.up)
		density := paths
		paths.Title = "trajectories"
		addTrajectories(&paths, data, parts, pl)
		addDensity(&density, data, states, pl)
		pl.addBox(&paths, states)
		pl.addBox(&density, states)
		panels = append(panels, paths, density)
	}
	f := &Figure{Title: "Data", chart: chart.Chart{Columns: 2, RowHeight: 250}}
	if len(all) <= 1 {
		f.chart.Columns, f.chart.RowHeight = 3, 215
	} else if len(all) > 2 {
		f.chart.RowHeight = 200
	}
	if len(inputs) > 0 {
		panels = append(panels, excitation(data, inputs, 1+min(len(all)/2, 1))...)
	}
	f.chart.Panels = panels
	f.Caption = fmt.Sprintf("Drawn from %s in %s: trajectories, the samples in each cell (white has none), and the first inputs.",
		count(data.Len(), "sample"), count(max(1, len(data.Starts)), "episode"))
	return f
}

// A piece is the rows [from, to) of one episode.
type piece struct{ from, to int }

// pieces returns a sample of the episodes, cut where they are long.
func pieces(data *sim.Dataset) []piece {
	const longest, most, totalRows = 500, 250, 12_000
	var all, chosen []piece
	from := 0
	for _, to := range append(slices.Clone(data.Starts), data.Len()) {
		for ; from < to; from = min(from+longest, to) {
			all = append(all, piece{from, min(from+longest, to)})
		}
	}
	for _, i := range sample(min(most, totalRows*len(all)/data.Len()), len(all)) {
		chosen = append(chosen, all[i])
	}
	return chosen
}

// dataView shows the state box and the data, unless that goes far beyond it.
func dataView(data *sim.Dataset, states []koopman.Variable, i int) chart.Span {
	box := trained(states[i])
	if box.Width() > 0 && strays(data.X, i, box) {
		return box.Padded(0.5)
	}
	return extent(box, data.X, i).Padded(0.03)
}

var trajectoryLine = chart.Style{Name: "trajectory", Colour: sky, Width: 0.6}

// addTrajectories draws pieces in the panel's view, until more would make a
// solid tangle. If most are too short to see, it draws the way each is heading.
func addTrajectories(p *chart.Panel, data *sim.Dataset, parts []piece, pl plane) {
	// Lengths are in sides of the panel.
	const visible, tangle = 0.04, 60
	distance := func(a, b chart.Point) float64 {
		return math.Hypot((b.X-a.X)/p.X.View.Width(), (b.Y-a.Y)/p.Y.View.Width())
	}
	var paths, headings, starts []chart.Point
	long, drawn := 0, 0.0
	for _, part := range parts {
		first := pl.point(data.X.RawRowView(part.from))
		last, length := first, 0.0
		for k := part.from; k < part.to; k++ {
			next := pl.point(data.X.RawRowView(k))
			paths, length, last = append(paths, next), length+min(distance(last, next), 1), next
		}
		if length > visible {
			long++
		}
		stretch := visible / distance(first, last)
		tip := chart.Point{X: first.X + stretch*(last.X-first.X), Y: first.Y + stretch*(last.Y-first.Y)}
		paths, headings, starts = append(paths, chart.Gap), append(headings, first, tip, chart.Gap), append(starts, first)
		if drawn += length; drawn > tangle {
			break
		}
	}
	if 2*long >= len(starts) {
		p.Add(trajectoryLine, paths)
	} else {
		p.Add(chart.Style{Name: "heading of a very short trajectory", Colour: sky, Width: 1}, headings)
	}
	p.Add(chart.Style{Name: "its start", Colour: navy, Mark: chart.Disc, Width: 2.4}, starts)
}

// addDensity colours each cell of the panel by the samples in it, on a log scale.
func addDensity(p *chart.Panel, data *sim.Dataset, states []koopman.Variable, pl plane) {
	const side = 24
	cell := func(v float64, s chart.Span) (int, bool) {
		share := (v - s.Low) / s.Width()
		return min(int(share*side), side-1), share >= 0 && share <= 1
	}
	tally := func(x, y chart.Span) []int {
		counts := make([]int, side*side)
		for k := range data.Len() {
			at := pl.point(data.X.RawRowView(k))
			i, inX := cell(at.X, x)
			if j, inY := cell(at.Y, y); inX && inY {
				counts[i*side+j]++
			}
		}
		return counts
	}
	p.Title = "samples"
	if x, y := trained(states[pl.across]), trained(states[pl.up]); x.Width() > 0 && y.Width() > 0 {
		visited := len(slices.DeleteFunc(tally(x, y), func(n int) bool { return n == 0 }))
		p.Title = fmt.Sprintf("samples reach %d%% of the box", 100*visited/(side*side))
	}
	counts := tally(p.X.View, p.Y.View)
	most := max(slices.Max(counts), 2)
	p.Field = &chart.Field{
		Pixels: 8 * side, Colours: chart.Ramp(12, mist, sky, blue, navy), Low: "1", High: strconv.Itoa(most),
		Level: func(across, up float64) float64 {
			return math.Log(float64(counts[int(across*side)*side+int(up*side)])) / math.Log(float64(most))
		},
	}
}

// histories plots the one state of a plant against time.
func histories(data *sim.Dataset, parts []piece, state koopman.Variable) chart.Panel {
	p := chart.Panel{Title: "trajectories", X: chart.Axis{Label: timeLabel}, Y: chart.Axis{Label: state.Name}}
	p.Y.View = dataView(data, []koopman.Variable{state}, 0)
	for _, part := range parts {
		p.Add(trajectoryLine, chart.Signal(0, part.to-part.from, 100, data.Dt, func(k int) float64 { return data.X.At(part.from+k, 0) }))
	}
	return p
}

// histogram counts the samples of a plant with one state.
func histogram(data *sim.Dataset, state koopman.Variable) chart.Panel {
	const bins = 30
	view := dataView(data, []koopman.Variable{state}, 0)
	var counts [bins]float64
	for k := range data.Len() {
		if share := (data.X.At(k, 0) - view.Low) / view.Width(); share >= 0 && share < 1 {
			counts[int(share*bins)]++
		}
	}
	var outline []chart.Point
	for i, n := range counts {
		left, right := view.At(float64(i)/bins), view.At(float64(i+1)/bins)
		outline = append(outline, chart.Point{X: left}, chart.Point{X: left, Y: n}, chart.Point{X: right, Y: n}, chart.Point{X: right})
	}
	p := chart.Panel{Title: "coverage", X: chart.Axis{Label: state.Name}, Y: chart.Axis{Label: "samples"}}
	p.Add(chart.Style{Colour: navy, Width: 0.8}, outline)
	return p
}

// excitation plots the first samples of the first n inputs, with episodes end to end.
func excitation(data *sim.Dataset, inputs []koopman.Variable, n int) []chart.Panel {
	const longest = 80
	var panels []chart.Panel
	for j, input := range inputs[:min(n, len(inputs))] {
		var held []chart.Point
		for k := range min(data.Len(), longest) {
			u := data.U.At(k, j)
			held = append(held, chart.Point{X: float64(k) * data.Dt, Y: u}, chart.Point{X: float64(k+1) * data.Dt, Y: u})
		}
		p := chart.Panel{Title: "excitation", X: chart.Axis{Label: timeLabel}, Y: chart.Axis{Label: input.Name}}
		p.Add(chart.Style{Colour: navy, Width: 0.8}, held)
		panels = append(panels, p)
	}
	return panels
}
