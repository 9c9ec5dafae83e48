package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/koopmanflow/kflow/internal/data/logs"
)

func inspect(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	var req logs.Request
	flags := flag.NewFlagSet("inspect", flag.ContinueOnError)
	source := flags.String("o", "", "write a starting .kf to `FILE`, or - to print it and nothing else")
	picture := flags.String("plot", "", "draw the signals in `FILE`: .png, .svg or .pdf")
	registerLogSettings(flags, &req)
	files, err := parseArgs(flags, "inspect LOG [flags]", 1, args, stdout)
	if err != nil {
		return err
	}
	log := files[0]
	if err := checkInspectOutputs(log, *source, *picture); err != nil {
		return err
	}
	found, err := logs.Describe(ctx, log, req)
	if fault, ok := errors.AsType[*logs.Error](err); ok {
		return usageError{withFlagHint(fault)}
	}
	if err != nil {
		return err
	}
	if *source == "" || !isStdout(*source) {
		if err := emit("-", []byte(describeLog(log, found)), stdout); err != nil {
			return err
		}
	}
	// Of several sheets, the plot and the source take the fullest.
	chosen := slices.MaxFunc(found, func(a, b *logs.Description) int { return countValues(a) - countValues(b) })
	if *picture != "" {
		if err := writePlot(*picture, chosen); err != nil {
			return err
		}
		fmt.Fprintln(stderr, "wrote", *picture)
	}
	if *source == "" {
		return nil
	}
	return writeStarter(*source, log, chosen, req, stdout, stderr)
}

// registerLogSettings gives a flag to each setting of the data block that says
// how a file is read.
func registerLogSettings(flags *flag.FlagSet, req *logs.Request) {
	flags.Func("sheet", "read only this `sheet` of a workbook", func(name string) error {
		req.Sheets = []string{name}
		return nil
	})
	flags.Float64Var(&req.Dt, "dt", 0, "the sample time in `seconds`")
	flags.StringVar(&req.Time, "time", "", "the time `column`, by name or position, or none")
	flags.StringVar(&req.TimeFormat, "time-format", "", "the `unit` or layout of the time: ms, dmy, mm:ss")
	flags.StringVar(&req.Episode, "episode", "", "the `column` that tells runs apart, or none")
	flags.StringVar(&req.Separator, "separator", "", "the `character` between cells")
	flags.StringVar(&req.Decimal, "decimal", "", "the decimal `mark`")
	flags.StringVar(&req.Encoding, "encoding", "", "the text's encoding, by `name`")
}

func checkInspectOutputs(log, source, picture string) error {
	if picture != "" {
		if !slices.Contains(plotFormats, plotFormat(picture)) {
			return usageError{fmt.Errorf("cannot tell how to draw %s; end its name in .png, .svg or .pdf", picture)}
		}
		if err := checkOutput(picture, log); err != nil {
			return err
		}
	}
	if isStream(source) {
		return nil
	}
	// A source file that exists has probably been edited by hand.
	if _, err := os.Lstat(source); err == nil {
		return usageError{fmt.Errorf("%s is already there; give -o the name of a new file", source)}
	}
	return checkOutput(source, log)
}

func countValues(d *logs.Description) int {
	n := 0
	for _, s := range d.Signals {
		n += len(s.Values)
	}
	return n
}
