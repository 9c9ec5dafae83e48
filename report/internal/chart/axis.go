package chart

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
)

// huge bounds every axis, so that differences along it stay finite.
const huge = 1e300

// A Span is an interval of an axis.
type Span struct{ Low, High float64 }

// Empty is the span that holds nothing.
var Empty = Span{math.Inf(1), math.Inf(-1)}

// With returns the least span that holds s and those values that are finite.
func (s Span) With(values ...float64) Span {
	for _, v := range values {
		if math.Abs(v) <= huge {
			s = Span{min(s.Low, v), max(s.High, v)}
		}
	}
	return s
}

// Width returns the span's length, which is negative if it is empty.
func (s Span) Width() float64 { return s.High - s.Low }

// At returns the value at that share of the way along s.
func (s Span) At(share float64) float64 { return s.Low + share*s.Width() }

func (s Span) share(v float64) float64 { return (v - s.Low) / s.Width() }

// Padded returns s with a share of its width added at each end. The result is
// always wide enough to draw, even if s is empty or a point.
func (s Span) Padded(share float64) Span {
	size := max(math.Abs(s.Low), math.Abs(s.High))
	switch {
	case !(s.Low <= s.High) || size < 1/huge || size > 2*huge:
		return Span{-1, 1}
	case s.Width() < 1e-9*size:
		return Span{s.Low - size/10, s.High + size/10}
	}
	return Span{s.At(-share), s.At(1 + share)}
}

func finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }

// An Axis is one side of a panel.
type Axis struct {
	Label string
	Log   bool
	// View, unless it is the zero Span, is exactly what the axis shows.
	// Otherwise the axis fits the panel's series.
	View Span
}

// place returns where v lies on the axis: a logarithmic axis is a linear one
// of exponents. Zero is far below the bottom of it.
func (a Axis) place(v float64) float64 {
	if a.Log {
		return math.Log10(max(v, 0))
	}
	return v
}

// view returns the placed span that the axis shows, given that of its data.
func (a Axis) view(data Span) Span {
	// Below so many decades there is only rounding error.
	const decades = 12
	if a.View != (Span{}) {
		return Empty.With(a.place(a.View.Low), a.place(a.View.High)).Padded(0)
	}
	if a.Log && data.Width() >= 0 {
		data.Low = max(data.Low, data.High-decades)
		if data.Width() < 0.1 {
			data = Span{data.Low - 0.05, data.High + 0.05}
		}
	}
	return data.Padded(0.04)
}

// ticks returns about n ticks for a placed span.
func (a Axis) ticks(s Span, n int) []plot.Tick {
	if !a.Log {
		return evenTicks(s, n)
	}
	if s.Width() < 1 {
		ticks := evenTicks(Span{math.Pow(10, s.Low), math.Pow(10, s.High)}.Padded(0), min(n, 4))
		for i := range ticks {
			ticks[i].Value = a.place(ticks[i].Value)
		}
		return slices.DeleteFunc(ticks, func(t plot.Tick) bool { return !finite(t.Value) })
	}
	multiples := []float64{1}
	if 3*s.Width() <= float64(n+1) {
		multiples = []float64{1, 2, 5}
	} else if 2*s.Width() <= float64(n+1) {
		multiples = []float64{1, 3}
	}
	var ticks []plot.Tick
	stride := math.Ceil(s.Width() / float64(n+1))
	for e := stride * math.Floor(s.Low/stride); e <= s.High; e += stride {
		for _, m := range multiples {
			if at := e + math.Log10(m); at >= s.Low && at <= s.High {
				ticks = append(ticks, plot.Tick{Value: at, Label: tickLabel(m*math.Pow(10, e), 4)})
			}
		}
	}
	return ticks
}

// evenTicks returns about n ticks, a round step apart. Unlike gonum's own
// search it costs next to nothing, and its labels suit any units.
func evenTicks(s Span, n int) []plot.Tick {
	rough := s.Width() / float64(n)
	step := math.Pow(10, math.Floor(math.Log10(rough)))
	switch ratio := rough / step; {
	case ratio > 7:
		step *= 10
	case ratio > 3.2:
		step *= 5
	case ratio > 1.4:
		step *= 2
	}
	var ticks []plot.Tick
	first := math.Ceil(s.Low / step)
	for i := 0; i <= 2*n && (first+float64(i))*step <= s.High; i++ {
		v := (first + float64(i)) * step
		ticks = append(ticks, plot.Tick{Value: v, Label: tickLabel(v, 12)})
	}
	return ticks
}

// tickLabel writes v in at most so many digits, and as few as it needs.
func tickLabel(v float64, digits int) string {
	v, _ = strconv.ParseFloat(strconv.FormatFloat(v, 'g', digits, 64), 64)
	label := strconv.FormatFloat(v, 'f', -1, 64)
	if size := math.Abs(v); v == 0 {
		label = "0"
	} else if size < 1e-3 || size >= 1e6 {
		mantissa, exponent, _ := strings.Cut(strconv.FormatFloat(v, 'e', -1, 64), "e")
		power, _ := strconv.Atoi(exponent)
		label = mantissa + "e" + strconv.Itoa(power)
	}
	return strings.ReplaceAll(label, "-", "−")
}
