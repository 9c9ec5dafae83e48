package chart

import (
	"image/color"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Lengths in points.
const (
	// width is that of every chart, so that text has one size throughout a page.
	width  = 660
	gutter = 12
)

var (
	ink      = color.NRGBA{0x1c, 0x21, 0x27, 0xff}
	axisGrey = color.NRGBA{0x6b, 0x74, 0x7e, 0xff}
	gridGrey = color.NRGBA{0xe9, 0xec, 0xef, 0xff}
	typeface = font.Font{Typeface: "Liberation", Variant: "Sans"}
	axisLine = draw.LineStyle{Color: axisGrey, Width: 0.6}
)

// A Chart is panels in rows, under a legend of their named series.
type Chart struct {
	Panels []Panel
	// Columns is the number of panels in a row.
	Columns int
	// RowHeight is in points. A chart is 660 points wide.
	RowHeight float64
	// MaxWidth, unless zero, limits a panel's width in points.
	MaxWidth float64
	// Remark ends the legend. It is for what must not be parted from the image.
	Remark string
}

// A Panel is one pair of axes. The zero Panel leaves its place blank.
type Panel struct {
	Title string
	X, Y  Axis
	// Field, unless nil, lies under the series.
	Field *Field
	// Series are drawn in order.
	Series []Series
}

// Add appends a series to the panel.
func (p *Panel) Add(style Style, points []Point) {
	p.Series = append(p.Series, Series{Style: style, Points: points})
}

func (p *Panel) blank() bool {
	return p.Title == "" && p.X == (Axis{}) && p.Y == (Axis{}) && p.Field == nil && len(p.Series) == 0
}

func (c *Chart) grid() (rows, columns int) {
	columns = max(1, min(c.Columns, len(c.Panels)))
	return (len(c.Panels) + columns - 1) / columns, columns
}

func (c *Chart) size() vg.Point {
	rows, _ := c.grid()
	return vg.Point{X: width, Y: legendHeight(c.legend()) + vg.Length(rows)*vg.Length(c.RowHeight) + 1}
}

func (c *Chart) draw(canvas vg.Canvas) {
	size := c.size()
	keys := c.legend()
	drawLegend(draw.NewCanvas(canvas, size.X, size.Y), keys)
	rows, columns := c.grid()
	tile := vg.Point{X: width / vg.Length(columns), Y: vg.Length(c.RowHeight)}
	if c.MaxWidth > 0 {
		tile.X = min(tile.X, vg.Length(c.MaxWidth))
	}
	// The data areas of a column share their sides, and those of a row their
	// top and bottom, however wide each one's labels are.
	plots := make([]*plot.Plot, len(c.Panels))
	tiles := make([]draw.Canvas, len(c.Panels))
	areas := make([]vg.Rectangle, len(c.Panels))
	across := slices.Repeat([]Span{{0, width}}, columns)
	up := slices.Repeat([]Span{{0, float64(size.Y)}}, rows)
	for i := range c.Panels {
		if c.Panels[i].blank() {
			continue
		}
		row, column := i/columns, i%columns
		corner := vg.Point{X: (width-tile.X*vg.Length(columns))/2 + tile.X*vg.Length(column), Y: tile.Y * vg.Length(rows-1-row)}
		tiles[i] = draw.Crop(draw.Canvas{Canvas: canvas, Rectangle: vg.Rectangle{Min: corner, Max: corner.Add(tile)}}, 2, -gutter, 4, -4)
		if c.Panels[i].Field != nil {
			tiles[i].Max.X -= scaleWidth
		}
		plots[i] = c.Panels[i].plot(tile)
		areas[i] = plots[i].DataCanvas(tiles[i]).Rectangle
		across[column] = across[column].within(areas[i].Min.X, areas[i].Max.X)
		up[row] = up[row].within(areas[i].Min.Y, areas[i].Max.Y)
	}
	for i, p := range plots {
		if p == nil {
			continue
		}
		x, y, own := across[i%columns], up[i/columns], areas[i]
		p.Draw(draw.Crop(tiles[i], vg.Length(x.Low)-own.Min.X, vg.Length(x.High)-own.Max.X,
			vg.Length(y.Low)-own.Min.Y, vg.Length(y.High)-own.Max.Y))
	}
}

func (s Span) within(low, high vg.Length) Span {
	return Span{max(s.Low, float64(low)), min(s.High, float64(high))}
}

// plot returns the panel as a plot that will be drawn at about the given size.
func (p *Panel) plot(size vg.Point) *plot.Plot {
	across, up := Empty, Empty
	for _, s := range p.Series {
		if s.Stray {
			continue
		}
		for _, point := range s.Points {
			across, up = across.With(p.X.place(point.X)), up.With(p.Y.place(point.Y))
		}
	}
	out := plot.New()
	out.BackgroundColor = nil
	out.Title.Text, out.Title.Padding = shorten(p.Title, size.X-gutter), 4
	out.Title.TextStyle = lettering(10, text.XCenter, text.YTop)
	p.X.apply(&out.X, across, size.X, 70)
	p.Y.apply(&out.Y, up, size.Y, 36)
	out.Add(painter{p})
	return out
}

// apply styles an axis of about the given length, with ticks about spacing apart.
func (a Axis) apply(out *plot.Axis, data Span, length, spacing vg.Length) {
	view := a.view(data)
	out.Min, out.Max, out.Padding = view.Low, view.High, 0
	out.LineStyle, out.Tick.LineStyle, out.Tick.Length = axisLine, axisLine, 3
	out.Tick.Marker = plot.ConstantTicks(a.ticks(view, min(max(int(length/spacing), 4), 8)))
	out.Tick.Label = lettering(9, out.Tick.Label.XAlign, out.Tick.Label.YAlign)
	out.Label.Text, out.Label.Padding = shorten(a.Label, length-20), 3
	out.Label.TextStyle = lettering(10, text.XCenter, text.YBottom)
}

func lettering(size vg.Length, x text.XAlignment, y text.YAlignment) text.Style {
	return text.Style{Color: ink, Font: font.From(typeface, size), XAlign: x, YAlign: y, Handler: plot.DefaultTextHandler}
}

// shorten cuts the middle out of a label that would not fit in room.
func shorten(label string, room vg.Length) string {
	const meanLetter = 4.8
	letters, fit := []rune(label), max(int(room/meanLetter), 8)
	if len(letters) <= fit {
		return label
	}
	return string(letters[:fit/2]) + "…" + string(letters[len(letters)-fit/2+1:])
}
