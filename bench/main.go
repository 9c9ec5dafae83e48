package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"time"
)

// A part is one subject of measurement.
type part struct {
	name       string
	needsPeers bool
	measure    func(*bench, context.Context) ([]table, error)
}

var parts = []part{
	{"train", true, (*bench).train},
	{"riccati", true, (*bench).riccati},
	{"step", true, (*bench).step},
	{"limits", true, (*bench).limits},
	{"scaling", false, (*bench).scaling},
	{"release", false, (*bench).release},
	{"large", false, (*bench).large},
}

// settings is what the command line asks for.
type settings struct {
	parts  []part
	rounds int
	python string
	// released is the path of the first release's command, once it is known.
	released string
}

func main() {
	s, err := parseArgs(os.Args[1:], os.Stderr)
	if errors.Is(err, flag.ErrHelp) {
		return
	}
	if err != nil {
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err = run(ctx, s, os.Stdout, os.Stderr)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

// parseArgs takes flags and parts in any order. It explains its errors on stderr.
func parseArgs(args []string, stderr io.Writer) (settings, error) {
	var s settings
	flags := flag.NewFlagSet("bench", flag.ContinueOnError)
	flags.SetOutput(stderr)
	flags.IntVar(&s.rounds, "rounds", 3, "take each figure `N` times")
	flags.StringVar(&s.python, "python", "", "use the peers of the Python at `PATH`, and install none")
	flags.Func("release", "take the first release's command from `PATH`, and do not build it", func(path string) (err error) {
		s.released, err = filepath.Abs(path)
		return err
	})
	flags.Usage = func() {
		fmt.Fprintln(stderr, "Usage: go run ./bench [flags] [train] [riccati] [step] [limits] [scaling] [release] [large]")
		flags.PrintDefaults()
	}
	refuse := func(err error) (settings, error) {
		fmt.Fprintln(stderr, err)
		flags.Usage()
		return s, err
	}
	for ; ; args = flags.Args()[1:] {
		if err := flags.Parse(args); err != nil {
			return s, err
		}
		if flags.NArg() == 0 {
			break
		}
		i := slices.IndexFunc(parts, func(p part) bool { return p.name == flags.Arg(0) })
		if i < 0 {
			return refuse(fmt.Errorf("there is no part called %q", flags.Arg(0)))
		}
		s.parts = append(s.parts, parts[i])
	}
	if s.rounds < 1 {
		return refuse(fmt.Errorf("-rounds is %d, but must be at least 1", s.rounds))
	}
	if s.parts == nil {
		s.parts = parts
	}
	return s, nil
}

// run prints each part's tables as it ends. A part that fails does not stop the others.
func run(ctx context.Context, s settings, stdout, stderr io.Writer) error {
	b, err := newBench(ctx, s, stderr)
	if err != nil {
		return err
	}
	defer os.RemoveAll(b.work)
	if slices.ContainsFunc(s.parts, func(p part) bool { return p.needsPeers }) {
		if err := b.findPeers(ctx); err != nil {
			return err
		}
	}
	fmt.Fprintln(stdout, b.machine(ctx))
	var failures []error
	for _, p := range s.parts {
		began := time.Now()
		tables, err := p.measure(b, ctx)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		for _, t := range tables {
			fmt.Fprintln(stdout, t)
		}
		if err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", p.name, err))
		}
		b.say("%s took %.0f s", p.name, time.Since(began).Seconds())
	}
	return errors.Join(failures...)
}
