package logs

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// header is a line of names, and the place in it of each wanted column.
type header struct {
	line  int
	names []string
	// columns, time and episode index names; −1 stands for absent.
	columns       []int
	time, episode int
	// matched counts the required columns that some name matches.
	matched int
	// fault is the first reason why the line cannot serve as the header.
	fault *Error
}

// bindHeader looks up the wanted columns among names. Those in placed, by
// their index, have their place already: −1 for one that may be absent.
func bindHeader(p *place, s *settings, line int, names []string, placed map[int]int) *header {
	h := &header{line: line, names: names, time: -1, episode: -1}
	index := indexNames(names)
	var strict []int // columns that a wanted name matches in its own letter case
	for i, c := range s.Columns {
		found, kind := index.find(c.header())
		if at, ok := placed[i]; ok {
			found, kind = []int{at}, exactly
		}
		if found != nil && !c.Optional {
			h.matched++
		}
		if kind <= withoutUnit {
			strict = append(strict, found...)
		}
	}
	// Time is bound first, lest a temperature T be read from a time column t.
	if s.Time == "" {
		h.time = usualTime(names, strict)
	} else if s.Time != none {
		h.time = h.lookUpSetting(p, index, s.Time, "time")
	}
	for i, c := range s.Columns {
		at, ok := placed[i]
		if !ok {
			at = h.lookUp(p, index, c.header(), "column "+c.Name, c.Optional)
		}
		h.columns = append(h.columns, at)
		if !ok {
			h.checkShared(p, s, i, strict)
		}
	}
	if s.Episode == "" {
		h.episode = usualEpisode(names, h.columns)
	} else if s.Episode != none {
		h.episode = h.lookUpSetting(p, index, s.Episode, "episode")
	}
	return h
}

// lookUpSetting is lookUp for a setting, whose digits may be a position.
func (h *header) lookUpSetting(p *place, index nameIndex, value, setting string) int {
	if position, ok := parsePosition(value); ok && position <= len(index) {
		return position - 1
	}
	return h.lookUp(p, index, value, setting, false)
}

// parsePosition reads a place that is counted from 1.
func parsePosition(text string) (int, bool) {
	position, err := strconv.Atoi(text)
	return position, err == nil && position >= 1
}

func (h *header) refuse(fault *Error) {
	if h.fault == nil {
		h.fault = fault
	}
}

// lookUp returns the one column that matches name, or −1. The remedy of a
// fault shows how to use setting.
func (h *header) lookUp(p *place, index nameIndex, name, setting string, optional bool) int {
	found, _ := index.find(name)
	switch {
	case len(found) == 1:
		return found[0]
	case h.fault != nil:
	case len(found) > 1:
		first, second := h.names[found[0]], h.names[found[1]]
		remedy := fmt.Sprintf("choose one with %s = %s", setting, quote(first))
		if first == second {
			remedy = fmt.Sprintf("rename one of them, or choose by position with %s = %d", setting, found[0]+1)
		}
		h.refuse(p.fail(h.line, remedy, "%s matches both column %d, %s, and column %d, %s",
			quote(name), found[0]+1, quote(first), found[1]+1, quote(second)))
	case !optional:
		hint, example := "", `"…"`
		if near := index.nearest(name); near != "" {
			hint, example = " (did you mean "+quote(near)+"?)", quote(near)
		}
		h.refuse(p.fail(h.line, fmt.Sprintf("name its column with %s = %s", setting, example),
			"no column is named %s%s: the columns are %s", quote(name), hint, listNames(h.names)))
	}
	return -1
}

// checkShared refuses a loose match that gives wanted column i the time
// column, or the column of another name such as x for X.
func (h *header) checkShared(p *place, s *settings, i int, strict []int) {
	at, c := h.columns[i], s.Columns[i]
	if at < 0 {
		return
	}
	remedy := fmt.Sprintf(`name its column with column %s = "…"`, c.Name)
	if at == h.time && !slices.Contains(strict, at) {
		h.refuse(p.fail(h.line, remedy, "%s matches only the time column: the columns are %s", quote(c.header()), listNames(h.names)))
	}
	for j, other := range s.Columns[:i] {
		if h.columns[j] == at && c.header() != other.header() && strings.EqualFold(c.header(), other.header()) {
			h.refuse(p.fail(h.line, `name their columns with column NAME = "…"`,
				"%s and %s both match the column %s", other.Name, c.Name, quote(h.names[at])))
		}
	}
}

// census counts the numbers and the unreadable cells among a row's wanted ones.
func (h *header) census(cells []string) (numbers, unreadable int) {
	count := func(at int, timestamps bool) {
		if at < 0 || at >= len(cells) || isMissing(cells[at]) {
			return
		}
		_, _, ok := parseNumber(cells[at], 0)
		if !ok && timestamps {
			_, ok = parseStamp(cells[at])
		}
		if ok {
			numbers++
		} else {
			unreadable++
		}
	}
	for _, at := range h.columns {
		count(at, false)
	}
	count(h.time, true)
	return numbers, unreadable
}
