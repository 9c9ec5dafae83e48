//go:build cgo && (linux || darwin) && !noxla

package gomlxmodel

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/koopmanflow/kflow/internal/sys/plugin"
)

func TestNamedPluginThatDoesNotLoad(t *testing.T) {
	dir := t.TempDir()
	damaged := filepath.Join(dir, "damaged.so")
	if err := os.WriteFile(damaged, []byte("not a library"), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, path := range []string{damaged, dir, filepath.Join(dir, "missing.so")} {
		t.Setenv(pluginVariable, path)
		_, err := startXLA(t.Context(), nameCPU, func(string) {})
		if !errors.Is(err, errNamedPlugin) || !strings.Contains(err.Error(), path) {
			t.Errorf("got %v, want an error that names %s", err, path)
		}
	}
}

func TestBrokenPluginsHideNoGoodOne(t *testing.T) {
	backendNamed(t, nameCPU)
	good, err := os.Open(cpuPlugin())
	if err != nil {
		t.Fatal(err)
	}
	defer good.Close()
	cutShort, err := io.ReadAll(io.LimitReader(good, 1<<16))
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	link := filepath.Join(dir, "pjrt_c_api_cpu_v2_plugin.so")
	err = errors.Join(
		os.WriteFile(filepath.Join(dir, "pjrt_c_api_cuda_plugin.so"), []byte("not a library"), 0o600),
		os.WriteFile(filepath.Join(dir, "pjrt_c_api_cpu_v1_plugin.so"), cutShort, 0o600),
		os.Symlink(good.Name(), link),
	)
	if err != nil {
		t.Fatal(err)
	}
	t.Setenv("PJRT_PLUGIN_LIBRARY_PATH", dir)
	t.Setenv(pluginVariable, "")
	for _, name := range []string{"PATH", "HOME", "XDG_CACHE_HOME"} {
		t.Setenv(name, t.TempDir())
	}
	hasGPU = func() bool { return true }
	t.Cleanup(func() {
		hasGPU = plugin.HasGPU
		loadedCPU.Store(good.Name())
	})

	o := machineWith(xlaCandidates(), nil)
	o.startXLA = startXLA
	var told string
	b, err := o.open(t.Context(), nameAuto, func(notice string) { told += notice + "\n" })
	if err != nil || b.Name() != nameCPU || cpuPlugin() != link {
		t.Fatalf("got %v from %s (%v), after:\n%s", b, cpuPlugin(), err, told)
	}
	if !strings.Contains(told, "cuda_plugin.so") || !strings.Contains(told, "v1_plugin.so is cut short") {
		t.Errorf("the notices do not name both broken plugins:\n%s", told)
	}
}

func TestNoPluginAndNoPip(t *testing.T) {
	for _, name := range []string{"PATH", "HOME", "XDG_CACHE_HOME"} {
		t.Setenv(name, t.TempDir())
	}
	if _, err := installPlugin(t.Context(), func(string) {}); !strings.Contains(fmt.Sprint(err), "installer is turned off") {
		t.Errorf("got %v, want GoMLX's installer to stay off", err)
	}
}

func TestWhenTheInstallerMayRun(t *testing.T) {
	for _, test := range []struct {
		inTest   bool
		variable string
		want     bool
	}{{false, "", true}, {true, "", false}, {false, "CI", false}, {false, "GOMLX_NO_AUTO_INSTALL", false}} {
		lookup := func(name string) (string, bool) { return "1", name == test.variable }
		if got := installerAllowed(test.inTest, lookup); got != test.want {
			t.Errorf("%+v: got %v", test, got)
		}
	}
}
