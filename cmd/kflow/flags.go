package main

import (
	"errors"
	"flag"
	"fmt"
	"io"

	"github.com/koopmanflow/kflow/dsl"
)

// helpShown is the error of a command that was asked for its flags, and did no more.
type helpShown struct{ flags *flag.FlagSet }

func (helpShown) Error() string { return flag.ErrHelp.Error() }
func (helpShown) Unwrap() error { return flag.ErrHelp }

// parseArgs parses flags that stand before, between or after the operands. It
// wants n operands, or at least one if n is negative.
func parseArgs(flags *flag.FlagSet, synopsis string, n int, args []string, stdout io.Writer) ([]string, error) {
	flags.SetOutput(io.Discard)
	var operands []string
	for len(args) > 0 {
		err := flags.Parse(args)
		if errors.Is(err, flag.ErrHelp) {
			fmt.Fprintf(stdout, "Usage: kflow %s\n", synopsis)
			flags.SetOutput(stdout)
			flags.PrintDefaults()
			return nil, helpShown{flags}
		}
		if err != nil {
			return nil, usageError{fmt.Errorf("%w\nusage: kflow %s", err, synopsis)}
		}
		rest, taken := flags.Args(), min(1, flags.NArg())
		if used := len(args) - len(rest); used > 0 && args[used-1] == "--" {
			taken = len(rest)
		}
		operands, args = append(operands, rest[:taken]...), rest[taken:]
	}
	if len(operands) != n && (n >= 0 || len(operands) == 0) {
		return nil, usageError{fmt.Errorf("wrong number of arguments\nusage: kflow %s", synopsis)}
	}
	return operands, nil
}

// sourceFlags is the flags that change a source file's values.
type sourceFlags struct{ assignments []string }

func (s *sourceFlags) register(flags *flag.FlagSet) {
	flags.Func("set", "give a param or a setting another value, as in `name=value`: drag=2, model.degree=4; may be repeated",
		func(assignment string) error {
			s.assignments = append(s.assignments, assignment)
			return nil
		})
	flags.Func("seed", "seed the data and the training with `N`", func(seed string) error {
		s.assignments = append(s.assignments, "model.seed="+seed)
		return nil
	})
}

func (s *sourceFlags) parse(path string, opts ...dsl.Option) (*dsl.Spec, error) {
	spec, err := dsl.ParseFile(path, append(opts, dsl.Set(s.assignments...))...)
	if err != nil {
		return nil, usageError{err}
	}
	return spec, nil
}

func backendFlag(flags *flag.FlagSet, name *string) {
	flags.StringVar(name, "backend", "auto", "compute on `NAME`: auto, xla:cpu, xla:cuda or go")
}
