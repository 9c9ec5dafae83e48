//go:build cgo && (linux || darwin) && !noxla

package gomlxmodel

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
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
