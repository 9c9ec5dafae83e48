package report

import (
	"cmp"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/report/internal/chart"
)

// meshSide is the number of points along a side of the state box at which the
// flow is evaluated. Grid lines run along every third.
const meshSide = 31

func (r *Report) hasLift() bool {
	return r.Model != nil && r.Model.Lift != nil && r.Model.Lift.Degree > 0
}
func (r *Report) hasModes() bool { return r.hasLift() && len(modes(r.Model.Latent)) > 0 }

// A slicer evaluates the learned coordinates y where all states but one or two
// are at the equilibrium.
type slicer struct {
	lift   *koopman.Evaluator
	centre []float64
	states []koopman.Variable
}

func (r *Report) slicer() slicer {
	first := *r.Model.Lift
	first.Degree = 1
	return slicer{first.Evaluator(), first.Centre, r.states(len(first.Centre))}
}

func (s slicer) span(i int) chart.Span { return around(s.states[i], s.centre[i]) }

// at returns y at those shares of the plane's ranges.
func (s slicer) at(pl plane, across, up float64) []float64 {
	x := slices.Clone(s.centre)
	x[pl.up] = s.span(pl.up).At(up)
	x[pl.across] = s.span(pl.across).At(across)
	return slices.Clone(s.lift.At(x)[len(x):])
}

// mesh returns y over the plane, indexed across and then up.
func (s slicer) mesh(pl plane) [][][]float64 {
	mesh := make([][][]float64, meshSide)
	for i := range mesh {
		for j := range meshSide {
			mesh[i] = append(mesh[i], s.at(pl, float64(i)/(meshSide-1), float64(j)/(meshSide-1)))
		}
	}
	return mesh
}

// curve plots y against the state, for a plant that has only one.
func (s slicer) curve(title, label string) chart.Chart {
	const points = 200
	var line []chart.Point
	for i := range points + 1 {
		share := float64(i) / points
		line = append(line, chart.Point{X: s.span(0).At(share), Y: s.at(plane{}, share, share)[0]})
	}
	p := chart.Panel{Title: title, X: chart.Axis{Label: s.states[0].Name}, Y: chart.Axis{Label: label}}
	p.Add(chart.Style{Colour: navy, Width: 1.5}, line)
	p.Add(equilibriumMark, []chart.Point{{X: s.centre[0]}})
	return tiled([]chart.Panel{p})
}

// sliceNote ends the caption of a plot that shows only slices of the state box.
func sliceNote(d int) string {
	if d > 2 {
		return " Other states are at the equilibrium."
	}
	return ""
}

func (r *Report) coordinatesFigure() *Figure {
	s := r.slicer()
	f := &Figure{Title: "Learned coordinates"}
	if len(s.states) == 1 {
		f.Caption, f.chart = "The coordinate y whose powers are the features.", s.curve("", "y")
		return f
	}
	all := r.planes(len(s.states))
	first, second := "first state constant", "second state constant"
	var panels []chart.Panel
	for _, pl := range all {
		if len(all) == 1 {
			first, second = s.states[pl.across].Name+" constant", s.states[pl.up].Name+" constant"
			plain := pl.panel(s.states)
			plain.Title = "state box"
			addGrid(&plain, first, second, pl.point(s.centre), func(i, j int) chart.Point {
				return chart.Point{X: s.span(pl.across).At(float64(i) / (meshSide - 1)), Y: s.span(pl.up).At(float64(j) / (meshSide - 1))}
			})
			panels = append(panels, plain)
		}
		mesh := s.mesh(pl)
		warped := pl.panel(named(nil, "y", len(s.states)))
		warped.Title = fmt.Sprintf("image of the (%s, %s) grid", s.states[pl.across].Name, s.states[pl.up].Name)
		addGrid(&warped, first, second, chart.Point{}, func(i, j int) chart.Point { return pl.point(mesh[i][j]) })
		panels = append(panels, warped)
	}
	f.Caption = "An even grid of states, in the coordinates y whose monomials are the features." + sliceNote(len(s.states))
	f.chart = tiled(panels)
	return f
}

// addGrid draws the lines of a mesh, with the given names, and the equilibrium.
func addGrid(p *chart.Panel, first, second string, equilibrium chart.Point, at func(i, j int) chart.Point) {
	var upright, level []chart.Point
	for i := 0; i < meshSide; i += 3 {
		for j := range meshSide {
			upright, level = append(upright, at(i, j)), append(level, at(j, i))
		}
		upright, level = append(upright, chart.Gap), append(level, chart.Gap)
	}
	p.Add(chart.Style{Name: first, Colour: navy, Width: 0.9}, upright)
	p.Add(chart.Style{Name: second, Colour: sky, Width: 0.9}, level)
	p.Add(equilibriumMark, []chart.Point{equilibrium})
}

// A mode is an eigenvalue λ of the latent matrix, and the weights w of its
// eigenfunction φ = w·y, for which φ̇ = λφ.
type mode struct {
	value   complex128
	weights []complex128
}

