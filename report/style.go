package report

import (
	"image/color"
	"slices"

	"gonum.org/v1/plot/vg"

	"github.com/koopmanflow/kflow/report/internal/chart"
)

const (
	timeLabel = "time (s)"
	// offScale ends the name of a series that the axes cut off.
	offScale = " (off the scale)"
)

// The hues are from Okabe and Ito's palette, which stays distinct under the
// common kinds of colour blindness.
var (
	blue      = color.NRGBA{0x00, 0x72, 0xb2, 0xff}
	vermilion = color.NRGBA{0xd5, 0x5e, 0x00, 0xff}
	orange    = color.NRGBA{0xe6, 0x9f, 0x00, 0xff}
	green     = color.NRGBA{0x00, 0x9e, 0x73, 0xff}
	purple    = color.NRGBA{0xcc, 0x79, 0xa7, 0xff}
	sky       = color.NRGBA{0x56, 0xb4, 0xe9, 0xff}
	black     = color.NRGBA{0x00, 0x00, 0x00, 0xff}
	white     = color.NRGBA{0xff, 0xff, 0xff, 0xff}
	slate     = color.NRGBA{0x6b, 0x74, 0x7e, 0xff}
	silver    = color.NRGBA{0xc3, 0xc8, 0xce, 0xff}
	sand      = color.NRGBA{0xe3, 0xd9, 0xbd, 0xff}
	navy      = color.NRGBA{0x08, 0x30, 0x5a, 0xff}
	mist      = color.NRGBA{0xe3, 0xf0, 0xf9, 0xff}
)

// layers is the order in which controllers are drawn. Each line is thinner or
// more broken than those under it, so that all show where they coincide.
var layers = []string{Optimum, Corrected, Refined, KFC, GEDMDc, Taylor}

// byLayer compares two controllers by the order of drawing.
func byLayer(a, b string) int { return slices.Index(layers, a) - slices.Index(layers, b) }

var lines = map[string]chart.Style{
	Optimum:   {Colour: silver, Width: 5},
	Corrected: {Colour: orange, Width: 3.2},
	Refined:   {Colour: blue, Width: 1.7},
	KFC:       {Colour: purple, Width: 1.5, Dashes: []vg.Length{5, 6}},
	GEDMDc:    {Colour: green, Width: 1.3, Dashes: []vg.Length{1.5, 2.5}},
	Taylor:    {Colour: vermilion, Width: 1.1, Dashes: []vg.Length{7, 2, 1.5, 2}},
}

var marks = map[string]chart.Style{
	Corrected: {Mark: chart.Ring, Width: 16},
	Refined:   {Mark: chart.Ring, Width: 12},
	KFC:       {Mark: chart.Diamond, Width: 9},
	GEDMDc:    {Mark: chart.Plus, Width: 8},
	Taylor:    {Mark: chart.Cross, Width: 6},
}

var (
	referenceLine   = chart.Style{Name: "reference", Colour: black, Width: 0.6}
	limitLine       = chart.Style{Name: "limit", Colour: black, Width: 0.8, Dashes: []vg.Length{3, 3}}
	boxLine         = chart.Style{Name: "state box", Colour: slate, Width: 0.8, Dashes: []vg.Length{3, 3}}
	equilibriumMark = chart.Style{Name: "equilibrium", Colour: black, Mark: chart.Disc, Width: 7}
)

// lineOf returns the line of a controller, or of the model it is designed on.
func lineOf(name, label string) chart.Style {
	style, ok := lines[name]
	if !ok {
		style = chart.Style{Colour: slate, Width: 1}
	}
	style.Name = label
	return style
}

// markOf is lineOf for separate points.
func markOf(name, label string) chart.Style {
	style, ok := marks[name]
	if !ok {
		style = chart.Style{Mark: chart.Disc, Width: 4}
	}
	style.Name, style.Colour = label, lineOf(name, label).Colour
	return style
}
