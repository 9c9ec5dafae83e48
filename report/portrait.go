package report

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/report/internal/chart"
	"github.com/koopmanflow/kflow/sim"
)

var flowLine = chart.Style{Colour: slate, Mark: chart.Arrow, Width: 0.7}

// Portrait draws how the plant moves over its states' ranges while its input is
// held at u, and marks the equilibrium x. More than two states give slices
// through x, and one gives a phase line.
func Portrait(plant sim.Plant, states []koopman.Variable, x, u []float64) *Figure {
	f := &Figure{Title: "Phase portrait", Caption: "How the plant moves with its input held at the equilibrium's."}
	d, m := plant.Dims()
	if d == 0 || len(x) != d || len(u) != m {
		f.Caption = "Nothing is drawn: the equilibrium does not have the plant's numbers of states and inputs."
		return f
	}
	states = named(states, "x", d)
	if d == 1 {
		f.chart = tiled([]chart.Panel{rateCurve(plant, states[0], x[0], u)})
		return f
	}
	a := mat.NewDense(d, d, nil)
	plant.Jacobian(a.RawMatrix().Data, make([]float64, d*m), x, u)
	all := planes(states, a)
	var panels []chart.Panel
	for _, pl := range all {
		p := pl.panel(states)
		across, up := around(states[pl.across], x[pl.across]), around(states[pl.up], x[pl.up])
		at, rate := slices.Clone(x), make([]float64, d)
		lines := streamlines(30-5*min(len(all), 3), func(q chart.Point) chart.Point {
			at[pl.across], at[pl.up] = across.At(q.X), up.At(q.Y)
			plant.Derive(rate, at, u)
			return chart.Point{X: rate[pl.across] / across.Width(), Y: rate[pl.up] / up.Width()}
		})
		for i, q := range lines {
			lines[i] = chart.Point{X: across.At(q.X), Y: up.At(q.Y)}
		}
		p.Add(flowLine, lines)
		p.Add(equilibriumMark, []chart.Point{pl.point(x)})
		panels = append(panels, p)
	}
	f.Caption += sliceNote(d)
	f.chart = tiled(panels)
	return f
}

// rateCurve plots the rate of a plant's one state, with arrows along the axis.
func rateCurve(plant sim.Plant, state koopman.Variable, x float64, u []float64) chart.Panel {
	const points, arrows = 240, 12
	span := around(state, x)
	rate := func(v float64) float64 {
		var dx [1]float64
		plant.Derive(dx[:], []float64{v}, u)
		return dx[0]
	}
	var curve, axis []chart.Point
	for i := range points + 1 {
		v := span.At(float64(i) / points)
		curve = append(curve, chart.Point{X: v, Y: rate(v)})
	}
	for i := range arrows {
		middle := span.At((float64(i) + 0.5) / arrows)
		if speed := rate(middle); speed != 0 && finite(speed) {
			half := math.Copysign(span.Width()/arrows/2, speed)
			axis = append(axis, chart.Point{X: middle - half}, chart.Point{X: middle}, chart.Point{X: middle + half}, chart.Gap)
		}
	}
	p := chart.Panel{X: chart.Axis{Label: state.Name}, Y: chart.Axis{Label: rateLabel(state.Name)}}
	p.Add(flowLine, axis)
	p.Add(chart.Style{Colour: navy, Width: 1.5}, curve)
	p.Add(equilibriumMark, []chart.Point{{X: x}})
	return p
}

// streamlines returns curves along a field over the unit square, with gaps
// between them. They are evenly spread, because each stops on entering one of
// side × side cells that is already taken.
func streamlines(side int, field func(chart.Point) chart.Point) []chart.Point {
	s := streams{side, field, make([]bool, side*side)}
	var all []chart.Point
	// Seeds go from the rim inwards, which gives long lines.
	for ring := 0; ring < (side+1)/2; ring++ {
		for cell := range s.taken {
			i, j := cell/side, cell%side
			if s.taken[cell] || min(i, j, side-1-i, side-1-j) != ring {
				continue
			}
			before := slices.Clone(s.taken)
			s.taken[cell] = true
			seed := chart.Point{X: (float64(i) + 0.5) / float64(side), Y: (float64(j) + 0.5) / float64(side)}
			back := s.follow(seed, -1)
			slices.Reverse(back)
			line := slices.Concat(back, []chart.Point{seed}, s.follow(seed, 1))
			if len(line) < 3*stepsPerCell {
				copy(s.taken, before)
				continue
			}
			all = append(append(all, line...), chart.Gap)
		}
	}
	return all
}

const stepsPerCell = 5

type streams struct {
	side  int
	field func(chart.Point) chart.Point
	taken []bool
}

// cell returns the cell that holds q, or −1 outside the square.
func (s *streams) cell(q chart.Point) int {
	if !(q.X >= 0 && q.X < 1 && q.Y >= 0 && q.Y < 1) {
		return -1
	}
	return int(q.X*float64(s.side))*s.side + int(q.Y*float64(s.side))
}

// follow takes midpoint steps of equal length from q, with the field or against it.
func (s *streams) follow(q chart.Point, sign float64) []chart.Point {
	stride := func(at chart.Point) chart.Point {
		v := s.field(at)
		scale := sign / float64(stepsPerCell*s.side) / math.Hypot(v.X, v.Y)
		return chart.Point{X: v.X * scale, Y: v.Y * scale}
	}
	var line []chart.Point
	for range 20 * stepsPerCell * s.side {
		first := stride(q)
		step := stride(chart.Point{X: q.X + first.X/2, Y: q.Y + first.Y/2})
		next := chart.Point{X: q.X + step.X, Y: q.Y + step.Y}
		cell := s.cell(next)
		// A step that turns back has met a rest point.
		if cell < 0 || cell != s.cell(q) && s.taken[cell] || first.X*step.X+first.Y*step.Y <= 0 {
			break
		}
		s.taken[cell], q = true, next
		line = append(line, q)
	}
	return line
}
