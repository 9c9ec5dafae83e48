package main

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"

	"github.com/koopmanflow/kflow/internal/data/logs"
)

const (
	// sparkWidth is the number of letters in a signal's plot.
	sparkWidth = 48
	// shownStretches bounds the episodes that are listed.
	shownStretches = 10
)

var roleNames = map[logs.Role]string{logs.Unused: "unused", logs.Input: "input", logs.Output: "output"}

// describeLog says what was understood of a log.
func describeLog(path string, found []*logs.Description) string {
	var text strings.Builder
	for i, d := range found {
		if i > 0 {
			text.WriteString("\n")
		}
		fmt.Fprintf(&text, "%s: %s\n%s\n\n", path, d.Layout, describeTime(d))
		writeSignals(&text, d)
		writeStretches(&text, d)
		writeRemarks(&text, d)
	}
	return text.String()
}

func describeTime(d *logs.Description) string {
	samples := 0
	for _, s := range d.Stretches {
		samples += s.Samples
	}
	switch {
	case d.Dt == 0 && d.Time != "":
		return "time: " + d.Time + "; no sample time was found"
	case d.Dt == 0:
		return "time: none, so the sample time is not known; state it with --dt, and with dt = … in the data block"
	}
	source := "time: " + printable(d.Time)
	if d.Time == "" {
		source = "time: no column"
	}
	gaps := "no gaps"
	if len(d.Stretches) > 1 {
		gaps = fmt.Sprintf("%d stretches", len(d.Stretches))
	}
	if d.Dropped > 0 {
		gaps = fmt.Sprintf("rows dropped: %d; stretches: %d", d.Dropped, len(d.Stretches))
	}
	return fmt.Sprintf("%s; sample time %.6g s; %d samples lasting %s; %s", source, d.Dt, samples, logs.Duration(float64(samples-len(d.Stretches))*d.Dt), gaps)
}

func writeSignals(text *strings.Builder, d *logs.Description) {
	from, to := timeRange(d)
	table := tabwriter.NewWriter(text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "signal\tunit\tguess\tsamples\tempty\tevery\tlowest\thighest\tplot")
	for _, s := range d.Signals {
		fmt.Fprintf(table, "%s\t%s\t%s\t%d\t%d\t", printable(s.Name), printable(s.Unit), roleNames[s.Role], len(s.Values), s.Missing)
		if len(s.Values) == 0 {
			fmt.Fprintln(table, "\t\t\t")
			continue
		}
		every := ""
		if s.Step != 0 && (d.Dt != 0 || d.Time != "") {
			every = fmt.Sprintf("%.4g s", s.Step)
		}
		fmt.Fprintf(table, "%s\t%.6g\t%.6g\t%s\n", every, s.Low, s.High, sparkline(s, from, to))
	}
	table.Flush()
}

func writeStretches(text *strings.Builder, d *logs.Description) {
	if len(d.Stretches) < 2 {
		return
	}
	text.WriteString("\n")
	table := tabwriter.NewWriter(text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "stretch\tline\tsamples\tstarts at\tgap before")
	for i, s := range d.Stretches[:min(len(d.Stretches), shownStretches)] {
		start, gap := "", ""
		if d.Dt != 0 {
			start = fmt.Sprintf("%.6g s", s.Start)
		}
		if i > 0 && d.Dt != 0 {
			before := d.Stretches[i-1]
			if pause := s.Start - before.Start - float64(before.Samples-1)*d.Dt; pause > 0 {
				gap = fmt.Sprintf("%.4g s", pause)
			}
		}
		fmt.Fprintf(table, "%d\t%d\t%d\t%s\t%s\n", i+1, s.Line, s.Samples, start, gap)
	}
	table.Flush()
	if rest := len(d.Stretches) - shownStretches; rest > 0 {
		fmt.Fprintf(text, "and %d more\n", rest)
	}
}

func writeRemarks(text *strings.Builder, d *logs.Description) {
	var lines []string
	add := func(kind string, remarks ...string) {
		for _, remark := range remarks {
			lines = append(lines, kind+": "+printable(remark)+"\n")
		}
	}
	add("not a signal", d.Skipped...)
	add("note", d.Notes...)
	add("warning", d.Warnings...)
	if d.Problem != nil {
		add("cannot be learned from as it stands", d.Problem.Error())
	}
	if lines != nil {
		text.WriteString("\n" + strings.Join(lines, ""))
	}
}

// printable escapes a file's text if it holds anything that would act on a terminal.
func printable(text string) string {
	if strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsGraphic(r) }) {
		return strconv.QuoteToGraphic(text)
	}
	return text
}

var namedSetting = regexp.MustCompile(`\b(time_format|time|dt|episode|sheet|separator|decimal|encoding) = `)

// withFlagHint adds to a remedy the flag that stands for its setting.
func withFlagHint(fault *logs.Error) error {
	m := namedSetting.FindStringSubmatch(fault.Remedy)
	if m == nil {
		return fault
	}
	return fmt.Errorf("%w (here, with --%s)", fault, strings.ReplaceAll(m[1], "_", "-"))
}

// timeRange returns the earliest and the latest time of any signal.
func timeRange(d *logs.Description) (from, to float64) {
	for _, s := range d.Signals {
		for _, t := range s.Times {
			from, to = min(from, t), max(to, t)
		}
	}
	return from, to
}

// sparkline draws a signal's last value in each slice of time, and a blank in a
// gap. An input that is logged seldom is held.
func sparkline(s logs.Signal, from, to float64) string {
	bars := []rune("▁▂▃▄▅▆▇█")
	width := min(sparkWidth, len(s.Values)+s.Missing)
	line := []rune(strings.Repeat(" ", width))
	for i, t := range s.Times {
		line[scaled(t, from, to, width)] = bars[scaled(s.Values[i], s.Low, s.High, len(bars))]
	}
	for i := 1; i < width && s.Role == logs.Input && s.Missing > 0; i++ {
		if line[i] == ' ' {
			line[i] = line[i-1]
		}
	}
	return strings.TrimRight(string(line), " ")
}

// scaled returns which of n equal parts of a range holds v.
func scaled(v, low, high float64, n int) int {
	share := (v - low) / (high - low)
	if !(share > 0) {
		return 0
	}
	return min(int(min(share, 1)*float64(n)), n-1)
}
