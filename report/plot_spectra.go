package report

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/report/internal/chart"
)

func (r *Report) hasSpectra() bool { return len(r.spectraPanels()) > 0 }

func (r *Report) spectraFigure() *Figure {
	caption := "Modes left of the black line decay; a sampled pole z is at ln(z)/dt."
	for _, o := range r.Outcomes {
		if all := r.poleRates(o); o.Name == r.Exported && len(all) > 0 {
			slowest := slices.MaxFunc(all, func(a, b complex128) int { return cmp.Compare(real(a), real(b)) })
			caption += " The exported loop's slowest is at " + number(real(slowest), 3) + "."
		}
	}
	return &Figure{"Spectra", caption, tiled(r.spectraPanels())}
}

func (r *Report) spectraPanels() []chart.Panel {
	var panels []chart.Panel
	if m := r.Model; m != nil {
		p := complexPlane("lifted model")
		if r.hasLift() {
			latent := eigenvalues(m.Latent)
			addSpectrum(&p, chart.Style{Name: "features", Colour: sky, Mark: chart.Disc, Width: 3.5}, sums(latent, m.Lift.Degree))
			addSpectrum(&p, chart.Style{Name: "learned coordinates", Colour: navy, Mark: chart.Disc, Width: 6}, latent)
		}
		if m.Paper == nil && len(m.Anchors) > 0 {
			addSpectrum(&p, chart.Style{Name: "linear part", Colour: black, Mark: chart.Ring, Width: 10}, eigenvalues(m.Anchors[0].A))
		}
		panels = append(panels, p)
	}
	panels = slices.DeleteFunc(append(panels, r.polesPanel()), func(p chart.Panel) bool { return len(p.Series) == 0 })
	for i := range panels {
		frameSpectrum(&panels[i])
	}
	return panels
}

// polesPanel plots each closed loop's poles. Those of a loop that diverged do
// not stretch the axes if they are far beyond all others.
func (r *Report) polesPanel() chart.Panel {
	reach := func(o Outcome) float64 {
		largest := 0.0
		for _, rate := range r.poleRates(o) {
			largest = max(largest, cmplx.Abs(rate))
		}
		return largest
	}
	usual := 0.0
	for _, o := range r.Outcomes {
		if bounded(o.Run) {
			usual = max(usual, reach(o))
		}
	}
	p := complexPlane(r.closedLoop("closed loop"))
	for _, o := range slices.Backward(r.Outcomes) {
		style := markOf(o.Name, r.label(o.Name))
		if usual > 0 && reach(o) > 4*usual {
			style.Name, style.Stray = style.Name+offScale, true
		}
		addSpectrum(&p, style, r.poleRates(o))
	}
	return p
}

// poleRates returns ln(z)/dt for each pole z, but for those that die in one step.
func (r *Report) poleRates(o Outcome) []complex128 {
	const dead = 1e-6
	dt := 0.0
	if o.Run != nil {
		dt = o.Run.Dt
	} else if r.Controller != nil {
		dt = r.Controller.Objective.Dt
	}
	var all []complex128
	for _, z := range o.Poles {
		if dt > 0 && cmplx.Abs(z) > dead && !cmplx.IsInf(z) {
			all = append(all, cmplx.Log(z)/complex(dt, 0))
		}
	}
	return all
}

func complexPlane(title string) chart.Panel {
	return chart.Panel{Title: title, X: chart.Axis{Label: "real part (1/s)"}, Y: chart.Axis{Label: "imaginary part (rad/s)"}}
}

func addSpectrum(p *chart.Panel, style chart.Style, values []complex128) {
	var points []chart.Point
	for _, v := range values {
		points = append(points, chart.Point{X: real(v), Y: imag(v)})
	}
	if len(points) > 0 {
		p.Add(style, points)
	}
}

// frameSpectrum centres a panel on the real axis, and draws the imaginary one.
func frameSpectrum(p *chart.Panel) {
	across, height := chart.Empty.With(0), 0.0
	for _, s := range p.Series {
		for _, point := range s.Points {
			if !s.Stray && finite(point.X) && finite(point.Y) {
				across, height = across.With(point.X), max(height, math.Abs(point.Y))
			}
		}
	}
	height = max(height, across.Width()/20)
	p.X.View, p.Y.View = across.Padded(0.06), chart.Span{Low: -height, High: height}.Padded(0.06)
	p.Add(chart.Style{Colour: black, Width: 0.8}, []chart.Point{{Y: p.Y.View.Low}, {Y: p.Y.View.High}})
}

// eigenvalues returns those of a, or nil if they cannot be found.
func eigenvalues(a *mat.Dense) []complex128 {
	var eigen mat.Eigen
	if rows(a) == 0 || !finite(mat.Sum(a)) || !eigen.Factorize(a, mat.EigenNone) {
		return nil
	}
	return eigen.Values(nil)
}

// sums returns the sums of 1 to degree of the values, with repeats: the
// eigenvalues of A_[p], given those of A. It stops at the degree that takes
// their number past what a plot can show.
func sums(values []complex128, degree int) []complex128 {
	const most = 1000
	type term struct {
		sum  complex128
		last int
	}
	var all []complex128
	terms := []term{{}}
	for p := 0; p < degree && len(all) < most; p++ {
		var next []term
		for _, t := range terms {
			for i := t.last; i < len(values); i++ {
				next, all = append(next, term{t.sum + values[i], i}), append(all, t.sum+values[i])
			}
		}
		terms = next
	}
	return all
}
