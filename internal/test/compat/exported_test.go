package compat

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/koopmanflow/kflow/export"
)

const strictC = "-std=c99 -Wall -Wextra -Werror -pedantic"

func TestExportedGoGivesTheReleasedInputs(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	write(t, filepath.Join(dir, "go.mod"), []byte("module client\n\ngo 1.21\n"))
	fixtures := loadFixtures(t)
	for _, f := range fixtures {
		writeGoClient(t, dir, f.name, f, "float64")
		writeGoClient(t, dir, f.name+"32", f, "float32")
	}
	run(t, dir, "", "go", "vet", "-trimpath", "./...")
	for _, f := range fixtures {
		t.Run(f.name, func(t *testing.T) {
			run(t, dir, "", "go", "build", "-trimpath", "-buildvcs=false", "-o", "client.exe", "./"+f.name)
			f.compare(t, ask(t, dir, f.calls))
		})
	}
}

func writeGoClient(t *testing.T, dir, name string, f fixture, precision string) {
	t.Helper()
	source, err := export.Go(f.file, export.Options{Float32: precision == "float32"})
	must(t, err)
	write(t, filepath.Join(dir, name, "controller", "controller.go"), source)
	client := read(t, "testdata/client/client.go.txt")
	client = bytes.Replace(client, []byte("FOLDER"), []byte(name), 1)
	client = bytes.Replace(client, []byte("PRECISION"), []byte(precision), 1)
	write(t, filepath.Join(dir, name, "main.go"), client)
}

func TestExportedCGivesTheReleasedInputs(t *testing.T) {
	t.Parallel()
	for _, f := range loadFixtures(t) {
		t.Run(f.name, func(t *testing.T) {
			buildCClient(t, f, export.Options{Float32: true})
			dir := buildCClient(t, f, export.Options{})
			f.compare(t, ask(t, dir, f.calls))
		})
	}
}

func buildCClient(t *testing.T, f fixture, opts export.Options) (dir string) {
	t.Helper()
	dir = t.TempDir()
	header, source, err := export.C(f.file, opts)
	must(t, err)
	write(t, filepath.Join(dir, "controller.h"), header)
	write(t, filepath.Join(dir, "controller.c"), source)
	write(t, filepath.Join(dir, "client.c"), read(t, "testdata/client/client.c"))
	run(t, dir, "", "cc", strings.Fields(strictC+" -o client.exe client.c controller.c -lm")...)
	return dir
}

// ask makes the calls on the client in dir.
func ask(t *testing.T, dir string, calls []call) [][]float64 {
	t.Helper()
	var requests strings.Builder
	for _, c := range calls {
		requests.WriteString(c.request + "\n")
	}
	var answers [][]float64
	for line := range strings.Lines(run(t, dir, requests.String(), filepath.Join(dir, "client.exe"))) {
		answers = append(answers, numbers(t, line))
	}
	return answers
}

func run(t *testing.T, dir, input, program string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir = dir
	cmd.Env = append(os.Environ(), "GOWORK=off", "GOFLAGS=")
	cmd.Stdin = strings.NewReader(input)
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s %s: %v\n%s", program, strings.Join(args, " "), err, out)
	}
	return string(out)
}

func write(t *testing.T, path string, content []byte) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o777))
	must(t, os.WriteFile(path, content, 0o666))
}
