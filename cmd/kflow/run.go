package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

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
	dir := cmp.Or(*out, filepath.Join("out", stem(files[0])))
	if err := checkRunFolder(dir, *withCSV, inputsOf(spec)); err != nil {
		return err
	}

	bar := newProgressBar(stderr)
	opts.Progress = bar.show
	result, err := kflow.Run(ctx, spec, opts)
	bar.end()
	if err == nil {
		err = writeResult(result, dir, *withCSV)
	}
	if err != nil {
		// The tables, notes and warnings often hold the cause.
		if result != nil && ctx.Err() == nil {
			fmt.Fprintf(stderr, "\n%s\n", result.Text())
		}
		return err
	}
	text := []byte(result.Text())
	if *asJSON {
		text, err = result.JSON()
		if err != nil {
			return err
		}
	}
	_, err = stdout.Write(text)
	fmt.Fprintf(stderr, "\nwrote controller/controller.go, model.json, report.html and report.json in %s\n", dir)
	return err
}

// checkRunFolder finds out before the work whether its results can go in dir.
func checkRunFolder(dir string, withCSV bool, inputs []string) error {
	if dir == "-" {
		return usageError{errors.New("--out takes a folder; for the report on standard output, use --json")}
	}
	if err := atomicfile.CheckFolder(dir); err != nil {
		return usageError{err}
	}
	patterns := []string{"controller/controller.go", "model.json", "report.html", "report.json"}
	if withCSV {
		patterns = append(patterns, "runs/*.csv", "matrices/*.csv")
	}
	for _, pattern := range patterns {
		// Only a malformed pattern is an error.
		names, _ := fs.Glob(os.DirFS(dir), pattern)
		for _, name := range names {
			if err := checkNotInput(filepath.Join(dir, name), inputs); err != nil {
				return err
			}
		}
	}
	return nil
}

func writeResult(result *kflow.Result, dir string, withCSV bool) error {
	err := result.Write(dir)
	if err != nil || !withCSV {
		return err
	}
	return result.WriteCSV(dir)
}
