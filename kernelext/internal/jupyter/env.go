// Package jupyter finds or installs JupyterLab, and runs it.
package jupyter

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/koopmanflow/kflow/internal/sys/python"
	"github.com/koopmanflow/kflow/kernelext/internal/host"
)

// Requirement leaves the minor version to pip, as the newest needs a new Python.
const Requirement = "jupyterlab>=4.2,<5"

// Find returns the path of one of Jupyter's programs, such as "jupyter-lab".
// If it is not on PATH, JupyterLab is installed in a private environment.
func Find(ctx context.Context, program string, log io.Writer) (string, error) {
	if path, err := exec.LookPath(program); err == nil {
		// A shim of pyenv or asdf may be there for a Python that is not in use.
		if runPython(ctx, path, "--version") == nil {
			return path, nil
		}
	}
	bin, err := Environment(ctx, "jupyterlab", log, Requirement)
	return filepath.Join(bin, program), err
}

// Environment returns the bin folder of a Python environment in the user's
// cache, and first makes it if it does not have these requirements.
func Environment(ctx context.Context, name string, log io.Writer, requirements ...string) (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", fmt.Errorf("no cache folder for %s: %w", name, err)
	}
	dir, err := filepath.Abs(filepath.Join(cache, "kflow", name))
	if err != nil {
		return "", err
	}
	unlock, err := host.Lock(ctx, dir, log)
	if err != nil {
		return "", err
	}
	defer unlock()
	env := filepath.Join(dir, "env")
	bin, receipt, wanted := filepath.Join(env, "bin"), filepath.Join(env, "installed"), fmt.Sprintln(requirements)
	// The link to Python breaks when that Python is removed.
	if _, err := os.Stat(filepath.Join(bin, "python")); err == nil {
		if got, err := os.ReadFile(receipt); err == nil && string(got) == wanted {
			return bin, nil
		}
	}
	fmt.Fprintf(log, "installing %s with pip, once, into %s\n", name, env)
	if err := create(ctx, env, requirements); err != nil {
		return "", fmt.Errorf("installing %s, which needs Python 3 with venv (python3-venv on Debian): %w", name, err)
	}
	return bin, os.WriteFile(receipt, []byte(wanted), 0o644)
}

func create(ctx context.Context, env string, requirements []string) error {
	// An installation that was stopped may have left half of itself.
	if err := os.RemoveAll(env); err != nil {
		return err
	}
	pip := []string{filepath.Join(env, "bin", "python"), "-m", "pip", "install", "--quiet", "--no-input", "--disable-pip-version-check", "--no-compile"}
	for _, args := range [][]string{{"python3", "-m", "venv", env}, append(pip, requirements...)} {
		if err := runPython(ctx, args[0], args[1:]...); err != nil {
			return err
		}
	}
	return nil
}

func runPython(ctx context.Context, program string, args ...string) error {
	cmd := exec.CommandContext(ctx, program, args...)
	cleanUp, err := python.Isolate(cmd)
	if err != nil {
		return err
	}
	defer cleanUp()
	return host.Run(ctx, cmd)
}
