package logs

import (
	"fmt"
	"math"
	"slices"
	"strconv"
)

const (
	turn, degrees = 2 * math.Pi, 360
	// slackShare is the part of a span by which noise, added after wrapping,
	// may take values beyond it.
	slackShare = 0.05
	// smoothShare is the part of a span by which an unwrapped step may differ
	// from those beside it.
	smoothShare = 0.1
	// roundDigits is the most digits in a span that passes for an encoder's.
	roundDigits = 2
	// fewestSamples is the least that can show a signal to be smooth but for its jumps.
	fewestSamples = 40
)

// A jump is a step of over half the range of a column.
type jump struct {
	// step is its size, and expected that of the steps beside it.
	step, expected float64
}

// unwrapColumn removes the jumps at which an angle or a counter starts again.
// The source of a formula is unwrapped only if its span is a usual one.
func (p *place) unwrapColumn(c Column, isSource bool, values []float64, starts []boundary) {
	span := c.Rollover
	if span == 0 && !c.Held && !c.Optional {
		span = p.findSpan(c, isSource, values, starts)
	}
	if span <= 0 {
		return
	}
	// Values that fill more than the span have been unwrapped, or are in another unit.
	if low, high := finiteRange(values); high-low > span*(1+2*slackShare) {
		if jumps, _ := findJumps(values, starts, span/2); jumps != nil {
			p.warn(0, "check its unit", "%s is not unwrapped, as its values, from %.6g to %.6g, do not fit in a span of %s", c.Name, low, high, spanText(span))
		}
		return
	}
	count := unwrapValues(values, starts, span)
	name := c.Name
	if isSource {
		name = "a column of " + name
	}
	switch {
	case count == 0:
	case c.Rollover == 0:
		p.note(0, "unwrapped %s, which rolls over by %s, %s; if those jumps are real, state rollover %s = 0", name, spanText(span), plural(count, "time"), c.Name)
	default:
		p.note(0, "unwrapped %s, which rolls over by %s, %s", name, spanText(span), plural(count, "time"))
	}
}

func spanText(span float64) string {
	if span == turn {
		return "2π"
	}
	return strconv.FormatFloat(span, 'g', 10, 64)
}

// findSpan returns the span by which values roll over, or 0 if they do not. A
// span is accepted if it holds the values, and makes the jumps as smooth as
// the steps beside them.
func (p *place) findSpan(c Column, isSource bool, values []float64, starts []boundary) float64 {
	low, high := finiteRange(values)
	width := high - low
	jumps, roughness := findJumps(values, starts, width/2)
	if len(jumps) == 0 || len(values) < fewestSamples || math.IsInf(width, 0) || isSwitch(values, low, high) {
		return 0
	}
	// Each jump gives an estimate of the span.
	var estimates []float64
	for _, j := range jumps {
		estimates = append(estimates, math.Abs(j.step-j.expected))
	}
	slices.Sort(estimates)
	estimate := median(estimates)
	slack := min(4*roughness+1e-6*estimate, smoothShare*estimate)
	fits := func(span float64) bool {
		off := max(math.Abs(quantile(estimates, 0.05)-span), math.Abs(quantile(estimates, 0.95)-span))
		inside := low >= -span*(0.5+slackShare) && high <= span*(0.5+slackShare) || low >= -span*slackShare && high <= span*(1+slackShare)
		return inside && off <= smoothShare*span && roughness <= smoothShare*span/2
	}
	whole := isWhole(values)
	usual := []float64{turn, degrees}
	if whole {
		usual = []float64{math.Exp2(math.Round(math.Log2(estimate))), degrees}
	}
	for _, span := range usual {
		// A count never reaches its span, and one of a few bits is rather a mode.
		counts := !whole || width < span && span >= 1<<8
		if counts && fits(span) && math.Abs(span-estimate) <= slack+span/100 {
			return span
		}
	}
	if isSource || !fits(estimate) || !sweeps(values, low, high) {
		return 0
	}
	span, digits := roundest(estimate, slack)
	if whole && digits <= roundDigits && width < span && len(jumps) > 1 {
		return span
	}
	p.warn(0, fmt.Sprintf("if it rolls over, state rollover %s = %.6g, and if not, rollover %[1]s = 0", c.Name, span),
		"%s jumps across its range %s, as if it rolled over", c.Name, plural(len(jumps), "time"))
	return 0
}

func finiteRange(values []float64) (low, high float64) {
	low, high = math.Inf(1), math.Inf(-1)
	for _, v := range values {
		if v < low {
			low = v
		}
		if v > high {
			high = v
		}
	}
	return low, high
}

func isWhole(values []float64) bool {
	return !slices.ContainsFunc(values, func(v float64) bool { return v != math.Trunc(v) && !math.IsNaN(v) })
}

// isSwitch reports whether values take only their two extremes.
func isSwitch(values []float64, low, high float64) bool {
	return !slices.ContainsFunc(values, func(v float64) bool { return v > low && v < high })
}

// sweeps reports whether values spend time in the middle of their range, as a
// square wave does not.
func sweeps(values []float64, low, high float64) bool {
	middle := 0
	for _, v := range values {
		if math.Abs(v-(low+high)/2) < (high-low)/4 {
			middle++
		}
	}
	return float64(middle) > commonShare*float64(len(values))
}

// findJumps returns the steps over limit, and the usual change from one of the
// other steps to the next.
func findJumps(values []float64, starts []boundary, limit float64) (jumps []jump, roughness float64) {
	step := func(i int) float64 {
		if i < 1 || i >= len(values) || starts[i] != continues {
			return math.NaN()
		}
		return values[i] - values[i-1]
	}
	for i := 1; i < len(values); i++ {
		if !(math.Abs(step(i)) > limit) {
			continue
		}
		var sum, n float64
		for _, beside := range []float64{step(i - 1), step(i + 1)} {
			if math.Abs(beside) <= limit {
				sum += beside
				n++
			}
		}
		jumps = append(jumps, jump{step(i), sum / max(n, 1)})
	}
	if jumps == nil {
		return nil, 0
	}
	var squares, n float64
	for i := 2; i < len(values); i++ {
		if a, b := step(i-1), step(i); math.Abs(a) <= limit && math.Abs(b) <= limit {
			squares += (b - a) * (b - a)
			n++
		}
	}
	return jumps, math.Sqrt(squares / n)
}

// unwrapValues takes each step the short way round, and returns the number of
// steps changed. Each episode starts where it was logged; over a gap the
// nearest turn is taken.
func unwrapValues(values []float64, starts []boundary, span float64) (count int) {
	from := 0
	for i := 1; i <= len(values); i++ {
		if i == len(values) || starts[i] == newEpisode || starts[i] == backwards {
			count += unwrapEpisode(values[from:i], span)
			from = i
		}
	}
	return count
}

func unwrapEpisode(values []float64, span float64) (count int) {
	turns, before := 0.0, math.NaN()
	for i, v := range values {
		if math.IsNaN(v) {
			continue
		}
		if math.Abs(v-before) > span/2 {
			turns -= math.Round((v - before) / span)
			count++
		}
		values[i], before = v+turns*span, v
	}
	// An angle that hovers at the seam must come out on one side of it in every
	// episode and file: about π rather than −π, and about 0 rather than 2π.
	low, high := finiteRange(values)
	if count > 0 && (span == turn || span == degrees) && high-low < span/2 {
		shift := span * math.Floor((low+high)/2/span+0.25)
		for i := range values {
			values[i] -= shift
		}
	}
	return count
}
