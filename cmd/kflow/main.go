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

const usage = `kflow turns a nonlinear plant, or its logs, into a near-optimal controller.

Usage:
  kflow run FILE          learn, design, compare and export
  kflow check FILE...     report errors only
  kflow export MODEL      write a model.json's controller as Go or C
  kflow data FILE         write runs of a described plant as CSV
  kflow notebook          register the kernel and start JupyterLab
  kflow notebook install  only register the kernel
  kflow setup             install the XLA plugin, and say what is in place

"kflow COMMAND -h" lists a command's flags.
Exit status: 0 done, 1 the job failed, 2 bad input or usage.
`

// A command's args are those after its name.
type command func(ctx context.Context, args []string, stdout, stderr io.Writer) error

var commands = map[string]command{
	"run": run, "check": check, "export": exportModel, "data": data, "notebook": notebook, "setup": setUp,
}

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
	switch {
	case len(args) == 0:
		fmt.Fprint(stderr, usage)
		return 2
	case args[0] == "help" || args[0] == "-h" || args[0] == "-help" || args[0] == "--help":
		fmt.Fprint(stdout, usage)
		return 0
	case commands[args[0]] == nil:
		fmt.Fprintf(stderr, "kflow: there is no command %q\n\n%s", args[0], usage)
		return 2
	}
	err := commands[args[0]](ctx, args[1:], stdout, stderr)
	var source dsl.ErrorList
	switch {
	case err == nil || errors.Is(err, flag.ErrHelp):
		return 0
	case errors.As(err, &source):
		fmt.Fprintln(stderr, err)
		return 2
	case ctx.Err() != nil:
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
