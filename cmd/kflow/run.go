package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/koopmanflow/kflow"
	"github.com/koopmanflow/kflow/internal/sys/atomicfile"
)

func run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	var source sourceFlags
	var opts kflow.Options
	flags := flag.NewFlagSet("run", flag.ContinueOnError)
	source.register(flags)
	backendFlag(flags, &opts.Backend)
	flags.BoolVar(&opts.NoCache, "no-cache", false, "compute every stage, and keep nothing for later runs")
	out := flags.String("out", "", "write into `DIR` (default out/NAME, for NAME.kf)")
	asJSON := flags.Bool("json", false, "print report.json instead of the tables")
	withCSV := flags.Bool("csv", false, "also write the runs and the matrices as CSV")
	files, err := parseArgs(flags, "run FILE [flags]", 1, args, stdout)
	if err != nil {
		return err
	}
	spec, err := source.parse(files[0])
	if err != nil {
		return err
	}
	if *out == "" {
		*out = filepath.Join("out", strings.TrimSuffix(filepath.Base(files[0]), ".kf"))
	}
	if err := atomicfile.CheckFolder(*out); err != nil {
		return usageError{err}
	}

	bar := newProgressBar(stderr)
	opts.Progress = bar.show
	result, err := kflow.Run(ctx, spec, opts)
	if bar.end(); err != nil {
		if result != nil {
			fmt.Fprintln(stderr, result.ComparisonTable())
		}
		return err
	}
	if err = result.Write(*out); err == nil && *withCSV {
		err = result.WriteCSV(*out)
	}
	if err != nil {
		return err
	}
	text := []byte(result.Text())
	if *asJSON {
		if text, err = result.JSON(); err != nil {
			return err
		}
	}
	_, err = stdout.Write(text)
	fmt.Fprintf(stderr, "\nwrote controller/controller.go, model.json, report.html and report.json in %s\n", *out)
	return err
}
