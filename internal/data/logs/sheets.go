package logs

import (
	"context"
	"errors"
	"slices"
)

// sheet returns sheet i of a workbook as a text. Messages name it if there are several.
func (f *logFile) sheet(i int) *textPart {
	sheet := f.contents.Sheets[i]
	text := &textPart{path: f.path, titles: append(f.titles(), sheet.Name), open: sheet.Open, sheet: sheet.Name}
	if len(f.contents.Sheets) > 1 {
		text.path += "[" + sheet.Name + "]"
	}
	return text
}

func (f *logFile) sheetNames() []string {
	var names []string
	for _, sheet := range f.contents.Sheets {
		names = append(names, sheet.Name)
	}
	return names
}

// namedSheets returns the sheets that a setting names, or counts from 1.
func (f *logFile) namedSheets(wanted []string) ([]part, error) {
	names := f.sheetNames()
	var parts []part
	for _, name := range wanted {
		at := slices.Index(names, name)
		if at < 0 {
			at = slices.IndexFunc(names, func(other string) bool { return squash(other) == squash(name) })
		}
		if position, ok := parsePosition(name); ok && at < 0 {
			at = position - 1
		}
		if at < 0 || at >= len(names) {
			return nil, f.fail(0, "choose one with sheet = "+quote(names[0]), "there is no sheet %s: the sheets are %s", quote(name), listNames(names))
		}
		parts = append(parts, f.sheet(at))
	}
	return parts, nil
}

// fittingSheets returns the one sheet that has all the columns, or else the
// sheets that have some of them. With no columns to seek, it returns those
// that hold numbers.
func (f *logFile) fittingSheets(ctx context.Context, s *settings) ([]part, error) {
	if len(f.contents.Sheets) == 1 {
		return []part{f.sheet(0)}, nil
	}
	lenient := *s
	lenient.partial = true
	var whole, partial []part
	var names []string
	var fault *Error
	for i, sheet := range f.contents.Sheets {
		text, err := f.sheet(i).begin(ctx, &lenient)
		if err != nil {
			refusal, ok := errors.AsType[*Error](err)
			if !ok {
				return nil, err
			}
			// An empty sheet, whose fault has no line, explains the least.
			if fault == nil || fault.Line == 0 || f.sheet(i).holdsNumbers(ctx, s) {
				fault = refusal
			}
			continue
		}
		text.source.file.Close()
		if text.layout.lack != nil {
			partial = append(partial, f.sheet(i))
			continue
		}
		whole = append(whole, f.sheet(i))
		names = append(names, sheet.Name)
	}
	switch {
	case len(whole) > 1 && len(s.Columns) > 0:
		return nil, f.fail(0, "choose one with sheet = "+quote(names[0])+", or list several", "the columns are on each of the sheets %s", listNames(names))
	case whole != nil:
		return whole, nil
	case partial != nil:
		return partial, nil
	}
	fault.Remedy += "; the sheets are " + listNames(f.sheetNames())
	return nil, fault
}

func (t *textPart) holdsNumbers(ctx context.Context, s *settings) bool {
	bare := *s
	bare.want(nil)
	_, err := t.list(ctx, &bare)
	return err == nil
}
