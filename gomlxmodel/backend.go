package gomlxmodel

import (
	"context"
	"errors"
	"fmt"

	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/backends/simplego"
)

// The names of the backends.
const (
	nameAuto = "auto"
	nameCPU  = "xla:cpu"
	nameCUDA = "xla:cuda"
	nameGo   = "go"
)

// ErrUnknownBackend means that a name is not that of a backend.
var ErrUnknownBackend = errors.New("unknown backend")

// A Backend compiles and runs graphs. It is safe for concurrent use, and lasts
// as long as the process.
type Backend struct {
	name    string
	backend backends.Backend
}

// Name returns "xla:cpu", "xla:cuda" or "go".
func (b *Backend) Name() string { return b.name }

// Open returns the backend of the given name: "xla:cpu", "xla:cuda", "go", or
// "auto" or "" for the fastest that works. Opening a name again returns the
// same Backend.
//
// The CPU plugin of XLA is the file that $KFLOW_XLA_PLUGIN names, or one that
// is installed, or else it is downloaded. If all that fails, "auto" falls back
// to "go", whereas "xla:cpu" is an error. Downloads and fallbacks are told to
// notice, which may be nil.
func Open(ctx context.Context, name string, notice func(string)) (*Backend, error) {
	return process.open(ctx, name, notice)
}

// Resolve returns the name of the backend that [Open] would try first, without
// downloading or starting anything. It returns false for an unknown name.
//
// Deprecated: only kflow itself needs it. Use Open and Backend.Name.
func Resolve(name string) (string, bool) { return process.resolve(name) }

// An opener chooses backends and remembers them.
type opener struct {
	// candidates lists the XLA backends that "auto" tries, best first.
	candidates func() []string
	startXLA   func(ctx context.Context, name string, notice func(string)) (backends.Backend, error)
	// turn guards opened. It is a channel so that waiting can be cancelled.
	turn   chan struct{}
	opened map[string]*Backend
}

var process = &opener{
	candidates: xlaCandidates,
	startXLA:   startXLA,
	turn:       make(chan struct{}, 1),
	opened:     map[string]*Backend{},
}

func (o *opener) resolve(name string) (string, bool) {
	switch name {
	case nameCPU, nameCUDA, nameGo:
		return name, true
	case nameAuto, "":
		return append(o.candidates(), nameGo)[0], true
	}
	return "", false
}

func (o *opener) open(ctx context.Context, name string, notice func(string)) (*Backend, error) {
	if notice == nil {
		notice = func(string) {}
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	select {
	case o.turn <- struct{}{}:
		defer func() { <-o.turn }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	switch name {
	case nameCPU, nameCUDA, nameGo:
		return o.named(ctx, name, notice)
	case nameAuto, "":
		return o.best(ctx, notice)
	}
	return nil, fmt.Errorf("%w %q: choose auto, xla:cpu, xla:cuda or go", ErrUnknownBackend, name)
}

func (o *opener) named(ctx context.Context, name string, notice func(string)) (*Backend, error) {
	if b := o.opened[name]; b != nil {
		return b, nil
	}
	b := &Backend{name: name}
	err := catch(func() (err error) {
		if name == nameGo {
			b.backend, err = simplego.New("")
		} else {
			b.backend, err = o.startXLA(ctx, name, notice)
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("backend %s is not available: %w", name, err)
	}
	o.opened[name] = b
	return b, nil
}

func (o *opener) best(ctx context.Context, notice func(string)) (*Backend, error) {
	if b := o.opened[nameAuto]; b != nil {
		return b, nil
	}
	for _, name := range o.candidates() {
		b, err := o.named(ctx, name, notice)
		// A CUDA plugin can load, and yet lack the tools that it compiles with.
		if err == nil && name == nameCUDA {
			err = b.selfTest()
		}
		if err == nil {
			o.opened[nameAuto] = b
			return b, nil
		}
		// A user who names a plugin wants that one, not a slower stand-in.
		if ctx.Err() != nil || errors.Is(err, errNamedPlugin) {
			return nil, err
		}
		notice(err.Error())
	}
	notice(`using the pure-Go backend, which trains at least ten times slower than XLA; "kflow setup" says what is missing`)
	b, err := o.named(ctx, nameGo, notice)
	o.opened[nameAuto] = b
	return b, err
}

// pluginVariable names the environment variable that holds the path of the
// user's own CPU plugin.
const pluginVariable = "KFLOW_XLA_PLUGIN"

var errNamedPlugin = errors.New("the plugin that " + pluginVariable + " names does not load")

// catch calls f, and returns a panic as an error: that is how GoMLX fails.
func catch(f func() error) (err error) {
	defer func() {
		switch r := recover().(type) {
		case nil:
		case error:
			err = r
		default:
			err = fmt.Errorf("%v", r)
		}
	}()
	return f()
}
