// Command kflow turns a .kf file into a near-optimal controller. Run
// "kflow help" for its commands.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/export"
	"github.com/koopmanflow/kflow/gomlxmodel"
	"github.com/koopmanflow/kflow/internal/learn/identify"
	"github.com/koopmanflow/kflow/internal/pipeline/setup"
)

// A usageError is the fault of the command line, or of a file that it names.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal asks for a clean stop; a second one ends the process.
	context.AfterFunc(ctx, stop)
	os.Exit(execute(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

// execute runs a command line, and returns its exit status.
func execute(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	if len(args) == 0 {
		fmt.Fprint(stderr, usage())
		return 2
	}
	name, args := args[0], args[1:]
	switch name {
	case "help", "-h", "-help", "--help":
		return help(ctx, args, stdout, stderr)
	case "-version", "--version":
		name = "version"
	}
	c, ok := findCommand(name)
	if !ok {
		fmt.Fprintf(stderr, "kflow: there is no command %q\n\n%s", name, usage())
		return 2
	}
	return exitStatus(ctx, c.run(ctx, args, stdout, stderr), stderr)
}

// help prints the flags of the command that args names, or else all the commands.
func help(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	for _, name := range args {
		c, ok := findCommand(name)
		if ok {
			return exitStatus(ctx, c.run(ctx, []string{"-h"}, stdout, stderr), stderr)
		}
	}
	fmt.Fprint(stdout, usage())
	return 0
}

// exitStatus prints a command's error, if it has one, and returns the status for it.
func exitStatus(ctx context.Context, err error, stderr io.Writer) int {
	var source dsl.ErrorList
	switch {
	case err == nil || errors.Is(err, flag.ErrHelp):
		return 0
	case errors.As(err, &source):
		fmt.Fprintln(stderr, err)
		return 2
	// The kernel lives through interrupts, so ctx alone does not say why a command ended.
	case ctx.Err() != nil && (errors.Is(err, ctx.Err()) || errors.Is(err, context.Cause(ctx))):
		fmt.Fprintln(stderr, "kflow: interrupted; earlier output is untouched")
		return 1
	}
	fmt.Fprintln(stderr, "kflow:", err)
	if isBadInput(err) {
		return 2
	}
	return 1
}

func isBadInput(err error) bool {
	for _, kind := range []error{setup.ErrSettings, identify.ErrData, gomlxmodel.ErrUnknownBackend, export.ErrOptions} {
		if errors.Is(err, kind) {
			return true
		}
	}
	return errors.As(err, &usageError{})
}
