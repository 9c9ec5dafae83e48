package main

import (
	"context"
	"flag"
	"io"

	"github.com/koopmanflow/kflow/gomlxmodel"
)

func setUp(ctx context.Context, args []string, stdout, _ io.Writer) error {
	_, err := parseArgs(flag.NewFlagSet("setup", flag.ContinueOnError), "setup", 0, args, stdout)
	if err != nil {
		return err
	}
	return gomlxmodel.Setup(ctx, stdout)
}
