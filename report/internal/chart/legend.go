package chart

import (
	"slices"

	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Lengths in points.
const legendLine, keyGap = 16, 10

// fontSlack leaves room for a browser that lacks the font, and takes a wider one.
const fontSlack = 1.15

// A key is an entry of the legend, and its place from the top left.
type key struct {
	Style
	x    vg.Length
	line int
}

// sampleWidth is the room before a key's name. A remark has no sample.
func (s Style) sampleWidth() vg.Length {
	switch {
	case s.Width == 0:
		return 0
	case s.Mark == Line:
		return 26
	}
	return vg.Length(s.Width) + 7
}

// legend lays out a key for each name, in order of first appearance, then the remark.
func (c *Chart) legend() []key {
	var keys []key
	x, line := vg.Length(2), 0
	add := func(s Style) {
		if s.Name == "" || slices.ContainsFunc(keys, func(k key) bool { return k.Name == s.Name }) {
			return
		}
		need := s.sampleWidth() + fontSlack*lettering(10, 0, 0).Width(s.Name)
		if len(keys) > 0 && x+need > width {
			x, line = 2, line+1
		}
		keys = append(keys, key{s, x, line})
		x += need + keyGap
	}
	for _, p := range c.Panels {
		for _, s := range p.Series {
			add(s.Style)
		}
	}
	add(Style{Name: c.Remark})
	return keys
}

func legendHeight(keys []key) vg.Length {
	if len(keys) == 0 {
		return 0
	}
	return vg.Length(keys[len(keys)-1].line+1)*legendLine + 6
}

func drawLegend(c draw.Canvas, keys []key) {
	for _, k := range keys {
		room, y := k.sampleWidth(), c.Max.Y-vg.Length(k.line)*legendLine-11
		sample := []vg.Point{{X: k.x, Y: y}, {X: k.x + room - 4, Y: y}}
		if k.Mark != Line {
			sample = []vg.Point{{X: k.x + (room-4)/2, Y: y}}
		}
		if k.Mark == Dot {
			k.Width = max(k.Width, 4)
		}
		if room > 0 {
			k.paint(c, [][]vg.Point{sample})
		}
		c.FillText(lettering(10, text.XLeft, text.YBottom), vg.Point{X: k.x + room, Y: y - 3.5}, k.Name)
	}
}
