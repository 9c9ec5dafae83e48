package main

import (
	"bytes"
	"errors"
	"image/color"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/koopmanflow/kflow/internal/data/logs"
	"github.com/koopmanflow/kflow/internal/sys/atomicfile"
)

const (
	plotWidth, panelHeight = 10 * vg.Inch, 1.6 * vg.Inch
	// maxPanels bounds the signals that are drawn.
	maxPanels = 24
	// plotSlices is about the width in pixels. Each keeps its two extremes.
	plotSlices = 1000
	// A step of over brokenSteps times the usual one is drawn as a gap.
	brokenSteps = 3
	// maxDrawn is the largest magnitude for which the axes can be laid out.
	maxDrawn = 1e100
)

var (
	plotFormats = []string{"png", "svg", "pdf"}
	roleColours = map[logs.Role]color.Color{
		logs.Unused: color.Gray{Y: 128},
		logs.Input:  color.RGBA{R: 213, G: 94, A: 255},
		logs.Output: color.RGBA{G: 114, B: 178, A: 255},
	}
)

func plotFormat(path string) string {
	return strings.ToLower(strings.TrimPrefix(filepath.Ext(path), "."))
}

// writePlot draws each signal as it was logged, one above the other.
func writePlot(path string, d *logs.Description) error {
	from, to := timeRange(d)
	var panels [][]*plot.Plot
	for _, s := range d.Signals {
		if len(s.Values) == 0 || len(panels) == maxPanels || max(-s.Low, s.High, -from, to) > maxDrawn {
			continue
		}
		panel, err := signalPanel(s, from, to)
		if err != nil {
			return err
		}
		panels = append(panels, []*plot.Plot{panel})
	}
	if panels == nil {
		return usageError{errors.New("no signal has values that can be drawn")}
	}
	last := panels[len(panels)-1][0]
	last.X.Label.Text = "time (s)"
	if d.Dt == 0 && d.Time == "" {
		last.X.Label.Text = "sample"
	}
	canvas, err := draw.NewFormattedCanvas(plotWidth, vg.Length(len(panels))*panelHeight, plotFormat(path))
	if err != nil {
		return err
	}
	pad := vg.Points(6)
	tiles := draw.Tiles{Rows: len(panels), Cols: 1, PadY: pad, PadTop: pad, PadBottom: pad, PadLeft: pad, PadRight: 2 * pad}
	for i, row := range plot.Align(panels, tiles, draw.New(canvas)) {
		panels[i][0].Draw(row[0])
	}
	var picture bytes.Buffer
	if _, err := canvas.WriteTo(&picture); err != nil {
		return err
	}
	return atomicfile.Write(path, picture.Bytes())
}

func signalPanel(s logs.Signal, from, to float64) (*plot.Plot, error) {
	panel := plot.New()
	panel.Title.Text = printable(s.Name)
	if s.Unit != "" && !strings.Contains(s.Name, s.Unit) {
		panel.Title.Text += " (" + printable(s.Unit) + ")"
	}
	for _, points := range unbrokenLines(s, (to-from)/plotSlices) {
		line, err := plotter.NewLine(points)
		if err != nil {
			return nil, err
		}
		line.Color = roleColours[s.Role]
		if s.Role == logs.Input {
			line.StepStyle = plotter.PostStep
		}
		panel.Add(line)
	}
	panel.X.Min, panel.X.Max = from, to
	return panel, nil
}

// unbrokenLines cuts a signal at its gaps, and keeps the extremes of each slice of time.
func unbrokenLines(s logs.Signal, slice float64) []plotter.XYs {
	limit := max(brokenSteps*s.Step, slice)
	if s.Role == logs.Input {
		limit = math.Inf(1)
	}
	var lines []plotter.XYs
	for from, to := 0, 0; from < len(s.Times); from = to {
		if from == 0 || s.Times[from] < s.Times[from-1] || s.Times[from]-s.Times[from-1] > limit {
			lines = append(lines, nil)
		}
		to = from + 1
		for to < len(s.Times) && s.Times[to] >= s.Times[to-1] && s.Times[to] < s.Times[from]+slice {
			to++
		}
		values := s.Values[from:to]
		low, high := slices.Index(values, slices.Min(values)), slices.Index(values, slices.Max(values))
		line := &lines[len(lines)-1]
		for _, i := range slices.Compact([]int{min(low, high), max(low, high), len(values) - 1}) {
			*line = append(*line, plotter.XY{X: s.Times[from+i], Y: values[i]})
		}
	}
	return lines
}
