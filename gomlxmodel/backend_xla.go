//go:build cgo && (linux || darwin) && !noxla

package gomlxmodel

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/gomlx/go-xla/pkg/installer"
	"github.com/gomlx/go-xla/pkg/pjrt"
	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/backends/xla"
	"k8s.io/klog/v2"

	"github.com/koopmanflow/kflow/internal/sys/plugin"
)

// pjrtMu guards go-xla's table of plugins, which it searches without a lock.
var pjrtMu sync.Mutex

func xlaCandidates() []string {
	if os.Getenv(pluginVariable) == "" && foundPlugin("cuda") != "" {
		return []string{nameCUDA, nameCPU}
	}
	return []string{nameCPU}
}

func startXLA(ctx context.Context, name string, notice func(string)) (backends.Backend, error) {
	if name == nameCUDA {
		path := foundPlugin("cuda")
		if path == "" {
			return nil, errors.New("no NVIDIA GPU with a CUDA plugin was found; " +
				"put pjrt_c_api_cuda_plugin.so in $PJRT_PLUGIN_LIBRARY_PATH, or choose the backend auto")
		}
		return loadPlugin(path, "noshared_buffers")
	}
	if path := os.Getenv(pluginVariable); path != "" {
		b, err := loadPlugin(path, "shared_buffers")
		if err != nil {
			return nil, fmt.Errorf("%w; correct the variable or unset it: %w", errNamedPlugin, err)
		}
		return b, nil
	}
	path := cpuPlugin()
	if path == "" {
		var err error
		if path, err = installPlugin(ctx, notice); err != nil {
			return nil, err
		}
	}
	b, err := loadPlugin(path, "shared_buffers")
	if err != nil {
		return nil, fmt.Errorf(`%w (if the file is damaged, delete it and run "kflow setup")`, err)
	}
	return b, nil
}

// cpuPlugin returns the path of the CPU plugin to use, or "" if none is installed.
func cpuPlugin() string {
	if path := os.Getenv(pluginVariable); path != "" {
		return path
	}
	if path, ok := plugin.CPU().Installed(); ok {
		return path
	}
	return foundPlugin("cpu")
}

// foundPlugin returns the path of a plugin of the given kind in the folders
// that GoMLX searches, or "".
func foundPlugin(kind string) string {
	var found map[string]string
	// The search panics on a file that is not a library.
	if quietly(func() error { found = pjrt.AvailablePlugins(); return nil }) != nil {
		return ""
	}
	for _, name := range slices.Sorted(maps.Keys(found)) {
		if name == kind || strings.HasPrefix(name, kind+"_v") {
			return found[name]
		}
	}
	return ""
}

func installPlugin(ctx context.Context, notice func(string)) (string, error) {
	path, err := plugin.CPU().Install(ctx, notice)
	if !errors.Is(err, plugin.ErrUnavailable) {
		return path, err
	}
	if !installerAllowed(testing.Testing(), os.LookupEnv) {
		return "", fmt.Errorf("%w, and GoMLX's installer is turned off; set %s to a PJRT CPU plugin", err, pluginVariable)
	}
	notice("downloading the XLA plugin from GitHub with GoMLX's installer, once")
	// The installer cannot be interrupted, only left behind.
	done := make(chan error, 1)
	go func() { done <- catch(runInstaller) }()
	select {
	case <-ctx.Done():
		return "", ctx.Err()
	case failure := <-done:
		if failure != nil {
			return "", fmt.Errorf("%w, and GoMLX's installer failed: %w", err, failure)
		}
	}
	if path = foundPlugin("cpu"); path == "" {
		return "", fmt.Errorf("%w, and GoMLX's installer left no plugin that loads; set %s to one", err, pluginVariable)
	}
	return path, nil
}

func installerAllowed(inTest bool, lookup func(string) (string, bool)) bool {
	_, inCI := lookup("CI")
	_, refused := lookup(xla.NoAutoInstallEnv)
	return !inTest && !inCI && !refused
}

// runInstaller fetches only the CPU plugin; those for GPUs take gigabytes.
func runInstaller() error {
	lib, err := installer.DefaultHomeLibPath()
	if err != nil {
		return err
	}
	return installer.CPUAutoInstall(filepath.Join(lib, "go-xla"), true, installer.Quiet)
}

// loadPlugin starts XLA from a library's absolute path, which keeps GoMLX from
// running its installer.
func loadPlugin(path, option string) (b backends.Backend, err error) {
	if path, err = filepath.Abs(path); err != nil {
		return nil, err
	}
	if _, err := os.Stat(path); err != nil {
		return nil, err
	}
	if strings.Contains(path, ",") {
		return nil, fmt.Errorf("%s: GoMLX cannot load a path that has a comma; move the file and set %s", path, pluginVariable)
	}
	err = quietly(func() (err error) {
		b, err = xla.New(path + "," + option)
		return err
	})
	return b, err
}

// quietly calls f with go-xla's log turned off, as it repeats there the errors
// that it returns.
func quietly(f func() error) error {
	pjrtMu.Lock()
	defer pjrtMu.Unlock()
	defer klog.CaptureState().Restore()
	klog.SetSlogLogger(slog.New(slog.DiscardHandler))
	return catch(f)
}
