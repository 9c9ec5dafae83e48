package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"regexp"
	"strings"
	"unicode"

	"github.com/koopmanflow/kflow/internal/data/logs"
)

const (
	// maxStarterSignals bounds the inputs, and the outputs, of a starting source.
	maxStarterSignals = 8
	// starterEffort is the cost of a full input, against 1 for a full error.
	starterEffort = 0.1
)

// A starter is the parts of a starting source file.
type starter struct {
	system, data []string
	q, r         []string
	names        map[string]bool
}

// writeStarter writes a source file that learns from the log as it was understood.
func writeStarter(path, log string, d *logs.Description, req logs.Request, stdout, stderr io.Writer) error {
	s := &starter{names: map[string]bool{"t": true, "pi": true, "in": true, "weight": true, "noise": true, "delay": true}}
	s.addSettings(relativeTo(path, log), d, req)
	for _, signal := range d.Signals {
		s.addSignal(signal)
	}
	if s.q == nil || s.r == nil {
		return usageError{errors.New("a source file needs an input and an output, but the log has fewer than two signals that vary")}
	}
	text := fmt.Sprintf(`# Which signals are inputs and which are outputs is a guess: check it.
system %s {
  %s
}
data {
  %s
}
# Each weight is scaled to the signal's range. Raise R for gentler control.
cost { Q = diag(%s); R = diag(%s) }
`, cmp.Or(identifier(strings.TrimSuffix(filepath.Base(log), filepath.Ext(log))), "plant"),
		strings.Join(s.system, "\n  "), strings.Join(s.data, "\n  "), strings.Join(s.q, ", "), strings.Join(s.r, ", "))
	if err := emit(path, []byte(text), stdout); err != nil {
		return err
	}
	if !isStream(path) {
		fmt.Fprintf(stderr, "wrote %s; check its inputs and outputs, then give it to kflow run\n", path)
	}
	return nil
}

// relativeTo returns the log's path as a source file at the given path must spell it.
func relativeTo(source, log string) string {
	if isStream(source) {
		return log
	}
	target, err := filepath.Abs(log)
	if err != nil {
		return log
	}
	folder, err := filepath.Abs(filepath.Dir(source))
	if err != nil {
		return target
	}
	// A path that climbs could be led astray by a link, so it stays absolute.
	relative, err := filepath.Rel(folder, target)
	if err != nil || !filepath.IsLocal(relative) {
		return target
	}
	return filepath.ToSlash(relative)
}

func (s *starter) addSettings(log string, d *logs.Description, req logs.Request) {
	for _, setting := range [][2]string{
		{"file", log}, {"sheet", d.Sheet}, {"time", req.Time}, {"time_format", req.TimeFormat}, {"episode", req.Episode},
		{"separator", req.Separator}, {"decimal", req.Decimal}, {"encoding", req.Encoding},
	} {
		if setting[1] != "" {
			s.data = append(s.data, setting[0]+" = "+sourceText(setting[1]))
		}
	}
	switch {
	case req.Dt != 0:
		s.data = append(s.data, fmt.Sprintf("dt = %v", req.Dt))
	case d.Dt == 0 && d.Time == "":
		s.data = append(s.data, "dt = 1  # A PLACEHOLDER: the log has no times, so state the true sample time in seconds")
	}
}

func (s *starter) addSignal(signal logs.Signal) {
	weights, kind, letter := &s.q, "output", "y"
	if signal.Role == logs.Input {
		weights, kind, letter = &s.r, "input", "u"
	}
	if signal.Role == logs.Unused || len(*weights) == maxStarterSignals {
		s.system = append(s.system, "# not used: "+printable(signal.Name))
		return
	}
	name := s.unique(cmp.Or(identifier(signal.Name), letter))
	radius := (signal.High - signal.Low) / 2
	weight := 1 / (radius * radius)
	declaration := kind + " " + name
	if signal.Role == logs.Input {
		weight *= starterEffort
		declaration += fmt.Sprintf(" in [%v, %v]", signal.Low, signal.High)
	}
	*weights = append(*weights, fmt.Sprintf("%.3g", weight))
	if signal.Unit != "" {
		declaration += "  # " + printable(signal.Unit)
	}
	s.system = append(s.system, declaration)
	switch {
	case signal.Position != 0:
		s.data = append(s.data, fmt.Sprintf("column %s = %d", name, signal.Position))
	case name != signal.Name:
		s.data = append(s.data, fmt.Sprintf("column %s = %s", name, sourceText(signal.Name)))
	}
}

func (s *starter) unique(name string) string {
	candidate := name
	for n := 2; s.names[candidate]; n++ {
		candidate = fmt.Sprintf("%s%d", name, n)
	}
	s.names[candidate] = true
	return candidate
}

var (
	trailingUnit = regexp.MustCompile(`\s*[(\[]\D[^()\[\]]*[)\]]$`)
	unnamed      = regexp.MustCompile(`^column \d+$`)
)

// identifier makes a name of the language from a column's, or returns "".
func identifier(name string) string {
	words := strings.FieldsFunc(trailingUnit.ReplaceAllString(name, ""), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
	joined := strings.Join(words, "_")
	if unnamed.MatchString(name) || strings.IndexFunc(joined, unicode.IsLetter) != 0 {
		return ""
	}
	return joined
}

// sourceText quotes text for the language, in which text cannot span lines.
func sourceText(text string) string {
	return `"` + strings.NewReplacer(`"`, `""`, "\n", " ", "\r", " ").Replace(text) + `"`
}
