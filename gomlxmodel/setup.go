package gomlxmodel

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/gomlx/gomlx/pkg/core/graph"
)

// Setup installs the XLA plugin if it is missing, runs a small computation on
// each backend, and tells w which of them work. It returns an error if no XLA
// backend does.
func Setup(ctx context.Context, w io.Writer) error { return process.setup(ctx, w) }

func (o *opener) setup(ctx context.Context, w io.Writer) error {
	failures := map[string]error{}
	for _, name := range []string{nameCPU, nameCUDA, nameGo} {
		b, err := o.open(ctx, name, func(s string) { fmt.Fprintln(w, s) })
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if err == nil {
			err = b.selfTest()
		}
		failures[name] = err
		fmt.Fprintf(w, "%-9s %s\n", name, status(name, err))
	}
	if failures[nameCPU] != nil && failures[nameCUDA] != nil {
		return fmt.Errorf("XLA is not in place, so training will be slow: %w", failures[nameCPU])
	}
	return nil
}

func status(name string, err error) string {
	switch {
	case err != nil && name == nameCUDA:
		return fmt.Sprintf("missing, and optional: %v", cause(err))
	case err != nil:
		return fmt.Sprintf("missing: %v", cause(err))
	case name == nameCPU:
		return "ready: " + cpuPlugin()
	case name == nameGo:
		return "ready: built in, and slow"
	}
	return "ready"
}

// cause returns the error that err wraps, or err itself.
func cause(err error) error {
	if inner := errors.Unwrap(err); inner != nil {
		return inner
	}
	return err
}

// selfTest shows that the backend compiles and computes.
func (b *Backend) selfTest() error {
	err := catch(func() error {
		square, err := graph.ExecOnce(b.backend, graph.Square, 3.0)
		if err != nil {
			return err
		}
		if got := square.Value(); got != 9.0 {
			return fmt.Errorf("it computes 3² = %v", got)
		}
		return nil
	})
	if err != nil {
		return fmt.Errorf("backend %s cannot compute: %w", b.name, err)
	}
	return nil
}
