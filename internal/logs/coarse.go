package logs

import (
	"math"
	"slices"
)

// coarseGrid finds the sample time under a clock that moves on only every few
// rows, by tick seconds. Such times say nothing of jitter, so nothing is resampled.
func (t *table) coarseGrid(tick, stated float64) (grid, error) {
	for i, step := range t.steps() {
		if step > gapSteps*tick {
			t.starts[i] = gap
		}
	}
	if err := t.cutOddTicks(); err != nil {
		return grid{}, err
	}
	g := newGrid(fitTrend(t.time, t.starts, true), math.Inf(1))
	if g.dt == 0 && stated == 0 {
		return grid{}, t.fail(int(t.lines[0]), "state dt = …", "the times in column %s are too coarse to give the sample time of so few rows", t.timeName())
	}
	if g.dt != 0 {
		t.noteRounded(tick, g.dt)
	}
	return g, nil
}

// tick is a run of rows with one time.
type tick struct{ from, rows int32 }

// wholeTicks returns the ticks that are neither first nor last in their stretch.
func (t *table) wholeTicks() []tick {
	var ticks []tick
	for from, to := range stretches(t.starts) {
		start := from
		for i := from + 1; i < to; i++ {
			if t.time[i] == t.time[i-1] {
				continue
			}
			if start > from {
				ticks = append(ticks, tick{int32(start), int32(i - start)})
			}
			start = i
		}
	}
	return ticks
}

// usualRows returns the mean length of the ticks within two rows of the median.
// Rounding half to even alternates lengths that far apart.
func usualRows(ticks []tick) float64 {
	lengths := make([]int32, len(ticks))
	for i, k := range ticks {
		lengths[i] = k.rows
	}
	slices.Sort(lengths)
	var sum, n float64
	for _, rows := range lengths {
		if off := rows - lengths[len(lengths)/2]; -2 <= off && off <= 2 {
			sum += float64(rows)
			n++
		}
	}
	return sum / n
}

// cutOddTicks cuts out each tick that has lost or gained rows, since nothing
// tells where in it that happened.
func (t *table) cutOddTicks() error {
	ticks := t.wholeTicks()
	usual := usualRows(ticks)
	var odd tally
	for _, k := range ticks {
		if math.Abs(float64(k.rows)-usual) > max(1.5, rareShare*usual) {
			odd.add(int(t.lines[k.from]))
			// Its rows now stand alone, and so are dropped.
			for i := range k.rows {
				t.starts[k.from+i+1] = interrupted
			}
			t.starts[k.from] = gap
		}
	}
	if odd.count > 1 && float64(odd.count) >= commonShare*float64(len(ticks)) {
		return t.fail(odd.line, evenRemedy, "the times in column %s repeat unevenly: about %.3g rows share each, but not in %d of %d cases",
			t.timeName(), usual, odd.count, len(ticks))
	}
	return nil
}
