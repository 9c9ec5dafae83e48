package logs

import (
	"context"
	"errors"
	"io"
	"slices"
	"strings"
)

// A textPart is delimited text, or a sheet spelt as such.
type textPart struct {
	path, sheet string
	// titles are the names by which a column statement can call the part.
	titles []string
	open   func() (io.ReadCloser, error)
	size   int64
}

// openText is a text whose first lines are read and understood.
type openText struct {
	source *source
	head   []line
	layout *layout
}

func (t *textPart) tables(ctx context.Context, s *settings, room int) ([]*table, error) {
	text, err := t.begin(ctx, s)
	if err != nil {
		return nil, err
	}
	defer text.source.file.Close()
	read, err := readTable(ctx, text, t.adapt(s), room)
	if err != nil {
		return nil, err
	}
	return []*table{read}, nil
}

// adapt drops, for a sheet, the settings that describe a text file.
func (t *textPart) adapt(s *settings) *settings {
	if t.sheet == "" {
		return s
	}
	adapted := *s
	adapted.separator, adapted.encoding = ',', nil
	// Stored numbers have a point, whatever the mark in the cells of text.
	if adapted.decimal == ',' {
		adapted.decimal = 0
	}
	return &adapted
}

// begin opens the text and settles its layout. The caller closes its file.
func (t *textPart) begin(ctx context.Context, s *settings) (*openText, error) {
	s = t.adapt(s)
	p := &place{path: t.path}
	file, err := t.open()
	if err != nil {
		return nil, p.unreadable(err)
	}
	src, err := openSource(p, s, file, t.size)
	if err != nil {
		return nil, err
	}
	text := &openText{source: src}
	text.head, err = readHead(ctx, src)
	if err == nil {
		text.layout, err = t.settleLayout(p, s, text.head)
	}
	if err != nil {
		file.Close()
		return nil, hintEncoding(err, src)
	}
	return text, nil
}

// settleLayout finds the header by the names wanted in it. Where that cannot
// serve, it finds the rows by their numbers, and works back from those.
func (t *textPart) settleLayout(p *place, s *settings, head []line) (*layout, error) {
	if !slices.ContainsFunc(head, func(ln line) bool { return strings.TrimSpace(ln.text) != "" }) {
		return nil, p.fail(0, "save the log again", "the file is empty")
	}
	var byName *Error
	if s.required() > 0 && !slices.ContainsFunc(s.Columns, func(c Column) bool { return c.Position > 0 }) {
		l, err := findLayout(p, s, head)
		if err == nil {
			return l, l.settleTime(p, s, head)
		}
		byName, _ = errors.AsType[*Error](err)
	}
	l := surveyLayout(s, head)
	switch {
	case l == nil && byName != nil:
		return nil, byName
	case l == nil:
		return nil, p.fail(head[0].number, `save one sample a line, or state separator = "…"`,
			"no row of numbers is found in the first %s; the file starts with %s", plural(len(head), "line"), quote(head[0].text))
	}
	if err := l.bind(p, s, head, t.titles); err != nil {
		// The search by name explains more, unless it stopped at a title.
		if byName != nil && (l.at >= 0 && byName.Line >= l.line || l.at < 0 && l.matched == 0) {
			return nil, byName
		}
		return nil, err
	}
	if err := l.checkWidth(p, head); err != nil {
		return nil, err
	}
	return l, l.settleTime(p, s, head)
}

// bind finds the wanted columns in a surveyed layout.
func (l *layout) bind(p *place, s *settings, head []line, titles []string) error {
	c := l.catalogue(p, head, titles)
	l.tags = findTags(c, s, l, head)
	if l.tags != nil {
		l.header = bindHeader(p, s, l.line, l.names, l.tags.placed())
	} else {
		l.header, l.lack = c.bind(s)
	}
	if l.fault != nil {
		return l.fault
	}
	if l.at >= 0 && countNumbers(l.names) == len(l.names) {
		p.note(l.line, "the first line counts the columns, and is taken as a header")
	}
	return nil
}

// settleTime looks further for the time where no usual name has settled it.
func (l *layout) settleTime(p *place, s *settings, head []line) error {
	c := l.catalogue(p, head, nil)
	if s.Time == "" {
		found, err := c.findTime(s, c.untaken(l.columns), l.time)
		if err != nil {
			return err
		}
		l.time, l.unit = found.column, found.unit
	}
	if l.time < 0 {
		l.rowDt = c.statedStep(s, l.columns)
	}
	return nil
}

func (t *textPart) list(ctx context.Context, s *settings) (*listing, error) {
	text, err := t.begin(ctx, s)
	if err != nil {
		return nil, err
	}
	defer text.source.file.Close()
	l := text.layout
	found := &listing{sheet: t.sheet, layout: l.describe(t.sheet)}
	if l.tags != nil {
		for _, name := range l.tags.all(ctx, text) {
			found.signals = append(found.signals, listed{name: name, byName: true, column: Column{Name: name}})
		}
		return found, text.source.err
	}
	c := l.catalogue(text.source.place, text.head, nil)
	for at, name := range l.names {
		switch {
		case at == l.time || at == l.episode:
		case !c.numeric[at] && name != "":
			found.skipped = append(found.skipped, quote(name)+" is empty or mostly text")
		case c.numeric[at] && c.stepIn(at) != 0:
			found.skipped = append(found.skipped, quote(name)+" is a sample time")
		case c.numeric[at]:
			signal := c.listed(at, l.at >= 0)
			if signal.unit == "" {
				signal.unit = l.unitUnder(text.head, at)
			}
			found.signals = append(found.signals, signal)
		}
	}
	return found, nil
}

// describe says in a few words how the text is laid out.
func (l *layout) describe(sheet string) string {
	words := map[byte]string{',': "commas", ';': "semicolons", '\t': "tabs", ' ': "blanks"}[l.separator]
	if words == "" {
		words = quote(string(l.separator))
	}
	text := "text separated by " + words
	if sheet != "" {
		text = "Excel workbook, sheet " + quote(sheet)
	}
	switch {
	case l.tags != nil:
		return text + ", one signal a row"
	case l.at < 0:
		return text + ", no header"
	}
	return text
}
