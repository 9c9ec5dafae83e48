package main

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/pipeline/record"
)

func data(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	var source sourceFlags
	var opts record.Options
	flags := flag.NewFlagSet("data", flag.ContinueOnError)
	source.register(flags)
	backendFlag(flags, &opts.Backend)
	flags.Float64Var(&opts.Noise, "noise", 0, "add sensor noise whose standard deviation is this `share` of each state's range")
	flags.BoolVar(&opts.Derivatives, "derivatives", false, "add a column of each state's exact derivative")
	out := flags.String("o", "", "write to `PATH`: a file, a folder, or - for standard output (the default)")
	files, err := parseArgs(flags, "data FILE [flags]", 1, args, stdout)
	if err != nil {
		return err
	}
	spec, err := source.parse(files[0], dsl.Partial())
	if err != nil {
		return err
	}
	path := *out
	if isFolder(path) {
		path = filepath.Join(path, stem(files[0])+".csv")
		if err := checkAbsent(path); err != nil {
			return err
		}
	}
	if err := checkOutput(path, inputsOf(spec)...); err != nil {
		return err
	}
	opts.Notice = func(notice string) { fmt.Fprintln(stderr, notice) }
	var table bytes.Buffer
	if err := record.Write(ctx, &table, spec, opts); err != nil {
		return err
	}
	return emit(path, table.Bytes(), stdout)
}

// checkAbsent protects a file that -o did not name. Nothing tells generated runs
// from a measured log.
func checkAbsent(path string) error {
	_, err := os.Lstat(path)
	if err == nil {
		return usageError{fmt.Errorf("%s is already there; to replace it, give -o its full name", path)}
	}
	return nil
}
