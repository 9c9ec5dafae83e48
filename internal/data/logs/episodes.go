package logs

import (
	"math"
	"slices"
)

// addEpisodes appends to rec the stretches of t that have no missing cell.
func (t *table) addEpisodes(rec *Recording, columns []Column, g grid) {
	var (
		breaks                    [boundaries]tally
		missing, alone, resampled tally
		widest                    float64
		open                      bool // an episode came before, under the same label
	)
	add := func(from, to int) {
		if to-from == 1 {
			alone.add(int(t.lines[from]))
		}
		if to-from < 2 {
			return
		}
		values := t.slice(from, to)
		if t.time != nil {
			if off := spread(t.time[from:to], g.slope); off > g.tolerance {
				values = resample(t.time[from:to], values, columns, rec.Dt)
				resampled.add(int(t.lines[from]))
				widest = max(widest, off)
			}
		}
		n := len(values[slices.Index(rec.Found, true)])
		if n < 2 {
			rec.Dropped += to - from
			return
		}
		if open {
			rec.Splits++
		}
		open = true
		rec.Rows += n
		rec.Episodes = append(rec.Episodes, Episode{File: t.path, Line: int(t.lines[from]), Values: values})
	}
	for from, to := range stretches(t.starts) {
		breaks[t.starts[from]].add(int(t.lines[from]))
		open = open && t.starts[from] != newEpisode
		for i := from; i < to; i++ {
			if t.lacksCell(i) {
				missing.add(int(t.lines[i]))
				add(from, i)
				from = i + 1
			}
		}
		add(from, to)
	}
	rec.Dropped += missing.count + alone.count
	t.noteTally(breaks[gap], "gap", "split at %s in time")
	t.noteTally(breaks[backwards], "row", "split at %s where time goes back")
	t.noteTally(breaks[repeated], "row", "split at %s where time stands still")
	t.noteTally(missing, "row", "dropped, and split at, %s with missing cells")
	t.noteTally(alone, "row", "dropped %s left alone between splits")
	if resampled.count > 0 {
		t.note(resampled.line, "resampled %s to steps of %.6g s, as the times stray over a range of %.2g s", plural(resampled.count, "episode"), rec.Dt, widest)
	}
}

func (t *table) lacksCell(row int) bool {
	for _, column := range t.values {
		if column != nil && math.IsNaN(column[row]) {
			return true
		}
	}
	return false
}

// slice returns rows from to to−1 of each column, without copying them.
func (t *table) slice(from, to int) [][]float64 {
	values := make([][]float64, len(t.values))
	for i, column := range t.values {
		if column != nil {
			values[i] = column[from:to:to]
		}
	}
	return values
}

// resample moves values from the increasing times to steps of dt from
// times[0]. Measured columns are interpolated linearly. A held column takes the
// value in force at the middle of each step: the one at its start would delay
// by a whole step every input that was logged an instant late.
func resample(times []float64, values [][]float64, columns []Column, dt float64) [][]float64 {
	const overshoot = 0.05 // of a step, by which the grid may pass the last sample
	last := len(times) - 1
	n := int((times[last]-times[0])/dt+overshoot) + 1
	out := make([][]float64, len(values))
	for c, column := range values {
		if column == nil {
			continue
		}
		out[c] = make([]float64, n)
		i := 0
		for k := range out[c] {
			at := float64(k) * dt
			if columns[c].Held {
				for i < last && times[i+1]-times[0] <= at+dt/2 {
					i++
				}
				out[c][k] = column[i]
				continue
			}
			for i+1 < last && times[i+1]-times[0] <= at {
				i++
			}
			share := min((at-(times[i]-times[0]))/(times[i+1]-times[i]), 1)
			out[c][k] = (1-share)*column[i] + share*column[i+1]
		}
	}
	return out
}
