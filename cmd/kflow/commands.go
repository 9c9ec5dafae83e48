package main

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/koopmanflow/kflow"
	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/export"
	"github.com/koopmanflow/kflow/gomlxmodel"
	"github.com/koopmanflow/kflow/internal/pipeline/record"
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

func check(_ context.Context, args []string, stdout, _ io.Writer) error {
	var source sourceFlags
	flags := flag.NewFlagSet("check", flag.ContinueOnError)
	source.register(flags)
	files, err := parseArgs(flags, "check FILE... [flags]", -1, args, stdout)
	errs := []error{err}
	for _, file := range files {
		_, err := source.parse(file)
		errs = append(errs, err)
	}
	return errors.Join(errs...)
}

func exportModel(_ context.Context, args []string, stdout, _ io.Writer) error {
	var opts export.Options
	flags := flag.NewFlagSet("export", flag.ContinueOnError)
	flags.StringVar(&opts.Package, "package", "controller", "the `NAME` of the Go package, or the prefix of the C symbols")
	flags.BoolVar(&opts.Float32, "float32", false, "use single precision")
	lang := flags.String("lang", "go", "the `language`: go or c")
	out := flags.String("o", "", "write to `FILE`, and for C its header beside it (default: Go to standard output, C to NAME.c and NAME.h)")
	files, err := parseArgs(flags, "export MODEL [flags]", 1, args, stdout)
	if err != nil {
		return err
	}
	result, err := kflow.Load(files[0])
	if err != nil {
		return usageError{err}
	}
	switch strings.ToLower(*lang) {
	case "go":
		source, err := result.Export(opts)
		if err != nil {
			return err
		}
		return emit(*out, source, stdout)
	case "c":
		stem := strings.TrimSuffix(strings.TrimSuffix(*out, ".c"), ".h")
		if stem == "" {
			stem = opts.Package
		}
		opts.Header = filepath.Base(stem) + ".h"
		header, source, err := export.C(result.File(), opts)
		if err != nil {
			return err
		}
		return atomicfile.WriteAll("", map[string][]byte{stem + ".h": header, stem + ".c": source})
	}
	return usageError{fmt.Errorf("cannot export to %q; use --lang go or --lang c", *lang)}
}

func data(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	var source sourceFlags
	var opts record.Options
	flags := flag.NewFlagSet("data", flag.ContinueOnError)
	source.register(flags)
	backendFlag(flags, &opts.Backend)
	flags.Float64Var(&opts.Noise, "noise", 0, "add sensor noise whose standard deviation is this `share` of each state's range")
	flags.BoolVar(&opts.Derivatives, "derivatives", false, "add a column of each state's exact derivative")
	out := flags.String("o", "", "write to `FILE` (default: standard output)")
	files, err := parseArgs(flags, "data FILE [flags]", 1, args, stdout)
	if err != nil {
		return err
	}
	spec, err := source.parse(files[0], dsl.Partial())
	if err != nil {
		return err
	}
	opts.Notice = func(notice string) { fmt.Fprintln(stderr, notice) }
	var table bytes.Buffer
	if err := record.Write(ctx, &table, spec, opts); err != nil {
		return err
	}
	return emit(*out, table.Bytes(), stdout)
}

func setUp(ctx context.Context, args []string, stdout, _ io.Writer) error {
	if _, err := parseArgs(flag.NewFlagSet("setup", flag.ContinueOnError), "setup", 0, args, stdout); err != nil {
		return err
	}
	return gomlxmodel.Setup(ctx, stdout)
}

// emit writes to the file at path, or to stdout if there is no path.
func emit(path string, content []byte, stdout io.Writer) error {
	if path != "" && path != "-" {
		return atomicfile.Write(path, content)
	}
	_, err := stdout.Write(content)
	return err
}
