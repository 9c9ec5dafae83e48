package logs

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

const (
	// gapSteps is the length, in sample times, beyond which a step is a gap.
	gapSteps = 1.5
	// lateSteps is the longest step that a late sample or rounding explains.
	lateSteps = 2.5
	// jitterShare is the range about the grid, in sample times, within which
	// samples are taken as they are.
	jitterShare = 0.02
	// rateShare is the relative difference within which two sample times agree.
	rateShare = 0.01
	// commonShare is the share of the steps from which long ones cannot be
	// occasional gaps; rareShare, that under which repeats are not rounding.
	commonShare, rareShare = 0.15, 0.02
	// fewEvents is the least number of long steps that makes a pattern.
	fewEvents = 5
	// burstRatio is by how much the pauses between bursts outlast the bursts.
	// Rows stamped so tell when they arrived, not when they were measured.
	burstRatio = 3

	evenRemedy = `log at a fixed rate, or if the rows are evenly spaced, state time = "none" and dt = …`
)

// errUneven says that the times lie on no grid, and that the rows must be
// resampled to one.
var errUneven = errors.New("the times are uneven")

// grid is the sampling that a time column shows.
type grid struct {
	// dt is the sample time, or 0 if the file has too few times to tell.
	dt float64
	trend
	// tolerance is the spread that rounding explains. Stretches with more
	// are resampled.
	tolerance float64
}

// findGrid marks the breaks in t.time and finds its sample time. A stated dt,
// if not 0, chooses between readings that the times leave open.
func (t *table) findGrid(stated float64) (grid, error) {
	if err := t.markBackwards(); err != nil {
		return grid{}, err
	}
	t.dropDuplicates()
	_, repeats := t.meanStep(0)
	_, total := t.meanStep(math.Inf(1))
	base := t.medianStep()
	switch {
	case total == 0:
		return grid{}, nil
	case base == 0:
		return grid{}, t.fail(int(t.lines[0]), timeRemedy, "the time in column %s never advances", t.timeName())
	case base < 1e-12 || base > 1e12:
		return grid{}, t.fail(int(t.lines[0]), timeRemedy, "column %s has steps of %g s, which is no sample time", t.timeName(), base)
	case t.hasVariableStep(base):
		return grid{}, errUneven
	case repeats > 1 && float64(repeats) >= rareShare*float64(total):
		return t.coarseGrid(base, stated)
	}
	for i, step := range t.steps() {
		if step == 0 {
			t.starts[i] = repeated
		}
	}
	resolution := t.resolution(base)
	if g, ok, err := t.roundedGrid(base, resolution, stated); ok || err != nil {
		return g, err
	}
	step, _ := t.meanStep(lateSteps * base)
	step, _ = t.meanStep(gapSteps * step)
	t.markGaps(step)
	g := newGrid(fitTrend(t.time, t.starts, false), resolution)
	if err := t.checkGaps(g, total, stated); err != nil {
		return grid{}, err
	}
	if g.spread > jitterShare*g.dt && g.spread <= g.tolerance {
		t.noteRounded(resolution, g.dt)
	}
	return g, nil
}

func newGrid(fit trend, resolution float64) grid {
	g := grid{trend: fit, tolerance: max(1.25*resolution, jitterShare*fit.slope)}
	if fit.slope > 0 {
		g.dt, _ = roundest(fit.slope, fit.slack)
	}
	return g
}

func (t *table) timeName() string { return quote(t.header.names[t.header.time]) }

func (t *table) noteRounded(resolution, dt float64) {
	t.note(0, "the times are rounded to %.3g s; the rows are taken as evenly spaced, %.6g s apart", resolution, dt)
}

// markBackwards breaks the table where time goes back.
func (t *table) markBackwards() error {
	var back, forward tally
	for i, step := range t.steps() {
		if step < 0 {
			back.add(int(t.lines[i]))
			t.starts[i] = backwards
		} else if step > 0 {
			forward.add(int(t.lines[i]))
		}
	}
	switch {
	case back.count > 0 && forward.count == 0:
		return t.fail(back.line, "sort the rows with the oldest first", "the time in column %s runs backwards", t.timeName())
	case back.count >= fewEvents && 2*back.count > forward.count:
		return t.fail(back.line, "sort the rows by time; or "+timeRemedy,
			"the time in column %s goes back %d times in %d rows", t.timeName(), back.count, len(t.time))
	}
	return nil
}

// dropDuplicates removes rows that were written twice. Repeated times are
// taken for that only if every one of them repeats its values too.
func (t *table) dropDuplicates() {
	var twice tally
	for i, step := range t.steps() {
		if step != 0 {
			continue
		}
		for _, column := range t.values {
			if column != nil && math.Float64bits(column[i]) != math.Float64bits(column[i-1]) {
				return
			}
		}
		twice.add(int(t.lines[i]))
	}
	// A plant at rest under a coarse clock repeats most of its rows.
	if twice.count == 0 || 2*twice.count > len(t.time) {
		return
	}
	drop := make([]bool, len(t.time))
	for i, step := range t.steps() {
		drop[i] = step == 0
	}
	t.dropRows(drop)
	t.dropped += twice.count
	t.noteTally(twice, "row", "dropped %s written twice")
}

