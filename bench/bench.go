package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
)

// A bench is what the parts share.
type bench struct {
	settings
	// root is the top of the checkout, and work a temporary folder.
	root, work string
	log        io.Writer
	// peers names the peers and their versions, once they are found.
	peers string
	// kflow is the path of the command, once it is built.
	kflow string
}

func newBench(ctx context.Context, s settings, log io.Writer) (*bench, error) {
	root, err := output(exec.CommandContext(ctx, "go", "list", "-m", "-f", "{{.Dir}}", "github.com/koopmanflow/kflow"))
	if err != nil {
		return nil, fmt.Errorf("run this inside a checkout of kflow: %w", err)
	}
	work, err := os.MkdirTemp("", "kflow-bench-")
	return &bench{settings: s, root: root, work: work, log: log}, err
}

func (b *bench) say(format string, args ...any) { fmt.Fprintf(b.log, format+"\n", args...) }

// command returns a command that runs at the top of the checkout.
func (b *bench) command(ctx context.Context, name string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, name, args...)
	cmd.Dir = b.root
	return cmd
}

// buildKflow builds the command, once.
func (b *bench) buildKflow(ctx context.Context) error {
	if b.kflow != "" {
		return nil
	}
	b.say("building kflow")
	path := filepath.Join(b.work, "kflow.exe")
	if _, err := output(b.command(ctx, "go", "build", "-o", path, "./cmd/kflow")); err != nil {
		return err
	}
	b.kflow = path
	return b.warm(ctx, path)
}

// warm has a kflow open its backend, so that no timed run downloads the plugin
// or reads it from a cold disk.
func (b *bench) warm(ctx context.Context, kflow string) error {
	cmd := b.command(ctx, kflow, "data", underwater, "-o", filepath.Join(b.work, "data.csv"))
	cmd.Env = append(os.Environ(), "KFLOW_CACHE="+filepath.Join(b.work, "cache"))
	cmd.Stderr = b.log
	if err := cmd.Run(); err != nil {
		return fmt.Errorf("%s: %w", cmd, err)
	}
	return nil
}

var processorLine = regexp.MustCompile(`(?m)^model name\s*:\s*(.+)$`)

// machine describes the hardware and the versions. What cannot be found is left out.
func (b *bench) machine(ctx context.Context) table {
	t := table{title: "Machine", header: []string{"item", "value"}}
	firstLine := func(name string, args ...string) string {
		text, _ := output(b.command(ctx, name, args...))
		line, _, _ := strings.Cut(text, "\n")
		return line
	}
	processor := firstLine("sysctl", "-n", "machdep.cpu.brand_string")
	info, _ := os.ReadFile("/proc/cpuinfo")
	if match := processorLine.FindSubmatch(info); match != nil {
		processor = string(match[1])
	}
	for _, row := range [][]string{
		{"processor", processor},
		{"cores", strconv.Itoa(runtime.NumCPU())},
		{"Go", runtime.Version() + " " + runtime.GOOS + "/" + runtime.GOARCH},
		{"C", firstLine("cc", "--version")},
		{"kflow", firstLine("git", "describe", "--always", "--dirty")},
		{"GoMLX", firstLine("go", "list", "-m", "-f", "{{.Version}}", "github.com/gomlx/gomlx")},
		{"peers", b.peers},
		{"rounds", strconv.Itoa(b.rounds)},
	} {
		if row[1] != "" {
			t.add(row...)
		}
	}
	return t
}

// output runs cmd and returns what it printed. Its error holds the command's complaint.
func output(cmd *exec.Cmd) (string, error) {
	out, err := cmd.Output()
	if exit := new(exec.ExitError); errors.As(err, &exit) {
		return "", fmt.Errorf("%s: %w\n%s", cmd, err, bytes.TrimSpace(append(out, exit.Stderr...)))
	}
	return strings.TrimSpace(string(out)), err
}

// decode runs cmd and reads the JSON that it prints.
func decode(cmd *exec.Cmd, into any) error {
	text, err := output(cmd)
	if err != nil {
		return err
	}
	if err := json.Unmarshal([]byte(text), into); err != nil {
		return fmt.Errorf("reading the output of %s: %w", cmd, err)
	}
	return nil
}

// writeJSON writes a file in the working folder, and returns its path.
func (b *bench) writeJSON(name string, value any) (string, error) {
	text, err := json.Marshal(value)
	if err != nil {
		return "", err
	}
	path := filepath.Join(b.work, name)
	return path, os.WriteFile(path, text, 0o600)
}
