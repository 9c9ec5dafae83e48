package logs

import (
	"iter"
	"math"
	"slices"
	"strconv"
)

// stretches yields the first and one past the last row of each unbroken stretch.
func stretches(starts []boundary) iter.Seq2[int, int] {
	return func(yield func(int, int) bool) {
		from := 0
		for i := 1; i <= len(starts); i++ {
			if i == len(starts) || starts[i] != continues {
				if !yield(from, i) {
					return
				}
				from = i
			}
		}
	}
}

// steps yields each row that continues the one before, and the time between them.
func (t *table) steps() iter.Seq2[int, float64] {
	return func(yield func(int, float64) bool) {
		for i := 1; i < len(t.time); i++ {
			if t.starts[i] == continues && !yield(i, t.time[i]-t.time[i-1]) {
				return
			}
		}
	}
}

// medianStep returns the median of the positive steps, or 0 if there are none.
// In a long log it looks at an even sample, in runs so as not to beat with a
// pattern in the steps.
func (t *table) medianStep() float64 {
	const run, runs = 1000, 100
	stride := 1 + len(t.time)/(run*runs)
	var sample []float64
	seen := 0
	for _, step := range t.steps() {
		if step > 0 {
			if seen/run%stride == 0 {
				sample = append(sample, step)
			}
			seen++
		}
	}
	if sample == nil {
		return 0
	}
	slices.Sort(sample)
	return sample[(len(sample)-1)/2]
}

// hasVariableStep reports whether the steps shrink now and then to a small part
// of the median and grow again, as a solver's do, and the times drift from any
// line by more than jitter would. Steps that are tiny or long, with none
// between, come from bursts instead.
func (t *table) hasVariableStep(median float64) bool {
	const short, tiny, shortShare = 0.4, 0.02, 0.01 // of the median, and of the steps
	var shortSteps, tinySteps, total int
	for _, step := range t.steps() {
		total++
		if step > 0 && step < short*median {
			shortSteps++
		}
		if step > 0 && step < tiny*median {
			tinySteps++
		}
	}
	if shortSteps < fewEvents || float64(shortSteps) < shortShare*float64(total) {
		return false
	}
	if 3*tinySteps > total && 10*tinySteps > 9*shortSteps {
		return false
	}
	starts := slices.Clone(t.starts)
	for i, step := range t.steps() {
		if step > lateSteps*median {
			starts[i] = gap
		}
	}
	fit := fitTrend(t.time, starts, false)
	return fit.spread > lateSteps*fit.slope
}

// meanStep returns the mean of the steps up to limit, and their number.
func (t *table) meanStep(limit float64) (mean float64, n int) {
	for _, step := range t.steps() {
		if step <= limit {
			mean += step
			n++
		}
	}
	return mean / float64(n), n
}

// resolution returns the last digit to which the times are written: the
// largest power of ten, or a minute, that divides every step near base. It
// returns 0 if that is too fine to matter.
func (t *table) resolution(base float64) float64 {
	divides := func(unit float64) bool {
		for _, step := range t.steps() {
			if ticks := step / unit; step <= 3*base && math.Abs(ticks-math.Round(ticks)) > 0.01 {
				return false
			}
		}
		return true
	}
	if base > 59 && base < 600 && divides(60) {
		return 60
	}
	top := int(math.Floor(math.Log10(base * 1.01)))
	for power := top; power >= top-2; power-- {
		if unit := math.Pow10(power); divides(unit) {
			return unit
		}
	}
	return 0
}

// trend is a line of time against row number.
type trend struct {
	// slope is the least-squares sample time, with an offset for each
	// stretch; NaN if no stretch has two distinct times.
	slope float64
	// spread is the widest range of the times about the line in one stretch.
	spread float64
	// slack is the change of slope that the spread leaves open.
	slack float64
}

// fitTrend fits a line to the times. If they repeat, only the rows at which
// the clock moves on are used: those are late by less than a sample.
func fitTrend(times []float64, starts []boundary, repeats bool) trend {
	used := func(i, from int) bool { return !repeats || i > from && times[i] > times[i-1] }
	var sxy, sxx float64
	longest := 1
	for from, to := range stretches(starts) {
		var n, meanX, meanY float64
		for i := from; i < to; i++ {
			if used(i, from) {
				x, y := float64(i-from), times[i]-times[from]
				n++
				dx := x - meanX
				meanX += dx / n
				meanY += (y - meanY) / n
				sxy += dx * (y - meanY)
				sxx += dx * (x - meanX)
			}
		}
		longest = max(longest, to-from-1)
	}
	fit := trend{slope: sxy / sxx}
	for from, to := range stretches(starts) {
		fit.spread = max(fit.spread, spread(times[from:to], fit.slope))
	}
	width := fit.spread
	if repeats {
		width = min(width, fit.slope)
	}
	fit.slack = min(max(1.5*width/float64(longest), 1e-9*fit.slope), 0.02*fit.slope)
	return fit
}

// spread returns the range of times about a line of the given slope.
func spread(times []float64, slope float64) float64 {
	var low, high float64
	for i, t := range times {
		off := t - times[0] - float64(i)*slope
		low, high = min(low, off), max(high, off)
	}
	return high - low
}

// roundest returns the sample time within slack of dt that takes the fewest
// digits to write, as a period or as a rate, and that number of digits.
func roundest(dt, slack float64) (float64, int) {
	const most = 12
	for digits := 1; digits < most; digits++ {
		period, rate := roundTo(dt, digits), 1/roundTo(1/dt, digits)
		if math.Abs(rate-dt) < math.Abs(period-dt)-1e-12*dt && rate < 1 {
			period = rate
		}
		if math.Abs(period-dt) <= slack {
			return period, digits
		}
	}
	return dt, most
}

func roundTo(value float64, digits int) float64 {
	rounded, err := strconv.ParseFloat(strconv.FormatFloat(value, 'e', digits-1, 64), 64)
	if err != nil {
		return value
	}
	return rounded
}
