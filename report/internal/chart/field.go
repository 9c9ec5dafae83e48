package chart

import (
	"image"
	"image/color"

	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// scaleWidth is the room that a field's colour scale takes beside its panel.
const scaleWidth = 36

// A Field colours the whole of a panel, whose axes should have a View.
type Field struct {
	// Level returns the place on the scale, from 0 to 1, of the point at those
	// shares of the panel's width and height. NaN leaves it white.
	Level func(across, up float64) float64
	// Pixels is the number of samples along each side.
	Pixels int
	// Colours is the scale's bands from the bottom up, 255 at most.
	Colours []color.Color
	// Low and High label the ends of the scale.
	Low, High string
}

// Ramp returns n colours that run evenly through the stops.
func Ramp(n int, stops ...color.NRGBA) []color.Color {
	colours := make([]color.Color, n)
	for i := range colours {
		at := float64(i*(len(stops)-1)) / float64(n-1)
		k := min(int(at), len(stops)-2)
		mix := func(a, b uint8) uint8 { return uint8(Span{float64(a), float64(b)}.At(at-float64(k)) + 0.5) }
		a, b := stops[k], stops[k+1]
		colours[i] = color.NRGBA{mix(a.R, b.R), mix(a.G, b.G), mix(a.B, b.B), 0xff}
	}
	return colours
}

func (f *Field) paint(c draw.Canvas) {
	n, bands := f.Pixels, len(f.Colours)
	img := image.NewPaletted(image.Rect(0, 0, n, n), append(color.Palette{color.White}, f.Colours...))
	for i := range img.Pix {
		if level := f.Level((float64(i%n)+0.5)/float64(n), 1-(float64(i/n)+0.5)/float64(n)); finite(level) {
			img.Pix[i] = 1 + uint8(min(max(level*float64(bands), 0), float64(bands-1)))
		}
	}
	c.DrawImage(c.Rectangle, img)

	left, right := c.Max.X+7, c.Max.X+15
	for i, colour := range f.Colours {
		// Each band runs to the top, so that no seam shows between two.
		band := vg.Rectangle{Min: vg.Point{X: left, Y: c.Y(float64(i) / float64(bands))}, Max: vg.Point{X: right, Y: c.Max.Y}}
		c.SetColor(colour)
		c.Fill(band.Path())
	}
	label := lettering(9, text.XLeft, text.YBottom)
	c.FillText(label, vg.Point{X: right + 3, Y: c.Min.Y + 1}, f.Low)
	c.FillText(label, vg.Point{X: right + 3, Y: c.Max.Y - 7}, f.High)
}
