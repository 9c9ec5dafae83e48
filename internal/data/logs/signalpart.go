package logs

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/koopmanflow/kflow/internal/data/format"
)

// A signalPart is a file of named arrays. In its messages, a line is a sample.
type signalPart struct {
	*format.Contents
	path   string
	titles []string
}

// maxSignals bounds the signals among which names are sought.
const maxSignals = 10_000

func (sp *signalPart) catalogue() (*catalogue, error) {
	p := &place{path: sp.path}
	switch {
	case len(sp.Signals) == 0:
		return nil, sp.explainSkipped(p.fail(0, "save each signal as an array of numbers", "the file holds no signal"))
	case len(sp.Signals) > maxSignals:
		return nil, p.fail(0, "save only the signals that are needed", "the file holds %d signals, over the limit of %d", len(sp.Signals), maxSignals)
	}
	c := newCatalogue(p, 0, make([]string, len(sp.Signals)), sp.titles)
	for at, signal := range sp.Signals {
		c.names[at] = signal.Name
		if signal.Name == "" {
			c.names[at] = fmt.Sprintf("column %d", at+1)
		}
		// A field answers to its own name, without those of the structures round it.
		for _, name := range append([]string{signal.Name}, signal.Aliases...) {
			for found := true; found; _, name, found = strings.Cut(name, ".") {
				c.aliases[at] = append(c.aliases[at], name)
			}
		}
		c.samples[at] = slices.DeleteFunc(slices.Clone(signal.Values[:min(len(signal.Values), headLines)]), math.IsNaN)
		c.numeric[at] = true
	}
	return c, nil
}

// skipped says what the file holds besides signals.
func (sp *signalPart) skipped() []string {
	const most = 10
	var lines []string
	for _, skipped := range sp.Skipped[:min(len(sp.Skipped), most)] {
		name := "its array"
		if skipped.Name != "" {
			name = quote(skipped.Name)
		}
		lines = append(lines, name+" "+skipped.Reason)
	}
	return lines
}

// explainSkipped adds to a fault what was passed over, which may be what is missed.
func (sp *signalPart) explainSkipped(fault *Error) *Error {
	if lines := sp.skipped(); fault != nil && lines != nil {
		fault.Remedy += " (not read: " + strings.Join(lines, ". ") + ")"
	}
	return fault
}

func (sp *signalPart) tables(_ context.Context, s *settings, room int) ([]*table, error) {
	c, err := sp.catalogue()
	if err != nil {
		return nil, err
	}
	for _, note := range sp.Notes {
		c.note(0, "%s", note)
	}
	// Each signal finds its own time, so none is bound with the names.
	untimed := *s
	untimed.Time = none
	h, lack := c.bind(&untimed)
	if h.fault != nil {
		return nil, sp.explainSkipped(h.fault)
	}
	var tables []*table
	for i, at := range h.columns {
		if at < 0 {
			continue
		}
		if len(sp.Signals[at].Values) > room {
			return nil, c.fail(0, "keep fewer rows, or log at a lower rate", "the logs pass the limit of %d rows or %d values", s.limits.rows, s.limits.values)
		}
		t, err := sp.table(c, s, *h, i)
		if err != nil {
			return nil, err
		}
		t.lack = sp.explainSkipped(lack)
		lack = nil
		tables = addTable(tables, t)
	}
	return tables, nil
}

// table returns wanted column i with its time.
func (sp *signalPart) table(c *catalogue, s *settings, h header, i int) (*table, error) {
	signal := sp.Signals[h.columns[i]]
	n := len(signal.Values)
	t := &table{place: c.place, header: &h, values: make([][]float64, len(s.Columns)), lines: make([]int32, n), starts: make([]boundary, n)}
	t.values[i] = slices.Clone(signal.Values)
	for row, value := range signal.Values {
		t.lines[row] = int32(row + 1)
		if math.IsInf(value, 0) || isOverload(value) {
			t.values[i][row] = math.NaN()
		}
	}
	sp.markEpisodes(t, s)
	found, err := sp.findTime(c, s, &h, h.columns[i])
	if err != nil {
		return nil, err
	}
	h.time = found.column
	switch {
	case h.time >= 0:
		t.time = slices.Clone(sp.Signals[h.time].Values)
	case signal.Time != nil && s.Time != none:
		t.time, found.unit = slices.Clone(signal.Time), "s"
		h.names, h.time = append(slices.Clip(h.names), "time"), len(h.names)
	default:
		t.rowDt = sp.statedStep(c.place, s, signal)
	}
	clock := &timeColumn{place: c.place, settings: s, unit: found.unit}
	t.dropTimeless(clock)
	if len(t.lines) == 0 {
		return nil, c.fail(0, timeRemedy, "%s has no sample with a time", quote(c.names[h.columns[i]]))
	}
	t.starts[0] = newEpisode
	if t.time == nil {
		return t, nil
	}
	clock.name = h.names[h.time]
	return t, clock.finish(t)
}

// markEpisodes starts an episode at each change of the episode column.
func (sp *signalPart) markEpisodes(t *table, s *settings) {
	at := t.header.episode
	if at < 0 || len(sp.Signals[at].Values) != len(t.lines) {
		t.header.episode = -1
		return
	}
	label := math.NaN()
	for row, next := range sp.Signals[at].Values {
		if next != label && !math.IsNaN(next) {
			label, t.starts[row] = next, newEpisode
		}
	}
	if s.Episode == "" {
		t.note(0, "column %s divides the rows into episodes", quote(t.header.names[at]))
	}
}

// dropTimeless removes the rows whose time is not a number.
func (t *table) dropTimeless(clock *timeColumn) {
	drop := make([]bool, len(t.lines))
	for row, at := range t.time {
		drop[row] = math.IsNaN(at) || math.IsInf(at, 0)
		if drop[row] {
			clock.lacking.add(int(t.lines[row]))
		}
		if row > 0 && drop[row-1] && t.starts[row] == continues {
			t.starts[row] = interrupted
		}
	}
	if clock.lacking.count > 0 {
		t.dropRows(drop)
		t.dropped += clock.lacking.count
	}
}

func (sp *signalPart) list(_ context.Context, s *settings) (*listing, error) {
	c, err := sp.catalogue()
	if err != nil {
		return nil, err
	}
	found := &listing{layout: sp.Kind + " file", skipped: sp.skipped()}
	taken := []int{usualEpisode(c.names, nil)}
	// The times of the last signals are sought first: a clock comes before its signals.
	for at := range slices.Backward(sp.Signals) {
		if slices.Contains(taken, at) || s.Time == "" && speaksOfTime(c.names[at]) && runsOn(c.samples[at]) {
			continue
		}
		if clock, err := sp.findTime(c, s, &header{columns: []int{at}}, at); err == nil {
			taken = append(taken, clock.column)
		}
	}
	for _, at := range c.untaken(taken) {
		signal := c.listed(at, sp.Signals[at].Name != "")
		signal.unit = sp.Signals[at].Unit
		if len(c.samples[at]) == 0 && !slices.ContainsFunc(sp.Signals[at].Values, func(v float64) bool { return !math.IsNaN(v) }) {
			found.skipped = append(found.skipped, quote(signal.name)+" holds no numbers")
			continue
		}
		found.signals = append(found.signals, signal)
	}
	return found, nil
}
