// Package cell runs a %%kflow cell: it checks the notebook's blocks together,
// computes what they allow, shows what the cell made, and leaves the result for
// Go cells to load.
package cell

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"sync"
	"time"

	"github.com/koopmanflow/kflow"
	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/kernelext/internal/display"
	"github.com/koopmanflow/kflow/kernelext/internal/magic"
)

// patience is how long an interrupted cell waits for its work to stop. XLA's
// compiler cannot be interrupted, and the cache is safe if the process exits.
const patience = 400 * time.Millisecond

// Serve runs the magic.Request in r and writes magic.Events to w. A failure of
// the cell is an event, not an error. The process should exit when it returns.
func Serve(ctx context.Context, r io.Reader, w io.Writer) error {
	var request magic.Request
	if err := json.NewDecoder(r).Decode(&request); err != nil {
		return fmt.Errorf("reading the kernel's request: %w", err)
	}
	out := &eventWriter{w: w}
	err := os.Chdir(request.Dir)
	if err == nil {
		err = run(ctx, &request, func(o magic.Output) { out.write(magic.Event{Output: &o}) })
	}
	out.write(magic.Event{Done: true, Failure: explain(&request, err)})
	return out.err
}

// An eventWriter may be used by several goroutines. It drops what follows Done.
type eventWriter struct {
	mu   sync.Mutex
	w    io.Writer
	done bool
	err  error
}

func (e *eventWriter) write(event magic.Event) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if !e.done && e.err == nil {
		e.done, e.err = event.Done, event.Write(e.w)
	}
}

func run(ctx context.Context, request *magic.Request, screen display.Screen) error {
	sources := request.Sources()
	// However this process ends, Go cells must not find the result of other blocks.
	if err := publish(nil, systemName(sources)); err != nil {
		return err
	}
	if err := request.Cell.Check(); err != nil {
		return err
	}
	spec, err := dsl.ParseCells(sources, dsl.Partial())
	if err != nil {
		return err
	}
	if err := publish(nil, spec.System.Name); err != nil {
		return err
	}
	w := work{spec: spec, given: dsl.Blocks([]byte(request.Cell.Text)), changed: true}
	w.opts.Backend = os.Getenv("KFLOW_BACKEND")
	if before, err := dsl.ParseCells(request.Earlier, dsl.Partial()); err == nil {
		w.changed = before.Source() != spec.Source()
	}
	result, err := await(ctx, func() (*kflow.Result, error) { return w.do(ctx, screen) })
	if err != nil || result == nil {
		return err
	}
	return publish(result, spec.System.Name)
}

// await returns what f does, but does not wait long once ctx is done.
func await(ctx context.Context, f func() (*kflow.Result, error)) (*kflow.Result, error) {
	var (
		result *kflow.Result
		err    error
	)
	done := make(chan struct{})
	go func() {
		result, err = f()
		close(done)
	}()
	select {
	case <-done:
		if ctx.Err() == nil {
			return result, err
		}
	case <-ctx.Done():
		select {
		case <-done:
		case <-time.After(patience):
		}
	}
	return nil, ctx.Err()
}

var systemHeading = regexp.MustCompile(`(?m)(?:^|\})\s*system\s+([\pL\pN_]+)`)

// systemName returns the name of the system in effect, even if the sources do
// not parse.
func systemName(sources []dsl.Source) string {
	for _, source := range slices.Backward(sources) {
		if match := systemHeading.FindSubmatch(source.Text); match != nil {
			return string(match[1])
		}
		if spec, err := dsl.Parse(source.Name, source.Text, dsl.Partial()); err == nil {
			return spec.System.Name
		}
	}
	return ""
}

// explain returns the failure that err is to the notebook's user.
func explain(request *magic.Request, err error) *magic.Failure {
	var mistakes dsl.ErrorList
	switch {
	case err == nil:
		return nil
	case errors.Is(err, context.Canceled):
		return magic.Interrupted()
	case !errors.As(err, &mistakes):
		return &magic.Failure{Name: "RunError", Message: err.Error()}
	}
	message := err.Error()
	if slices.ContainsFunc(mistakes, func(e *dsl.Error) bool { return e.Pos.File != request.Name }) {
		message += "\nA block of an earlier cell does not fit this one. Give it again here, or start this cell with \"" +
			magic.Name + " new\" to forget the earlier blocks."
	}
	return &magic.Failure{Name: "SourceError", Message: message}
}
