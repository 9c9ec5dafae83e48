package main

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"io"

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
