package chart

import (
	"image/color"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// A Mark is how a series shows its points.
type Mark int

// The marks. Arrow is a line with an arrowhead half way along each piece.
const (
	Line Mark = iota
	Arrow
	Dot
	Disc
	Ring
	Cross
	Plus
	Diamond
)

// A Style is the look of a series.
type Style struct {
	// Name is the series' entry in the legend, or "" for none.
	Name   string
	Colour color.NRGBA
	Mark   Mark
	// Width is that of the line or of the mark, in points.
	Width  float64
	Dashes []vg.Length
	// Stray keeps the series from stretching the axes.
	Stray bool
}

// A Series is points in one style.
type Series struct {
	Style
	Points []Point
}

// A painter draws all that is inside a panel's axes.
type painter struct{ panel *Panel }

// Plot implements plot.Plotter.
func (p painter) Plot(c draw.Canvas, axes *plot.Plot) {
	if p.panel.Field != nil {
		p.panel.Field.paint(c)
	} else {
		paintGrid(c, axes)
	}
	for _, s := range p.panel.Series {
		s.paint(c, p.project(c, axes, s))
	}
}

func paintGrid(c draw.Canvas, axes *plot.Plot) {
	var lines [][]vg.Point
	x, y := axes.Transforms(&c)
	for _, t := range axes.X.Tick.Marker.Ticks(axes.X.Min, axes.X.Max) {
		lines = append(lines, []vg.Point{{X: x(t.Value), Y: c.Min.Y}, {X: x(t.Value), Y: c.Max.Y}})
	}
	for _, t := range axes.Y.Tick.Marker.Ticks(axes.Y.Min, axes.Y.Max) {
		lines = append(lines, []vg.Point{{X: c.Min.X, Y: y(t.Value)}, {X: c.Max.X, Y: y(t.Value)}})
	}
	Style{Colour: gridGrey, Width: 0.6}.paint(c, lines)
}

// project returns the visible pieces of a series on the canvas.
func (p painter) project(c draw.Canvas, axes *plot.Plot, s Series) [][]vg.Point {
	// A point further off than this many panels is drawn as if it were there.
	const reach = 1e4
	share := func(a Axis, on *plot.Axis, v float64) float64 { return min(max(on.Norm(a.place(v)), -reach), reach) }
	joined := s.Mark == Line || s.Mark == Arrow
	pieces := [][]vg.Point{nil}
	for _, point := range s.Points {
		if !finite(point.X) || !finite(point.Y) {
			pieces = append(pieces, nil)
			continue
		}
		at := vg.Point{X: c.X(share(p.panel.X, &axes.X, point.X)), Y: c.Y(share(p.panel.Y, &axes.Y, point.Y))}
		if joined || c.Contains(at) {
			pieces[len(pieces)-1] = append(pieces[len(pieces)-1], at)
		}
	}
	if !joined {
		return pieces
	}
	var visible [][]vg.Point
	for _, piece := range c.ClipLinesXY(pieces...) {
		if len(piece) > 1 {
			visible = append(visible, piece)
		}
	}
	return visible
}

// paint draws all the pieces as one path, which keeps SVG small.
func (s Style) paint(c draw.Canvas, pieces [][]vg.Point) {
	size := vg.Length(s.Width)
	var stroke, fill vg.Path
	for _, piece := range pieces {
		if s.Mark == Line || s.Mark == Arrow {
			trace(&stroke, vg.Point{}, 1, simplify([]vg.Point{piece[0]}, piece))
			if s.Mark == Arrow {
				arrowhead(&fill, piece)
			}
			continue
		}
		for _, at := range piece {
			for _, outline := range outlines[s.Mark] {
				if s.Mark == Disc {
					trace(&fill, at, size/2, outline)
				} else {
					trace(&stroke, at, size/2, outline)
				}
			}
		}
	}
	if s.Mark > Dot {
		size = 1.2
	}
	c.SetLineStyle(draw.LineStyle{Color: s.Colour, Width: size, Dashes: s.Dashes})
	if len(stroke) > 0 {
		c.Stroke(stroke)
	}
	if len(fill) > 0 {
		c.Fill(fill)
	}
}

// outlines is the strokes of each mark, at a radius of 1.
var outlines = map[Mark][][]vg.Point{
	Dot:     {{{X: -1}, {X: 1}}},
	Disc:    {polygon(8)},
	Ring:    {polygon(12)},
	Cross:   {{{X: -1, Y: -1}, {X: 1, Y: 1}}, {{X: -1, Y: 1}, {X: 1, Y: -1}}},
	Plus:    {{{X: -1}, {X: 1}}, {{Y: -1}, {Y: 1}}},
	Diamond: {polygon(4)},
}

func polygon(sides int) []vg.Point {
	corners := make([]vg.Point, sides+1)
	for i := range corners {
		sin, cos := math.Sincos(2 * math.Pi * float64(i) / float64(sides))
		corners[i] = vg.Point{X: vg.Length(cos), Y: vg.Length(sin)}
	}
	return corners
}

// trace adds to path a line through the points, scaled and then moved to origin.
func trace(path *vg.Path, origin vg.Point, scale vg.Length, points []vg.Point) {
	path.Move(origin.Add(points[0].Scale(scale)))
	for _, p := range points[1:] {
		path.Line(origin.Add(p.Scale(scale)))
	}
}

// arrowhead adds to path a triangle that points along the middle of line.
func arrowhead(path *vg.Path, line []vg.Point) {
	at := line[len(line)/2]
	heading := at.Sub(line[len(line)/2-1])
	length := math.Hypot(float64(heading.X), float64(heading.Y))
	if length == 0 {
		return
	}
	along := heading.Scale(vg.Length(1 / length))
	side := vg.Point{X: -along.Y, Y: along.X}.Scale(0.75)
	trace(path, at, 3, []vg.Point{along, side.Sub(along), side.Add(along).Scale(-1)})
}
