package board

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/koopmanflow/kflow/export"
	"github.com/koopmanflow/kflow/internal/sys/atomicfile"
	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/koopman"
)

// hangAfter ends an emulator whose program never stops.
const hangAfter = 5 * time.Minute

// A copied is a copy of the example, and the arguments that make needs there.
type copied struct {
	t    *testing.T
	dir  string
	args []string
}

func copyExample(t *testing.T) copied {
	t.Helper()
	for _, program := range []string{"make", "arm-none-eabi-gcc", "qemu-system-arm"} {
		if _, err := exec.LookPath(program); err != nil {
			t.Skipf("%s is missing; \".ci/run tools\" installs it", program)
		}
	}
	c := copied{t: t, dir: t.TempDir()}
	must(t, os.CopyFS(c.dir, os.DirFS(testenv.Root("examples", "cortex-m4"))))
	must(t, os.RemoveAll(filepath.Join(c.dir, "build")))
	return c
}

// copyWith returns a copy that has the given controller, and so never runs kflow.
func copyWith(t *testing.T, f *koopman.File) copied {
	t.Helper()
	c := copyExample(t)
	c.args = []string{"--old-file=build/controller.c"}
	header, source, err := export.C(f, export.Options{Float32: true})
	must(t, err)
	must(t, atomicfile.WriteAll(c.dir, map[string][]byte{"build/controller.h": header, "build/controller.c": source}))
	return c
}

// edit replaces a text in one of the copy's files.
func (c copied) edit(name, old, replacement string) {
	c.t.Helper()
	path := filepath.Join(c.dir, name)
	text, err := os.ReadFile(path)
	must(c.t, err)
	if !strings.Contains(string(text), old) {
		c.t.Fatalf("%s lacks %q", name, old)
	}
	must(c.t, os.WriteFile(path, []byte(strings.Replace(string(text), old, replacement, 1)), 0o600))
}

func (c copied) make(targets ...string) (string, error) {
	ctx, cancel := context.WithTimeout(c.t.Context(), hangAfter)
	defer cancel()
	cmd := exec.CommandContext(ctx, "make", slices.Concat([]string{"--silent"}, c.args, targets)...)
	cmd.Dir = c.dir
	cmd.WaitDelay = time.Second
	out, err := cmd.CombinedOutput()
	return string(out), err
}

// A printout is what a build and its run printed.
type printout struct {
	// rows holds the step, the outputs and the inputs.
	rows                                      [][]float64
	instructions, flash, stack, state, faults int
}

func (c copied) run() printout {
	c.t.Helper()
	text, err := c.make("all", "run")
	if err != nil || strings.Contains(text, ": warning:") {
		c.t.Fatalf("make: %v\n%s", err, text)
	}
	figure := func(pattern string) int {
		match := regexp.MustCompile(pattern).FindStringSubmatch(text)
		if match == nil {
			c.t.Fatalf("nothing matches %q in:\n%s", pattern, text)
		}
		n, err := strconv.Atoi(match[1])
		must(c.t, err)
		return n
	}
	p := printout{
		instructions: figure(`most instructions in a step: (\d+)`),
		flash:        figure(`(?m)^\s*(\d+).*build/controller\.o$`),
		stack:        figure(`bytes of stack: (\d+)`),
		state:        figure(`bytes of state: (\d+)`),
		faults:       figure(`safe output: (\d+)`),
	}
	for _, line := range regexp.MustCompile(`(?m)^\d+(\t[-.\d]+)+$`).FindAllString(text, -1) {
		var row []float64
		for _, word := range strings.Fields(line) {
			v, err := strconv.ParseFloat(word, 64)
			must(c.t, err)
			row = append(row, v)
		}
		p.rows = append(p.rows, row)
	}
	return p
}

func (p printout) String() string {
	return fmt.Sprintf("%d instructions, %d bytes of flash, %d of stack and %d of state", p.instructions, p.flash, p.stack, p.state)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