// modes returns the modes of ẏ = a·y, slowest first, and one of each conjugate pair.
func modes(a *mat.Dense) []mode {
	var eigen mat.Eigen
	if rows(a) == 0 || !finite(mat.Sum(a)) || !eigen.Factorize(a.T(), mat.EigenRight) {
		return nil
	}
	var vectors mat.CDense
	eigen.VectorsTo(&vectors)
	var all []mode
	for k, value := range eigen.Values(nil) {
		if imag(value) >= 0 {
			m := mode{value: value}
			for i := range rows(a) {
				m.weights = append(m.weights, vectors.At(i, k))
			}
			all = append(all, m)
		}
	}
	slices.SortStableFunc(all, func(a, b mode) int { return cmp.Compare(real(b.value), real(a.value)) })
	return all
}

func (m mode) at(y []float64) complex128 {
	var sum complex128
	for i, w := range m.weights {
		sum += w * complex(y[i], 0)
	}
	return sum
}

func (m mode) String() string {
	if imag(m.value) == 0 {
		return "λ = " + number(real(m.value), 3)
	}
	return "λ = " + number(real(m.value), 3) + " ± " + number(imag(m.value), 3) + "i"
}

// widest returns the plane over whose edges the eigenfunction is largest.
func (s slicer) widest(m mode, all []plane) plane {
	size := func(pl plane) float64 {
		sum := 0.0
		for _, corner := range [][2]float64{{0, 0}, {0, 1}, {1, 0}, {1, 1}} {
			sum += cmplx.Abs(m.at(s.at(pl, corner[0], corner[1])))
		}
		return sum
	}
	return slices.MaxFunc(all, func(p, q plane) int { return cmp.Compare(size(p), size(q)) })
}

func (r *Report) eigenfunctionsFigure() *Figure {
	const mostPanels = 4
	s, all := r.slicer(), modes(r.Model.Latent)
	f := &Figure{Title: "Eigenfunctions", Caption: "The slowest functions φ of the state with dφ/dt = λφ in the model."}
	if len(s.states) == 1 {
		f.chart = s.curve(all[0].String(), "φ")
		return f
	}
	meshes := map[plane][][][]float64{}
	var panels []chart.Panel
	for _, m := range all {
		if len(panels) >= mostPanels {
			break
		}
		pl := s.widest(m, r.planes(len(s.states)))
		if meshes[pl] == nil {
			meshes[pl] = s.mesh(pl)
		}
		panels = append(panels, s.modePanels(m, pl, meshes[pl])...)
	}
	f.Caption += sliceNote(len(s.states))
	f.chart = chart.Chart{Panels: panels, Columns: 2, RowHeight: 260}
	return f
}

// modePanels shows a real eigenfunction, or the size and the angle of a complex one.
func (s slicer) modePanels(m mode, pl plane, mesh [][][]float64) []chart.Panel {
	const pixels, bands = 240, 16
	phi := m.over(mesh)
	panel := func(title string, field chart.Field) chart.Panel {
		p := pl.panel(s.states)
		field.Pixels = pixels
		p.Title, p.Field, p.X.View, p.Y.View = title+" for "+m.String(), &field, s.span(pl.across), s.span(pl.up)
		p.Add(equilibriumMark, []chart.Point{pl.point(s.centre)})
		return p
	}
	if imag(m.value) == 0 {
		return []chart.Panel{panel("φ", chart.Field{
			Colours: chart.Ramp(bands, blue, white, vermilion), Low: "−1", High: "1",
			Level: func(across, up float64) float64 { return (real(phi(across, up)) + 1) / 2 },
		})}
	}
	return []chart.Panel{
		panel("size of φ", chart.Field{
			Colours: chart.Ramp(bands, mist, sky, blue, navy), Low: "0", High: "1",
			Level: func(across, up float64) float64 { return cmplx.Abs(phi(across, up)) },
		}),
		panel("angle of φ", chart.Field{
			Colours: chart.Ramp(bands, slate, blue, mist, vermilion, slate), Low: "−π", High: "π",
			Level: func(across, up float64) float64 { return cmplx.Phase(phi(across, up))/(2*math.Pi) + 0.5 },
		}),
	}
}

// over returns the eigenfunction, scaled to a greatest size of 1, as a function
// of shares of the mesh's sides below 1. It is bilinear between the mesh's points.
func (m mode) over(mesh [][][]float64) func(across, up float64) complex128 {
	var values [meshSide][meshSide]complex128
	largest := 0.0
	for i := range values {
		for j := range values[i] {
			values[i][j] = m.at(mesh[i][j])
			largest = max(largest, cmplx.Abs(values[i][j]))
		}
	}
	scale := complex(1/largest, 0)
	mix := func(a, b complex128, share float64) complex128 { return a + (b-a)*complex(share, 0) }
	return func(across, up float64) complex128 {
		i, j := int(across*(meshSide-1)), int(up*(meshSide-1))
		right, high := across*(meshSide-1)-float64(i), up*(meshSide-1)-float64(j)
		return scale * mix(mix(values[i][j], values[i][j+1], high), mix(values[i+1][j], values[i+1][j+1], high), right)
	}
}
