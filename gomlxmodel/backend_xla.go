//go:build cgo && (linux || darwin) && !noxla

package gomlxmodel

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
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

// loadedCPU holds the path of the CPU plugin that was loaded last.
var loadedCPU atomic.Value

func xlaCandidates() []string {
	if os.Getenv(pluginVariable) == "" && len(cudaPlugins()) > 0 {
		return []string{nameCUDA, nameCPU}
	}
	return []string{nameCPU}
}

var hasGPU = sync.OnceValue(plugin.HasGPU)

func cudaPlugins() []string {
	paths := plugin.Find("cuda")
	if len(paths) == 0 || !hasGPU() {
		return nil
	}
	return paths
}

func startXLA(ctx context.Context, name string, notice func(string)) (backends.Backend, error) {
	if name == nameCPU {
		return startCPU(ctx, notice)
	}
	paths := cudaPlugins()
	if len(paths) == 0 {
		return nil, errors.New("no NVIDIA GPU with a CUDA plugin was found; " +
			"put pjrt_c_api_cuda_plugin.so in $PJRT_PLUGIN_LIBRARY_PATH, or choose the backend auto")
	}
	return loadFirst(paths, loadCUDA, notice)
}

func startCPU(ctx context.Context, notice func(string)) (backends.Backend, error) {
	if path := os.Getenv(pluginVariable); path != "" {
		b, err := loadCPU(path)
		if err != nil {
			return nil, fmt.Errorf("%w; correct the variable or unset it: %w", errNamedPlugin, err)
		}
		return b, nil
	}
	paths := plugin.Find("cpu")
	own, installed := plugin.CPU().Installed()
	if installed {
		paths = slices.Insert(paths, 0, own)
	}
	if len(paths) > 0 {
		b, err := loadFirst(paths, loadCPU, notice)
		if err == nil {
			return b, nil
		}
		if installed {
			return nil, fmt.Errorf(`%w (if %s is damaged, delete it and run "kflow setup")`, err, own)
		}
		notice(err.Error())
	}
	paths, err := installPlugin(ctx, notice)
	if err != nil {
		return nil, err
	}
	return loadFirst(paths, loadCPU, notice)
}

// loadFirst returns the backend of the first plugin that loads. It tells notice
// of each failure but the last, which is its error.
func loadFirst(paths []string, load func(string) (backends.Backend, error), notice func(string)) (backends.Backend, error) {
	b, err := load(paths[0])
	if err == nil || len(paths) == 1 {
		return b, err
	}
	notice(fmt.Sprintf("passing over a plugin: %v", err))
	return loadFirst(paths[1:], load, notice)
}

func loadCUDA(path string) (backends.Backend, error) {
	return loadPlugin(path, "noshared_buffers", nil)
}

func loadCPU(path string) (backends.Backend, error) {
	// The plugin's default is four devices, and a thread at least for each. On fewer
	// cores than that, the idle ones spin in the way of those at work.
	b, err := loadPlugin(path, "shared_buffers", pjrt.NamedValuesMap{"cpu_device_count": int64(1)})
	if err == nil {
		loadedCPU.Store(path)
	}
	return b, err
}

// cpuPlugin returns the path of the CPU plugin in use, or "".
func cpuPlugin() string {
	path, _ := loadedCPU.Load().(string)
	return path
}

// installPlugin returns the paths of one or more CPU plugins.
func installPlugin(ctx context.Context, notice func(string)) ([]string, error) {
	path, err := plugin.CPU().Install(ctx, notice)
	if !errors.Is(err, plugin.ErrUnavailable) {
		return []string{path}, err
	}
	if !installerAllowed(testing.Testing(), os.LookupEnv) {
		return nil, fmt.Errorf("%w, and GoMLX's installer is turned off; set %s to a PJRT CPU plugin", err, pluginVariable)
	}
	notice("downloading the XLA plugin from GitHub with GoMLX's installer, once")
	// The installer cannot be interrupted, only left behind.
	done := make(chan error, 1)
	go func() { done <- catch(runInstaller) }()
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case failure := <-done:
		if failure != nil {
			return nil, fmt.Errorf("%w, and GoMLX's installer failed: %w", err, failure)
		}
	}
	paths := plugin.Find("cpu")
	if len(paths) == 0 {
		return nil, fmt.Errorf("%w, and GoMLX's installer left no plugin; set %s to one", err, pluginVariable)
	}
	return paths, nil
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
func loadPlugin(path, buffers string, client pjrt.NamedValuesMap) (b backends.Backend, err error) {
	path, err = filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	if err := plugin.CheckWhole(path); err != nil {
		return nil, err
	}
	if strings.Contains(path, ",") {
		return nil, fmt.Errorf("%s: GoMLX cannot load a path that has a comma; move the file and set %s", path, pluginVariable)
	}
	err = quietly(func() (err error) {
		b, err = xla.NewWithOptions(path+","+buffers, client)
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
