package logs

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// uneven is a run whose signals do not share rows on a grid: each has times of
// its own, or the steps vary.
type uneven struct {
	*place
	wanted []Column
	// pieces holds, for each run of the clock, a stream for each wanted column;
	// nil for one that was not found.
	pieces [][]*stream
	// lead indexes the wanted column whose samples the grid follows.
	lead int
}

func newUneven(r *run, s *settings) (*uneven, error) {
	u := &uneven{place: r.tables[0].place, wanted: s.wanted}
	for w, c := range s.wanted {
		var sources [][]*stream
		for _, i := range s.sources[w] {
			t := r.tableOf(i)
			if t == nil {
				continue
			}
			streams := t.streams(i, c.Held, r.tables[0].origin)
			if u.pieces == nil {
				u.pieces = make([][]*stream, len(streams))
			}
			if len(streams) != len(u.pieces) {
				return nil, t.fail(0, "sort the rows by time, or save each run in a file of its own",
					"the times of %s make %s, but those of %s make %d", c.Name, plural(len(streams), "run"), s.wanted[0].Name, len(u.pieces))
			}
			fills := t.fillsRows(i, s)
			for _, stream := range streams {
				stream.findGaps(fills)
				stream.lastToTheEnd(t, len(r.tables) == 1)
			}
			t.unwrapStreams(s.Columns[i], c.Formula != nil, streams)
			sources = append(sources, streams)
		}
		u.add(w, sources)
	}
	return u, nil
}

// fillsRows reports whether column i has a value in most rows of a table that
// holds measurements too.
func (t *table) fillsRows(i int, s *settings) bool {
	const most = 0.7
	measured := false
	for j, values := range t.values {
		measured = measured || values != nil && !s.Columns[j].Held
	}
	filled := 0
	for _, value := range t.values[i] {
		if !math.IsNaN(value) {
			filled++
		}
	}
	return measured && float64(filled) >= most*float64(len(t.lines))
}

// lastToTheEnd lets the last value of an input stand if the input shares a
// table with the measurements, skips its rows and never repeats a value. It is
// then logged on change, though the changes came at a fixed rate.
func (s *stream) lastToTheEnd(t *table, shared bool) {
	if s.held && shared && len(s.time)*fewEvents <= len(t.lines) && !s.repeats() && !slices.Contains(s.starts, gap) {
		s.lasts = math.Inf(1)
	}
}

// unwrapStreams unwraps the streams of one column together.
func (p *place) unwrapStreams(c Column, isSource bool, streams []*stream) {
	var values []float64
	var starts []boundary
	for _, s := range streams {
		values = append(values, s.values...)
		starts = append(starts, newEpisode)
		starts = append(starts, s.starts[1:]...)
	}
	p.unwrapColumn(c, isSource, values, starts)
	for _, s := range streams {
		values = values[copy(s.values, values):]
	}
}

// add files wanted column w, given each of its sources' streams.
func (u *uneven) add(w int, sources [][]*stream) {
	c := u.wanted[w]
	var computed []*stream
	for piece := range u.pieces {
		var streams []*stream
		for _, source := range sources {
			streams = append(streams, source[piece])
		}
		var s *stream
		switch {
		case streams == nil:
		case c.Formula == nil:
			s = streams[0]
		default:
			s = u.combine(c, streams)
			computed = append(computed, s)
		}
		u.pieces[piece] = append(u.pieces[piece], s)
	}
	if computed != nil {
		u.unwrapStreams(c, false, computed)
	}
}

// combine evaluates a formula: for an input whenever a source changes, and for
// a measurement at the times of its slowest source.
func (u *uneven) combine(c Column, sources []*stream) *stream {
	slowest := slices.MinFunc(sources, func(a, b *stream) int { return len(a.time) - len(b.time) })
	times := slowest.time
	if c.Held {
		times = nil
		for _, source := range sources {
			times = append(times, source.time...)
		}
		slices.Sort(times)
		times = slices.Compact(times)
	}
	columns := make([][]float64, len(sources))
	lines := make([]int32, len(times))
	known := slowest.spans()
	out := &stream{held: c.Held, step: slowest.step, regular: slowest.regular, lasts: math.Inf(1)}
	for j, source := range sources {
		for k, at := range times {
			columns[j] = append(columns[j], source.at(at))
			lines[k] = slowest.lines[max(0, slowest.before(at))]
		}
		known = overlap(known, source.spans())
		out.lasts = min(out.lasts, source.lasts)
	}
	broken := false
	for k, value := range u.evaluate(c, columns, lines) {
		for len(known) > 0 && known[0].to < times[k] {
			known, broken = known[1:], true
		}
		if math.IsNaN(value) {
			broken = true
			continue
		}
		out.add(times[k], value, lines[k])
		if broken && len(out.time) > 1 {
			out.starts[len(out.time)-1] = gap
			out.lasts = min(out.lasts, out.step)
		}
		broken = false
	}
	if len(out.time) == 0 {
		// One sample spans no time, so no episode comes of it.
		out.add(times[0], 0, lines[0])
		out.lasts = 0
	}
	return out
}

