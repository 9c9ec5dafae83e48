package chart

import (
	"bytes"
	"encoding/xml"
	"image/color"
	"image/png"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
)

func TestSignalKeepsEndsAndExtremes(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		values := rapid.SliceOfN(rapid.Float64Range(-9, 9), 1, 300).Draw(t, "values")
		stretches := rapid.IntRange(1, 40).Draw(t, "stretches")
		points := Signal(0, len(values), stretches, 1, func(k int) float64 { return values[k] })
		seen := Empty
		for i, p := range points {
			if seen = seen.With(p.Y); p.Y != values[int(p.X)] || i > 0 && p.X <= points[i-1].X {
				t.Fatalf("point %d of %v is wrong", i, points)
			}
		}
		if seen != Empty.With(values...) || len(points) > 2*stretches+2 || points[0].X != 0 || int(points[len(points)-1].X) != len(values)-1 {
			t.Fatalf("got %v", points)
		}
	})
}

func TestOrbitDrawsManyLapsOnceAndKeepsALateExcursion(t *testing.T) {
	const n = 500_000
	radius := func(k int) float64 { return 1 + math.Exp(-math.Pow(float64(k-400_000)/50, 2)) }
	points := Orbit(n, 3000, func(k int) float64 { return radius(k) * math.Cos(float64(k)/100) },
		func(k int) float64 { return radius(k) * math.Sin(float64(k)/100) }, Span{-2, 2}, Span{-2, 2})
	reach := Empty
	for _, p := range points {
		reach = reach.With(math.Hypot(p.X, p.Y))
	}
	if len(points) > 3000 || reach.High < 1.97 {
		t.Errorf("%d points reach %v", len(points), reach)
	}
}

func TestTicksSayWhereTheyAre(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		low := rapid.Float64Range(1, 10).Draw(t, "low") * math.Pow10(rapid.IntRange(-20, 20).Draw(t, "size"))
		high := low * (1 + math.Pow(10, rapid.Float64Range(-6, 9).Draw(t, "width")))
		axis := Axis{Log: rapid.Bool().Draw(t, "log")}
		view := axis.view(Span{axis.place(low), axis.place(high)})
		ticks := axis.ticks(view, rapid.IntRange(4, 8).Draw(t, "ticks"))
		if len(ticks) < 2 || len(ticks) > 13 {
			t.Fatalf("ticks %v over %v", ticks, view)
		}
		for _, tick := range ticks {
			v, err := strconv.ParseFloat(strings.ReplaceAll(tick.Label, "−", "-"), 64)
			if err != nil || math.Abs(axis.place(v)-tick.Value) > 1e-4*view.Width() {
				t.Fatalf("tick %v over %v", tick, view)
			}
		}
	})
}

var red = color.NRGBA{R: 0xff, A: 0xff}

// rising has one thick red line, from the middle of the panel out past its top right corner.
func rising() *Chart {
	p := Panel{X: Axis{Label: "θ<", View: Span{-1, 1}}, Y: Axis{Label: "ω&", View: Span{-1, 1}}}
	p.Add(Style{Colour: red, Width: 4}, []Point{{0, 0}, {1e200, 1e200}, Gap})
	return &Chart{Panels: []Panel{p}, RowHeight: 300}
}

func TestSVGAndPNGAgree(t *testing.T) {
	var svg struct {
		Texts []string `xml:"text"`
		Paths []struct {
			Stroke string `xml:"stroke,attr"`
			D      string `xml:"d,attr"`
		} `xml:"path"`
	}
	if err := xml.Unmarshal(rising().SVG(`"`), &svg); err != nil || !slices.Contains(svg.Texts, "θ<") || !slices.Contains(svg.Texts, "ω&") {
		t.Fatalf("texts %q, error %v", svg.Texts, err)
	}
	line := svg.Paths[len(svg.Paths)-1]
	var steps []float64
	for number := range strings.FieldsSeq(strings.TrimPrefix(line.D, "m")) {
		v, _ := strconv.ParseFloat(number, 64)
		steps = append(steps, v/10*96/72)
	}
	if line.Stroke != "#ff0000" || len(steps) != 4 || steps[2] <= 0 || steps[3] >= 0 || steps[0]+steps[2] > 880 || steps[1]+steps[3] < 0 {
		t.Fatalf("the line is %v", line)
	}
	encoded, err := rising().PNG()
	if err != nil {
		t.Fatal(err)
	}
	img, err := png.Decode(bytes.NewReader(encoded))
	if err != nil {
		t.Fatal(err)
	}
	if got := color.NRGBAModel.Convert(img.At(int(steps[0]+steps[2]/2), int(steps[1]+steps[3]/2))); got != red {
		t.Errorf("the PNG is %v where the SVG has its line", got)
	}
}

func TestFontHasTheUsualSymbols(t *testing.T) {
	style := lettering(10, 0, 0)
	face := style.Handler.Cache().Lookup(style.Font, 10)
	for _, symbol := range "θωφψλΩπ−±…éж" {
		if glyph, err := face.Face.GlyphIndex(nil, symbol); err != nil || glyph == 0 {
			t.Errorf("no glyph for %c", symbol)
		}
	}
}