func (t *table) dropRows(drop []bool) {
	for i, column := range t.values {
		t.values[i] = without(column, drop)
	}
	t.time = without(t.time, drop)
	t.lines = without(t.lines, drop)
	t.starts = without(t.starts, drop)
}

func without[T any](values []T, drop []bool) []T {
	kept := values[:0]
	for i, value := range values {
		if !drop[i] {
			kept = append(kept, value)
		}
	}
	return kept
}

// markGaps breaks the table at each long step, unless the steps round it make
// up for it, as they do when one sample is merely late.
func (t *table) markGaps(usual float64) {
	const reach = 2
	var gaps []int
	for i, step := range t.steps() {
		if step <= gapSteps*usual {
			continue
		}
		from, to := i-1, i
		for from > i-1-reach && t.starts[from] == continues {
			from--
		}
		for to < i+reach && to+1 < len(t.time) && t.starts[to+1] == continues {
			to++
		}
		if step > lateSteps*usual || t.level(i, to+1, i, usual)-t.level(from, i, i, usual) > gapSteps-1 {
			gaps = append(gaps, i)
		}
	}
	for _, i := range gaps {
		t.starts[i] = gap
	}
}

// level returns how late rows from to to−1 are on average, in steps, on a grid
// through the row origin.
func (t *table) level(from, to, origin int, step float64) float64 {
	sum := 0.0
	for i := from; i < to; i++ {
		sum += (t.time[i]-t.time[origin])/step - float64(i-origin)
	}
	return sum / float64(to-from)
}

// checkGaps looks for gaps that are a sign of something other than a few lost
// rows. It returns errUneven where resampling will do, and refuses the rest.
func (t *table) checkGaps(g grid, steps int, stated float64) error {
	var gaps tally
	var lost float64
	holes, inRow := 0, 0
	for i, start := range t.starts {
		if start != gap {
			inRow = 0
			continue
		}
		step := t.time[i] - t.time[i-1]
		gaps.add(int(t.lines[i]))
		lost += step
		if step <= latticeSteps*g.slope {
			holes++
		}
		inRow++
		if inRow < 2*fewEvents {
			continue
		}
		first := i + 1 - inRow
		if stated != 0 || !agree(step, t.time[first]-t.time[first-1]) {
			return errUneven
		}
		return t.fail(int(t.lines[first]), fmt.Sprintf("keep the rows of one rate, or state dt = %.4g to resample them all", step),
			"the rate changes: the steps from here are about %.4g s, but elsewhere %.4g s", step, g.slope)
	}
	mostlyLost := g.spread > g.tolerance && lost > float64(steps)*g.slope && steps < 100*gaps.count
	switch {
	case gaps.count < fewEvents || !mostlyLost && float64(gaps.count) < commonShare*float64(steps):
		if areFrequent(holes, steps) {
			return errUneven
		}
		return nil
	case lost > burstRatio*float64(steps)*g.slope:
		return t.fail(gaps.line, evenRemedy, "the times in column %s are too irregular: %d of %d steps are far longer than the usual %.4g s",
			t.timeName(), gaps.count, steps, g.slope)
	}
	return errUneven
}

// areFrequent reports whether to split at so many holes would leave episodes
// too short to learn from.
func areFrequent(holes, rows int) bool {
	const frequentShare = 0.03
	return holes > fewEvents && float64(holes) >= frequentShare*float64(rows)
}

// roundedGrid tries the reading in which steps of one and of two last digits
// come from rounding a sample time between the two, not from lost rows.
func (t *table) roundedGrid(base, resolution, stated float64) (g grid, ok bool, err error) {
	if math.Abs(base-resolution) > rateShare*base || agree(stated, base) {
		return grid{}, false, nil
	}
	starts := slices.Clone(t.starts)
	var double tally
	total := 0
	for i, step := range t.steps() {
		if total++; step > lateSteps*base {
			starts[i] = gap
		} else if step > gapSteps*base {
			double.add(int(t.lines[i]))
		}
	}
	if double.count < fewEvents {
		return grid{}, false, nil
	}
	if g = newGrid(fitTrend(t.time, starts, false), resolution); g.spread > g.tolerance || agree(g.dt, base) {
		return grid{}, false, nil
	}
	if stated == 0 && float64(double.count) < commonShare*float64(total) {
		return grid{}, false, t.fail(double.line, fmt.Sprintf("state dt = %.6g if the times are rounded, or dt = %.6g if rows are lost", g.dt, resolution),
			"the time skips a step at regular intervals, %d times in all", double.count)
	}
	t.starts = starts
	t.noteRounded(resolution, g.dt)
	return g, true, nil
}

// agree reports whether two sample times are the same for practical purposes.
func agree(a, b float64) bool { return math.Abs(a-b) <= rateShare*max(a, b) }
