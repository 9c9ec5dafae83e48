package report

import (
	"fmt"
	"html/template"
	"slices"
	"strings"
	"sync"

	"github.com/koopmanflow/kflow/report/internal/chart"
)

// A Figure is a plot, ready to be rendered.
type Figure struct {
	// Title and Caption are not in the image: show them beside it.
	Title, Caption string

	chart chart.Chart
}

// PNG returns the figure as an image 880 pixels wide.
func (f *Figure) PNG() ([]byte, error) { return f.chart.PNG() }

// SVG returns the figure as an svg element, which can be a file or part of a page.
func (f *Figure) SVG() ([]byte, error) { return f.chart.SVG(f.Title), nil }

// A plotKind is one of the plots that a report may have.
type plotKind struct {
	name  string
	needs string
	// closedLoop is whether it shows simulated control.
	closedLoop bool
	available  func(*Report) bool
	figure     func(*Report) *Figure
}

var plotKinds = []plotKind{
	{"unseen", "unseen runs", true, (*Report).hasUnseen, (*Report).unseenFigure},
	{"cost", "unseen runs and step costs", true, (*Report).hasCosts, (*Report).costFigure},
	{"tracking", "a simulated run", true, (*Report).hasRuns, (*Report).trackingFigure},
	{"error", "a simulated run", true, (*Report).hasRuns, (*Report).errorFigure},
	{"input", "a simulated run", true, (*Report).hasRuns, (*Report).inputFigure},
	{"phase", "a simulated run", true, (*Report).hasRuns, (*Report).phaseFigure},
	{"starts", "a Monte-Carlo check", true, (*Report).hasStarts, (*Report).startsFigure},
	{"prediction", "held-out runs", false, (*Report).hasPredictions, (*Report).predictionFigure},
	{"data", "training data", false, (*Report).hasData, (*Report).dataFigure},
	{"loss", "a trained flow", false, (*Report).hasLoss, (*Report).lossFigure},
	{"spectra", "a model or a controller", false, (*Report).hasSpectra, (*Report).spectraFigure},
	{"coordinates", "a lifted model", false, (*Report).hasLift, (*Report).coordinatesFigure},
	{"eigenfunctions", "a lifted model", false, (*Report).hasModes, (*Report).eigenfunctionsFigure},
}

func (kind plotKind) of(r *Report) *Figure {
	f := kind.figure(r)
	if kind.closedLoop && r.Logs != nil {
		f.Title, f.chart.Remark = r.closedLoop(f.Title), "("+onModel+")"
	}
	return f
}

// Plots returns the names of the plots that the report has the parts for, out
// of unseen, cost, tracking, error, input, phase, starts, prediction, data, loss,
// spectra, coordinates and eigenfunctions.
func (r *Report) Plots() []string {
	var names []string
	for _, kind := range plotKinds {
		if kind.available(r) {
			names = append(names, kind.name)
		}
	}
	return names
}

// Plot returns one of the plots that [Report.Plots] names.
func (r *Report) Plot(name string) (*Figure, error) {
	i := slices.IndexFunc(plotKinds, func(kind plotKind) bool { return kind.name == name })
	if i >= 0 && plotKinds[i].available(r) {
		return plotKinds[i].of(r), nil
	}
	choice := "this report has no plots"
	if names := r.Plots(); len(names) > 0 {
		choice = "choose from " + strings.Join(names, ", ")
	}
	if i < 0 {
		return nil, fmt.Errorf("there is no plot named %q: %s", name, choice)
	}
	return nil, fmt.Errorf("the %s plot needs %s: %s", name, plotKinds[i].needs, choice)
}

// drawAll renders every available plot, side by side.
func (r *Report) drawAll() []drawing {
	drawings := make([]drawing, len(plotKinds))
	var group sync.WaitGroup
	for i, kind := range plotKinds {
		group.Go(func() {
			if kind.available(r) {
				f := kind.of(r)
				drawings[i] = drawing{kind.name, f.Title, f.Caption, template.HTML(f.chart.SVG(f.Title))}
			}
		})
	}
	group.Wait()
	return slices.DeleteFunc(drawings, func(d drawing) bool { return d.ID == "" })
}

// stacked lays out plots against time, and labels that axis under each column.
func stacked(panels []chart.Panel, columns int) chart.Chart {
	columns = max(1, min(columns, len(panels)))
	for i := max(0, len(panels)-columns); i < len(panels); i++ {
		panels[i].X.Label = timeLabel
	}
	heights := []float64{230, 230, 165, 135, 120}
	return chart.Chart{Panels: panels, Columns: columns, RowHeight: heights[min((len(panels)+columns-1)/columns, len(heights)-1)]}
}

// tiled lays out plots of a plane, roughly square.
func tiled(panels []chart.Panel) chart.Chart {
	switch len(panels) {
	case 1:
		return chart.Chart{Panels: panels, Columns: 1, RowHeight: 340, MaxWidth: 440}
	case 2, 4:
		return chart.Chart{Panels: panels, Columns: 2, RowHeight: 270}
	}
	return chart.Chart{Panels: panels, Columns: 3, RowHeight: 215}
}
