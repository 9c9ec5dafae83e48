package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"path/filepath"
	"slices"

	"github.com/koopmanflow/kflow"
	"github.com/koopmanflow/kflow/internal/pipeline"
	"github.com/koopmanflow/kflow/internal/sys/atomicfile"
	"github.com/koopmanflow/kflow/report"
)

const sweepPlot, sweepTable = "sweep.png", "sweep.csv"

func sweep(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	const synopsis = "sweep FILE --vary R=0.001..1 [flags]"
	var source sourceFlags
	var opts kflow.Options
	flags := flag.NewFlagSet("sweep", flag.ContinueOnError)
	source.register(flags)
	backendFlag(flags, &opts.Backend)
	flags.BoolVar(&opts.NoCache, "no-cache", false, "compute every stage, and keep nothing for later runs")
	vary := flags.String("vary", "", "give Q or R the values of a `RANGE`, as in R=0.001..1")
	points := flags.Int("points", pipeline.DefaultPoints, "make `N` designs, evenly spaced in the logarithm")
	out := flags.String("out", "", "write into `DIR` (default out/NAME, for NAME.kf)")
	files, err := parseArgs(flags, synopsis, 1, args, stdout)
	if err != nil {
		return err
	}
	if *vary == "" {
		return usageError{errors.New("say which weight to vary\nusage: kflow " + synopsis)}
	}
	if _, err := pipeline.ParseVariation(*vary, *points); err != nil {
		return err
	}
	spec, err := source.parse(files[0])
	if err != nil {
		return err
	}
	dir := cmp.Or(*out, filepath.Join("out", stem(files[0])))
	if err := checkSweepFolder(dir, inputsOf(spec)); err != nil {
		return err
	}

	bar := newProgressBar(stderr)
	defer bar.end()
	opts.Progress = bar.show
	// The file's own weights set the period and the run. Their design may fail, where others do not.
	base, err := kflow.Run(ctx, spec, opts)
	if base == nil {
		return err
	}
	result, sweepErr := base.Sweep(ctx, *vary, *points)
	if sweepErr != nil {
		return errors.Join(err, sweepErr)
	}
	bar.end()
	if _, err := io.WriteString(stdout, result.Text()); err != nil {
		return err
	}
	if !slices.ContainsFunc(result.Points, func(p report.SweepPoint) bool { return p.Failure == "" }) {
		return errors.New("no design of the sweep gave a controller; the table says why")
	}
	if err := writeSweep(result, dir); err != nil {
		return err
	}
	fmt.Fprintf(stderr, "\nwrote %s and %s in %s\n", sweepPlot, sweepTable, dir)
	return nil
}

// checkSweepFolder finds out before the work whether its results can go in dir.
func checkSweepFolder(dir string, inputs []string) error {
	if dir == "-" {
		return usageError{errors.New("--out takes a folder; the table goes to standard output in any case")}
	}
	for _, name := range []string{sweepPlot, sweepTable} {
		if err := checkOutput(filepath.Join(dir, name), inputs...); err != nil {
			return err
		}
	}
	// A log of a frequency sweep may well have the table's name.
	table := filepath.Join(dir, sweepTable)
	if startsOtherwise(table, "Q,controller,") && startsOtherwise(table, "R,controller,") {
		return usageError{fmt.Errorf("%s is in the way, and kflow did not write it; move it, or choose another folder with --out", table)}
	}
	return nil
}

func writeSweep(s *report.Sweep, dir string) error {
	plot, plotErr := s.Figure().PNG()
	table, tableErr := s.CSV()
	if err := errors.Join(plotErr, tableErr); err != nil {
		return err
	}
	return atomicfile.WriteAll(dir, map[string][]byte{sweepPlot: plot, sweepTable: table})
}
