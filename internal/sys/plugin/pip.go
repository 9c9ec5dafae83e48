package plugin

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/koopmanflow/kflow/internal/sys/python"
)

// downloadLimit bounds a download that neither ends nor fails.
const downloadLimit = 30 * time.Minute

// findPip returns the first command that runs pip.
func (w Wheel) findPip(ctx context.Context) ([]string, error) {
	if w.Platform != runtime.GOOS+"/"+runtime.GOARCH {
		return nil, fmt.Errorf("%w: it is published for %s only", ErrUnavailable, w.Platform)
	}
	for _, pip := range [][]string{{"pip3"}, {"pip"}, {"python3", "-m", "pip"}, {"python", "-m", "pip"}} {
		_, err := run(ctx, pip, "--version")
		if err == nil {
			return pip, nil
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
	}
	return nil, fmt.Errorf("%w: pip is not installed", ErrUnavailable)
}

// download has pip put the wheel into the empty folder dir, and returns its path.
func (w Wheel) download(ctx context.Context, pip []string, dir string) (string, error) {
	limited, cancel := context.WithTimeout(ctx, downloadLimit)
	defer cancel()
	requirement := w.Name + "==" + w.Version
	// Without --only-binary, pip would run the build script of a source archive.
	out, err := run(limited, pip, "download", "--quiet", "--no-input", "--disable-pip-version-check",
		"--no-deps", "--only-binary=:all:", "--platform", w.Tag, "--dest", dir, requirement)
	if ctx.Err() != nil {
		return "", ctx.Err()
	}
	if err != nil {
		return "", fmt.Errorf("pip could not download %s (%w): %s", requirement, err, lastLine(string(out)))
	}
	files, err := os.ReadDir(dir)
	if err != nil {
		return "", err
	}
	if len(files) != 1 {
		return "", fmt.Errorf("pip downloaded %d files for %s, not one", len(files), requirement)
	}
	return filepath.Join(dir, files[0].Name()), nil
}

// run returns what pip printed.
func run(ctx context.Context, pip []string, args ...string) ([]byte, error) {
	cmd := exec.CommandContext(ctx, pip[0], slices.Concat(pip[1:], args)...)
	cmd.WaitDelay = 500 * time.Millisecond
	cleanUp, err := python.Isolate(cmd)
	if err != nil {
		return nil, err
	}
	defer cleanUp()
	return cmd.CombinedOutput()
}

func lastLine(text string) string {
	text = strings.TrimSpace(text)
	return text[strings.LastIndexByte(text, '\n')+1:]
}
