package logs

import (
	"slices"
	"strings"

	"github.com/koopmanflow/kflow/internal/data/format"
)

// findTime returns the array that holds the times of a signal, or −1. It looks
// among those of the same length: first in the signal's own matrix or
// structure, then at those named for it, such as t_u, and then at all.
func (sp *signalPart) findTime(c *catalogue, s *settings, h *header, at int) (foundTime, error) {
	signal := sp.Signals[at]
	if s.Time == none || signal.Time != nil {
		return foundTime{column: -1}, nil
	}
	alike := slices.DeleteFunc(c.untaken(h.columns), func(other int) bool { return len(sp.Signals[other].Values) != len(signal.Values) })
	if s.Time != "" {
		return sp.statedTime(c, s, at)
	}
	short := *c
	short.names = make([]string, len(c.names))
	for i, name := range c.names {
		short.names[i] = name[strings.LastIndexByte(name, '.')+1:]
	}
	name := short.names[at]
	for _, other := range alike {
		rest, named := strings.CutSuffix(short.names[other], name)
		if !named {
			rest, named = strings.CutPrefix(short.names[other], name)
		}
		if named && sp.Signals[other].Group == signal.Group && speaksOfTime(strings.Trim(rest, "_")) && runsOn(c.samples[other]) {
			return foundTime{other, sp.unit(c, other)}, nil
		}
	}
	near := slices.DeleteFunc(slices.Clone(alike), func(other int) bool { return sp.Signals[other].Group != signal.Group })
	for _, columns := range [][]int{near, alike} {
		running := slices.DeleteFunc(slices.Clone(columns), func(other int) bool { return !runsOn(c.samples[other]) })
		found, err := short.findTime(s, columns, usualTime(short.names, c.untaken(running)))
		if err != nil || found.column >= 0 {
			if err == nil && found.unit == "" {
				found.unit = sp.unit(c, found.column)
			}
			return found, err
		}
	}
	return foundTime{column: -1}, nil
}

// statedTime returns the array that the time setting names.
func (sp *signalPart) statedTime(c *catalogue, s *settings, at int) (foundTime, error) {
	index := indexNames(c.names)
	h := &header{names: c.names}
	found := c.named(index, s.Time)
	// Each structure may have a field of that name.
	own := slices.IndexFunc(found, func(other int) bool { return sp.Signals[other].Group == sp.Signals[at].Group })
	switch {
	case own >= 0:
		h.time = found[own]
	case len(found) == 1:
		h.time = found[0]
	default:
		h.time = h.lookUpSetting(c.place, index, s.Time, "time")
	}
	if h.fault != nil {
		return foundTime{}, h.fault
	}
	if times, values := len(sp.Signals[h.time].Values), len(sp.Signals[at].Values); times != values {
		return foundTime{}, c.fail(0, "remove the setting time, so that each signal finds its own",
			"%s has %d samples, but %s has %d", quote(c.names[at]), values, quote(c.names[h.time]), times)
	}
	return foundTime{h.time, sp.unit(c, h.time)}, nil
}

// unit returns the unit of an array of times, or "".
func (sp *signalPart) unit(c *catalogue, at int) string {
	_, unit := splitTimeUnit(c.names[at])
	if timeUnits[unit] == 0 {
		return sp.Signals[at].Unit
	}
	return unit
}

// statedStep returns the sample time that a constant gives to a signal, or 0.
// One in the signal's own structure comes first.
func (sp *signalPart) statedStep(p *place, s *settings, signal format.Signal) float64 {
	for _, prefix := range []string{signal.Name[:strings.LastIndexByte(signal.Name, '.')+1], ""} {
		for _, constant := range sp.Constants {
			name, ok := strings.CutPrefix(constant.Name, prefix)
			if step := stepFrom(name, constant.Value); ok && step != 0 {
				return p.takeStep(s, 0, constant.Name, step)
			}
		}
	}
	return 0
}
