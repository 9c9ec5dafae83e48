package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/koopmanflow/kflow"
	"github.com/koopmanflow/kflow/export"
	"github.com/koopmanflow/kflow/internal/sys/atomicfile"
)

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
