package logs

import (
	"math"
	"slices"
)

// coarseGrid finds the sample time under a clock that moves on only every few
// rows, by tick seconds. Such times say nothing of jitter, so nothing is resampled.
func (t *table) coarseGrid(tick, stated float64) (grid, error) {
	if g, ok := t.flickeringGrid(tick); ok {
		return g, nil
	}
	var gaps tally
	moves := 0
	for i, step := range t.steps() {
		if step > 0 {
			moves++
		}
		if step > gapSteps*tick {
			t.starts[i] = gap
			gaps.add(int(t.lines[i]))
		}
	}
	// Short stretches between many gaps would bias the sample time.
	if gaps.count >= fewEvents && 20*gaps.count > moves {
		return grid{}, t.fail(gaps.line, evenRemedy, "the times in column %s are too irregular: they both repeat and, %d times, jump", t.timeName(), gaps.count)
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

// flickeringGrid tries the reading in which there is one row to a tick, and
// jitter tips some into the tick before or after: each repeat then has a skip
// to match it.
func (t *table) flickeringGrid(tick float64) (grid, bool) {
	starts := slices.Clone(t.starts)
	for i, step := range t.steps() {
		if step > (lateSteps+1)*tick {
			starts[i] = gap
		}
	}
	g := newGrid(fitTrend(t.time, starts, false), math.Inf(1))
	if !agree(g.slope, tick) || g.spread > lateSteps*tick {
		return grid{}, false
	}
	t.starts = starts
	t.noteRounded(tick, g.dt)
	return g, true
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

// isSteady reports whether so many ticks have exactly the usual rows that one
// row fewer is a loss rather than rounding.
func isSteady(ticks []tick, usual int32) bool {
	const enough, exceptions = 20, 2
	short := 0
	for _, k := range ticks {
		if k.rows > usual {
			return false
		}
		if k.rows < usual {
			short++
		}
	}
	return len(ticks) >= enough && short <= exceptions
}

// cutOddTicks cuts out each tick that has lost or gained rows, since nothing
// tells where in it that happened.
func (t *table) cutOddTicks() error {
	ticks := t.wholeTicks()
	usual := usualRows(ticks)
	tolerance := max(1.5, rareShare*usual)
	if isSteady(ticks, int32(math.Round(usual))) {
		tolerance = 0.5
	}
	var odd tally
	for _, k := range ticks {
		if math.Abs(float64(k.rows)-usual) > tolerance {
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