// addEpisodes samples the stretches in which every signal is known.
func (u *uneven) addEpisodes(rec *Recording, room int) error {
	var gaps tally
	rows := rec.Rows
	for _, piece := range u.pieces {
		known := []span{{math.Inf(-1), math.Inf(1)}}
		var kinks []float64
		for _, s := range piece {
			if s != nil {
				known = overlap(known, s.spans())
			}
			if s != nil && s.held {
				kinks = append(kinks, s.changes()...)
			}
		}
		slices.Sort(kinks)
		lead := piece[u.lead]
		// The grid follows the lead's samples, where those have a rate.
		open := false
		for _, sp := range known {
			first := lead.before(sp.from - jitterShare*rec.Dt)
			if first+1 < len(lead.time) && lead.regular {
				sp.from = lead.time[first+1]
			}
			steps := (min(sp.to, lead.end())-sp.from)/rec.Dt + jitterShare
			if steps < 1 {
				continue
			}
			if float64(rec.Rows-rows)+steps > float64(room) {
				return u.fail(0, "state a longer dt", "at steps of %.6g s, the logs pass the limit on rows", rec.Dt)
			}
			e := Episode{File: u.path, Line: int(lead.lines[min(first+1, len(lead.lines)-1)]), Values: sampleAll(piece, sp.from, rec.Dt, int(steps)+1, kinks)}
			if open {
				rec.Splits++
				gaps.add(e.Line)
			}
			open = true
			rec.Rows += int(steps) + 1
			rec.Episodes = append(rec.Episodes, e)
		}
	}
	if rec.Rows == rows {
		return u.fail(0, "check that the signals share one clock and one unit of time", "the signals are never known together for two samples: %s", u.coverage())
	}
	u.note(0, "resampled to steps of %.6g s: %s", rec.Dt, u.describe(rec.Dt))
	u.noteTally(gaps, "gap", "split at %s in a signal")
	u.checkCoverage(float64(rec.Rows-rows) * rec.Dt)
	return nil
}

func sampleAll(piece []*stream, start, dt float64, n int, kinks []float64) [][]float64 {
	values := make([][]float64, len(piece))
	for w, s := range piece {
		switch {
		case s == nil:
		case s.held:
			values[w] = s.means(start, dt, n)
		default:
			values[w] = s.sample(start, dt, n, kinks)
		}
	}
	return values
}

// checkCoverage warns if much of what was measured is left out.
func (u *uneven) checkCoverage(used float64) {
	const leastShare = 0.8
	measured := 0.0
	for _, piece := range u.pieces {
		for _, sp := range piece[u.lead].spans() {
			measured += min(sp.to, piece[u.lead].end()) - sp.from
		}
	}
	if used < leastShare*measured {
		u.warn(0, "check that the signals share one clock", "only %.0f%% of %s is used, as the other signals are not known for the rest: %s",
			100*used/measured, u.wanted[u.lead].Name, u.coverage())
	}
}

// coverage says when each signal was logged.
func (u *uneven) coverage() string {
	var parts []string
	for w, s := range u.pieces[0] {
		if s != nil {
			parts = append(parts, fmt.Sprintf("%s runs from %.6g to %.6g s", u.wanted[w].Name, s.time[0], s.end()))
		}
	}
	return strings.Join(parts, ", ")
}

// describe says how each signal comes to be on the grid.
func (u *uneven) describe(dt float64) string {
	var parts []string
	for w, s := range u.longest() {
		if s == nil {
			continue
		}
		how := "has no fixed rate and is interpolated"
		switch {
		case s.held:
			how = "is held between its samples"
		case s.regular && agree(s.step, dt) && w == u.lead:
			how = "is used where it was logged"
			if lost := s.bridged(); lost > 0 {
				how += fmt.Sprintf(", and interpolated over %s", plural(lost, "short hole"))
			}
		case s.regular:
			how = fmt.Sprintf("is logged every %.4g s and interpolated", s.step)
		}
		parts = append(parts, u.wanted[w].Name+" "+how)
	}
	return strings.Join(parts, "; ")
}

// bridged counts the steps that skip a sample and yet are no gaps.
func (s *stream) bridged() (count int) {
	for i := 1; i < len(s.time); i++ {
		if s.starts[i] != gap && s.time[i]-s.time[i-1] > gapSteps*s.step {
			count++
		}
	}
	return count
}

// longest returns the piece with the most samples.
func (u *uneven) longest() []*stream {
	samples := func(piece []*stream) (n int) {
		for _, s := range piece {
			if s != nil {
				n += len(s.time)
			}
		}
		return n
	}
	return slices.MaxFunc(u.pieces, func(a, b []*stream) int { return samples(a) - samples(b) })
}
