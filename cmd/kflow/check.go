package main

import (
	"context"
	"errors"
	"flag"
	"io"
)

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
