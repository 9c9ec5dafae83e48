// Package install registers the kflow kernel with Jupyter.
//
// The kernel's folder holds all that it runs: a copy of this program, GoNB and
// goimports. Only Go cells need the checkout, as the module is not published.
package install

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"

	"github.com/koopmanflow/kflow/internal/sys/atomicfile"
	"github.com/koopmanflow/kflow/kernelext/internal/host"
)

// KernelName is what notebooks call the kernel.
const KernelName = "kflow"

// DataDir returns Jupyter's folder for the user's kernels and settings.
func DataDir() (string, error) {
	if dir := os.Getenv("JUPYTER_DATA_DIR"); dir != "" {
		return filepath.Abs(dir)
	}
	if dir := os.Getenv("XDG_DATA_HOME"); dir != "" && runtime.GOOS != "darwin" {
		return filepath.Abs(filepath.Join(dir, "jupyter"))
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return "", fmt.Errorf("finding Jupyter's folder: %w; set JUPYTER_DATA_DIR", err)
	}
	if runtime.GOOS == "darwin" {
		return filepath.Join(home, "Library", "Jupyter"), nil
	}
	return filepath.Join(home, ".local", "share", "jupyter"), nil
}

// Kernel installs or renews the kernel, and returns its folder. An empty
// checkout is looked for. Kernels that are running are not disturbed.
func Kernel(ctx context.Context, checkout string, log io.Writer) (string, error) {
	if runtime.GOOS == "windows" {
		return "", errors.New("notebooks need Linux or macOS; on Windows, use WSL")
	}
	goTool, err := exec.LookPath("go")
	if err != nil {
		return "", fmt.Errorf("the kernel is built with Go, and compiles cells with it: %w; see https://go.dev/doc/install", err)
	}
	data, err := DataDir()
	if err != nil {
		return "", err
	}
	dir := filepath.Join(data, "kernels", KernelName)
	bin := filepath.Join(dir, "bin")
	if checkout, err = findCheckout(checkout, readSettings(bin).Checkout); err != nil {
		return "", err
	}
	unlock, err := host.Lock(ctx, dir, log)
	if err != nil {
		return "", err
	}
	defer unlock()
	if err := build(ctx, checkout, bin, log); err != nil {
		return "", err
	}
	if err := copySelf(filepath.Join(bin, "kflow")); err != nil {
		return "", fmt.Errorf("copying this program into the kernel: %w", err)
	}
	if err := installColours(data); err != nil {
		fmt.Fprintln(log, "warning: JupyterLab will colour every cell as Go:", err)
	}
	return dir, register(dir, settings{Checkout: checkout, GoDir: filepath.Dir(goTool)})
}

// copySelf keeps the program, which go run would delete.
func copySelf(to string) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	program, err := os.ReadFile(self)
	if err != nil {
		return err
	}
	if err := os.WriteFile(to+".new", program, 0o755); err != nil {
		return errors.Join(err, os.Remove(to+".new"))
	}
	return os.Rename(to+".new", to)
}

func register(dir string, s settings) error {
	spec, err := json.MarshalIndent(map[string]any{
		"argv":           []string{filepath.Join(dir, "bin", "kflow"), "notebook", "kernel", "{connection_file}"},
		"display_name":   "kflow (Go)",
		"language":       "go",
		"interrupt_mode": "signal",
	}, "", "  ")
	if err != nil {
		return err
	}
	own, err := json.MarshalIndent(s, "", "  ")
	if err != nil {
		return err
	}
	return atomicfile.WriteAll(dir, map[string][]byte{"kernel.json": spec, "bin/" + settingsFile: own})
}
