package labview

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/koopmanflow/kflow/internal/data/format"
)

// A segment is the rows under one line of names.
type segment struct {
	channels []channel
	rows     int
	// previous is the row before, by which a cut in the last one shows.
	previous []string
	// known finds a signal by its name and by how many before it had that name.
	known map[channelKey]int
	// origin is when the file's first segment began.
	origin time.Time
}

type channelKey struct {
	name   string
	repeat int
}

// A channel is one column of a segment.
type channel struct {
	// signal indexes Contents.Signals.
	signal int
	// column holds the values, and x their times; −1 where start and step give those.
	column, x   int
	start, step float64
}

func (p *parser) startSegment(names []string) error {
	if p.known == nil {
		p.known = map[channelKey]int{}
	}
	p.channels, p.rows = nil, 0
	repeats := map[string]int{}
	x := 0
	for column, name := range names {
		name = unescape(name)
		if name == "X_Value" {
			x = column
			continue
		}
		if name == "" || name == "Comment" {
			continue
		}
		c := channel{column: column, x: x}
		if err := p.bind(&c, channelKey{name, repeats[name]}); err != nil {
			return err
		}
		repeats[name]++
		p.channels = append(p.channels, c)
	}
	return nil
}

// bind gives a channel its signal and, if it has no column of times, its clock.
func (p *parser) bind(c *channel, key channelKey) error {
	if _, ok := p.known[key]; !ok {
		if err := p.budget.Variables(1); err != nil {
			return err
		}
		p.known[key] = len(p.Signals)
		p.Signals = append(p.Signals, format.Signal{Name: key.name, Unit: p.tag("Y_Unit_Label", c.column)})
	}
	c.signal = p.known[key]
	if dimension := p.tag("X_Dimension", c.column); dimension != "" && dimension != "Time" {
		return p.fault("save the signals against time", "the channel %q is a function of %q, not of time", key.name, dimension)
	}
	if p.tag("X_Columns", 1) != "No" {
		return nil
	}
	c.x = -1
	c.step = p.tagNumber("Delta_X", c.column)
	if !(c.step > 0) || math.IsInf(c.step, 0) {
		return p.fault("save the file with an X column", "the channel %q has neither times nor a Delta_X", key.name)
	}
	c.start = p.segmentStart(c)
	return nil
}

// segmentStart returns the time of a channel's first row. X0 gives it where it
// moves on from one segment to the next; otherwise the segment's date does.
func (p *parser) segmentStart(c *channel) float64 {
	start := p.tagNumber("X0", c.column)
	began, err := time.Parse("2006/01/02 15:04:05", p.tag("Date", c.column)+" "+p.tag("Time", c.column))
	if err == nil && p.origin.IsZero() {
		p.origin = began
	}
	before := p.Signals[c.signal].Time
	if len(before) == 0 {
		if err == nil && start == 0 {
			return began.Sub(p.origin).Seconds()
		}
		return start
	}
	last := before[len(before)-1]
	if err == nil && start <= last {
		start += began.Sub(p.origin).Seconds()
	}
	if next := last + c.step; math.Abs(start-next) < c.step/2 {
		return next
	}
	return start
}

func (p *parser) row(cells []string) error {
	if p.unfinished && p.isCutOff(cells) {
		p.Notes = append(p.Notes, "dropped the last line, which is cut off")
		return nil
	}
	// Each value is kept with its time.
	if err := p.budget.Values(2 * int64(len(p.channels))); err != nil {
		return err
	}
	for _, c := range p.channels {
		signal := &p.Signals[c.signal]
		value, err := p.cell(cells, c.column)
		if err != nil {
			return err
		}
		at := c.start + float64(p.rows)*c.step
		if c.x >= 0 {
			at, err = p.cell(cells, c.x)
		}
		if err != nil {
			return err
		}
		// A channel that is shorter than the others leaves both cells empty.
		if !math.IsNaN(at) || !math.IsNaN(value) {
			signal.Values = append(signal.Values, value)
			signal.Time = append(signal.Time, at)
		}
	}
	p.rows++
	p.previous = cells
	return nil
}

// cell returns a number, or NaN for an empty cell.
func (p *parser) cell(cells []string, column int) (float64, error) {
	if column >= len(cells) || strings.TrimSpace(cells[column]) == "" {
		return math.NaN(), nil
	}
	value, err := parseNumber(cells[column])
	if err != nil {
		return 0, p.fault("write a plain number, or leave the cell empty", "%.60q in column %d is not a number", cells[column], column+1)
	}
	return value, nil
}

// isCutOff reports whether a row lacks its last channel, or decimals that the
// row before had there.
func (p *parser) isCutOff(cells []string) bool {
	last := p.channels[len(p.channels)-1].column
	if last >= len(cells) || last >= len(p.previous) {
		return last >= len(cells)
	}
	decimals := func(cell string) int {
		return len(cell) - max(0, slices.IndexFunc([]byte(cell), func(b byte) bool { return b == '.' || b == ',' }))
	}
	return last == len(cells)-1 && decimals(cells[last]) < decimals(p.previous[last])
}

func (p *parser) fault(remedy, cause string, args ...any) error {
	return &format.Fault{Line: p.line, Cause: fmt.Sprintf(cause, args...), Remedy: remedy}
}
