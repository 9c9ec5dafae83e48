package gomlxmodel

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/backends/simplego"
)

// machineWith returns an opener that finds the candidates, of which those in
// failures do not start. Pure Go stands in for the others.
func machineWith(candidates []string, failures map[string]error) *opener {
	return &opener{
		candidates: func() []string { return slices.Clone(candidates) },
		startXLA: func(_ context.Context, name string, _ func(string)) (backends.Backend, error) {
			if !slices.Contains(candidates, name) {
				panic("no plugin")
			}
			if err := failures[name]; err != nil {
				return nil, err
			}
			return simplego.New("")
		},
		turn:   make(chan struct{}, 1),
		opened: map[string]*Backend{},
	}
}

func TestChoiceOfBackend(t *testing.T) {
	both, cpu := []string{nameCUDA, nameCPU}, []string{nameCPU}
	broken := errors.New("broken")
	for _, test := range []struct {
		ask        string
		candidates []string
		failures   map[string]error
		// want is the backend's name or a part of the error, and told of the notices.
		want, told string
	}{
		{"", cpu, nil, nameCPU, ""},
		{"auto", both, nil, nameCUDA, ""},
		{"auto", both, map[string]error{nameCUDA: broken}, nameCPU, "xla:cuda is not available: broken"},
		{"auto", cpu, map[string]error{nameCPU: broken}, nameGo, "pure-Go"},
		{"auto", nil, nil, nameGo, "pure-Go"},
		{"auto", cpu, map[string]error{nameCPU: errNamedPlugin}, pluginVariable, ""},
		{nameCPU, both, nil, nameCPU, ""},
		{nameGo, both, nil, nameGo, ""},
		{nameCPU, cpu, map[string]error{nameCPU: broken}, "not available: broken", ""},
		{nameCUDA, cpu, nil, "not available: no plugin", ""},
	} {
		var told string
		be, err := machineWith(test.candidates, test.failures).open(t.Context(), test.ask, func(s string) { told += s })
		if err == nil && be.Name() != test.want || err != nil && (slices.Contains(both, test.want) || !strings.Contains(err.Error(), test.want)) {
			t.Errorf("%+v: got %v, %v", test, be, err)
		}
		if !strings.Contains(told, test.told) || test.told == "" && told != "" {
			t.Errorf("%+v: the notices are %q", test, told)
		}
	}
}

func TestResolve(t *testing.T) {
	o := machineWith([]string{nameCPU}, nil)
	for ask, want := range map[string]string{"": nameCPU, "auto": nameCPU, nameGo: nameGo, nameCUDA: nameCUDA, "tpu": ""} {
		if got, ok := o.resolve(ask); got != want || ok != (want != "") {
			t.Errorf("%q resolves to %q, %v; want %q", ask, got, ok, want)
		}
	}
	if len(o.opened) > 0 {
		t.Error("resolving a name started a backend")
	}
}

func TestUnknownBackend(t *testing.T) {
	if _, err := Open(t.Context(), "gpu", nil); !errors.Is(err, ErrUnknownBackend) {
		t.Errorf("got %v, want ErrUnknownBackend", err)
	}
}

func TestCancelledDownloadIsNoReasonToFallBack(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	o := machineWith([]string{nameCPU}, nil)
	working := o.startXLA
	o.startXLA = func(context.Context, string, func(string)) (backends.Backend, error) {
		cancel()
		return nil, ctx.Err()
	}
	if _, err := o.open(ctx, nameAuto, nil); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want the context's error", err)
	}
	o.startXLA = working
	if be, err := o.open(t.Context(), nameAuto, nil); err != nil || be.Name() != nameCPU {
		t.Errorf("the next attempt gave %v, %v", be, err)
	}
}

func TestOpenReturnsOneBackendForEachName(t *testing.T) {
	first := backendNamed(t, nameAuto)
	if again := backendNamed(t, first.Name()); again != first {
		t.Errorf("opening %s again gave another backend", first.Name())
	}
}

func TestSetupSaysWhatIsInPlace(t *testing.T) {
	for _, failure := range []error{nil, errors.New("no pip")} {
		var out strings.Builder
		err := machineWith([]string{nameCPU}, map[string]error{nameCPU: failure}).setup(t.Context(), &out)
		want := "xla:cpu   ready"
		if failure != nil {
			want = fmt.Sprint("xla:cpu   missing: ", failure)
		}
		for _, line := range []string{want, "xla:cuda  missing, and optional", "go        ready"} {
			if !strings.Contains(out.String(), line) {
				t.Errorf("the report lacks %q:\n%s", line, &out)
			}
		}
		if !errors.Is(err, failure) {
			t.Errorf("got error %v, want %v", err, failure)
		}
	}
}
