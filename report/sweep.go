package report

import (
	"bytes"
	"encoding/csv"
	"image/color"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/koopmanflow/kflow/report/internal/chart"
)

// A Sweep is the designs for several values of one weight, on one model.
type Sweep struct {
	// Weight is "Q" or "R".
	Weight string
	Points []SweepPoint
}

// A SweepPoint is one design of a sweep.
type SweepPoint struct {
	// Value is the largest diagonal entry of the weight.
	Value  float64
	Report Report
	// Failure says why there is no controller, or is "".
	Failure string
}

// A tradeOff is the figures of a point's exported controller. They are NaN where they are not known.
type tradeOff struct {
	tracking, effort, peak float64
	unseen                 grade
	margin                 Margin
}

func (p *SweepPoint) tradeOff() tradeOff {
	r := &p.Report
	nan := math.NaN()
	t := tradeOff{nan, nan, nan, r.scorecard(r.Exported).all, Margin{nan, nan, nan, nan}}
	run := r.run(r.Exported)
	if p.Failure != "" || r.Controller == nil || !bounded(run) {
		return t
	}
	var squares float64
	for k := range rows(run.U) {
		for j, rest := range r.Controller.Input {
			change := run.U.At(k, j) - rest
			squares += change * change
		}
	}
	t.tracking = run.RMS
	t.effort = math.Sqrt(squares / float64(rows(run.U)))
	t.peak = run.Peak
	if r.Margins != nil {
		t.margin = r.Margins.Worst
	}
	return t
}

func (s *Sweep) name(p *SweepPoint) string { return s.Weight + " = " + exact(p.Value) }

func exact(v float64) string { return strconv.FormatFloat(v, 'g', -1, 64) }

// closedLoop marks a title as Report.closedLoop does.
func (s *Sweep) closedLoop(title string) string {
	for i := range s.Points {
		if r := &s.Points[i].Report; r.Logs != nil {
			return r.closedLoop(title)
		}
	}
	return title
}

// Table returns each design's tracking error, effort and margins.
func (s *Sweep) Table() *Table {
	t := &Table{
		Title:  s.closedLoop("Tracking error against effort"),
		Header: []string{s.Weight, "controller", "tracking RMS", "effort", "peak input", "unseen excess", "gain", "phase", "delay"},
		Note: "Effort is the RMS of the inputs' distance from the equilibrium's, on the stated run. Excess is the median / 90th percentile, " +
			"under each row's own weights. The margins are the worst along the reference.",
	}
	for i := range s.Points {
		p := &s.Points[i]
		if p.Failure != "" {
			t.Rows = append(t.Rows, []string{exact(p.Value), "failed: " + p.Failure})
			continue
		}
		figures := p.tradeOff()
		row := []string{exact(p.Value), p.Report.Exported, number(figures.tracking, 4), number(figures.effort, 4), number(figures.peak, 4)}
		m := figures.margin
		t.Rows = append(t.Rows, append(row, figures.unseen.brief(),
			tolerance(m.Gain, "±", " dB"), tolerance(m.Phase, "±", "°"), tolerance(m.Delay, "", " s")))
	}
	return t
}

// Warnings returns those of the designs. One that they all have is given once,
// and any other follows the weight that it is for.
func (s *Sweep) Warnings() []string {
	var all []string
	for i := range s.Points {
		for _, warning := range s.Points[i].Report.Warnings {
			lacks := func(p SweepPoint) bool { return !slices.Contains(p.Report.Warnings, warning) }
			switch {
			case slices.ContainsFunc(s.Points, lacks):
				all = append(all, "at "+s.name(&s.Points[i])+", "+warning)
			case i == 0:
				all = append(all, warning)
			}
		}
	}
	return all
}

// Text returns the table and the warnings, for a terminal.
func (s *Sweep) Text() string {
	var b strings.Builder
	b.WriteString(s.Table().String())
	for i, warning := range s.Warnings() {
		if i == 0 {
			b.WriteByte('\n')
		}
		b.WriteString("warning: " + warning + "\n")
	}
	return printable(b.String())
}

// CSV returns the table's figures in full, with a header. One that is not known is NaN.
func (s *Sweep) CSV() ([]byte, error) {
	lines := [][]string{{s.Weight, "controller", "rms_error", "effort", "peak_input", "unseen_median", "unseen_p90", "gain_db", "phase_deg", "delay"}}
	for i := range s.Points {
		p := &s.Points[i]
		t := p.tradeOff()
		line := []string{exact(p.Value), p.Report.Exported}
		for _, v := range []float64{t.tracking, t.effort, t.peak, t.unseen.median, t.unseen.high, t.margin.Gain, t.margin.Phase, t.margin.Delay} {
			line = append(line, exact(v))
		}
		lines = append(lines, line)
	}
	var b bytes.Buffer
	err := csv.NewWriter(&b).WriteAll(lines)
	return b.Bytes(), err
}

// mostNamedPoints is how many shades a reader can tell apart. Of more points, the legend has the ends.
const mostNamedPoints = 7

// Figure plots the tracking error and the phase margin against the effort.
func (s *Sweep) Figure() *Figure {
	effort := chart.Axis{Label: "effort (RMS input)"}
	tracking := chart.Panel{Title: "Tracking error", X: effort, Y: chart.Axis{Label: "tracking RMS"}}
	phase := chart.Panel{Title: "Worst phase margin", X: effort, Y: chart.Axis{Label: "degrees"}}
	s.addCurve(&tracking, func(t tradeOff) float64 { return t.tracking })
	s.addCurve(&phase, func(t tradeOff) float64 { return t.margin.Phase })
	if span := spanOf(tracking); span.Low > 0 && span.High > 10*span.Low {
		tracking.Y.Log = true
	}
	if curve := phase.Series[0].Points; len(curve) > 0 {
		wanted := limitLine
		wanted.Name = "least trusted margin"
		phase.Add(wanted, []chart.Point{{X: curve[0].X, Y: leastPhase}, {X: curve[len(curve)-1].X, Y: leastPhase}})
	}
	return &Figure{
		Title:   s.closedLoop("Sweep of " + s.Weight),
		Caption: "Each mark is one design on the stated run. Less error takes more effort, and usually costs margin.",
		chart:   tiled([]chart.Panel{tracking, phase}),
	}
}

// addCurve draws a figure of each design against its effort: a line, and then the marks.
func (s *Sweep) addCurve(panel *chart.Panel, pick func(tradeOff) float64) {
	panel.Add(chart.Style{Colour: silver, Width: 1.5}, nil)
	last := len(s.Points) - 1
	for i := range s.Points {
		t := s.Points[i].tradeOff()
		point := chart.Point{X: t.effort, Y: pick(t)}
		if !finite(point.X) || !finite(point.Y) {
			continue
		}
		style := chart.Style{Colour: blend(orange, navy, float64(i)/float64(max(1, last))), Mark: chart.Disc, Width: 8}
		if last < mostNamedPoints || i == 0 || i == last {
			style.Name = s.name(&s.Points[i])
		}
		panel.Series[0].Points = append(panel.Series[0].Points, point)
		panel.Add(style, []chart.Point{point})
	}
}

// blend returns the colour that is a share of the way from one to another.
func blend(from, to color.NRGBA, share float64) color.NRGBA {
	mix := func(a, b uint8) uint8 { return uint8(float64(a) + share*(float64(b)-float64(a))) }
	return color.NRGBA{mix(from.R, to.R), mix(from.G, to.G), mix(from.B, to.B), 0xff}
}
