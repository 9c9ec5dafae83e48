package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"runtime"

	"github.com/koopmanflow/kflow/internal/sys/version"
)

func printVersion(_ context.Context, args []string, stdout, _ io.Writer) error {
	_, err := parseArgs(flag.NewFlagSet("version", flag.ContinueOnError), "version", 0, args, stdout)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(stdout, "kflow %s (model format %d, %s, %s/%s)\n",
		version.String(), version.ModelFormat, runtime.Version(), runtime.GOOS, runtime.GOARCH)
	return err
}
