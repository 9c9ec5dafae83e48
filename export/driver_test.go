package export_test

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"text/template"

	"github.com/koopmanflow/kflow/export"
	"github.com/koopmanflow/kflow/koopman"
)

// The tests compile many controllers into one driver program, and talk to it
// over pipes in float64 values. A request is the controller's index, an
// operation, a count and that many arguments; a reply is a count and values.
const (
	opNew            = iota
	opReset          // → nothing
	opSteps          // a number of steps, and readings to use in turn → ok, the last u
	opHold           // x → ok
	opSetReference   // xr → ok
	opReference      // → r
	opLift           // x → z
	opInRegion       // x → inside
	opTables         // → Dt, Delay, Horizon, Memory, xe, ue, the rows of [K Kr Ki Ku]
	opNames          // → the bytes of every name, each followed by 0
	opAllocations    // → allocations per step; Go only
	opTogether       // readings → the u after 1000 steps at each, in a goroutine each; Go only
	opFollow         // the jet, row by row → ok
	opCommand        // values → ok
	opEstimate       // → x
	opSetDisturbance // d → ok
)

// A specimen is a model file to export, in one precision.
type specimen struct {
	name    string
	file    *koopman.File
	float32 bool
}

// bothPrecisions returns a specimen of f for each precision.
func bothPrecisions(name string, f *koopman.File) []specimen {
	return []specimen{{name + "/float64", f, false}, {name + "/float32", f, true}}
}

// A language builds the driver for some specimens in dir, as dir/driver.exe.
type language struct {
	name  string
	build func(tb testing.TB, dir string, specimens []specimen)
}

var languages = []language{{"go", buildGo}, {"c", buildC}}

func options(i int, s specimen) export.Options {
	return export.Options{Package: fmt.Sprint("ctl", i), Float32: s.float32}
}

func buildGo(tb testing.TB, dir string, specimens []specimen) {
	for i, s := range specimens {
		opts := options(i, s)
		source, err := export.Go(s.file, opts)
		must(tb, err)
		write(tb, filepath.Join(dir, opts.Package, "controller.go"), source)
	}
	write(tb, filepath.Join(dir, "go.mod"), []byte("module driver\n\ngo 1.21\n"))
	writeDriver(tb, dir, "driver.go", specimens)
	command(tb, dir, "go", "build", "-trimpath", "-buildvcs=false", "-o", "driver.exe", ".")
}

func buildC(tb testing.TB, dir string, specimens []specimen) {
	for _, tool := range []string{"cc", "c++"} {
		if _, err := exec.LookPath(tool); err != nil {
			tb.Skipf("no compiler: %v", err)
		}
	}
	compile := strings.Fields("-std=c99 -O2 -Wall -Wextra -Werror -pedantic -Wdouble-promotion -Wconversion -Wshadow -c")
	link := strings.Fields("-std=c++11 -Wall -Wextra -Werror -pedantic -o driver.exe driver.cpp")
	for i, s := range specimens {
		opts := options(i, s)
		header, source, err := export.C(s.file, opts)
		must(tb, err)
		write(tb, filepath.Join(dir, opts.Package+".h"), header)
		write(tb, filepath.Join(dir, opts.Package+".c"), source)
		compile, link = append(compile, opts.Package+".c"), append(link, opts.Package+".o")
	}
	writeDriver(tb, dir, "driver.cpp", specimens)
	command(tb, dir, "cc", compile...)
	command(tb, dir, "c++", append(link, "-lm")...)
}

func writeDriver(tb testing.TB, dir, name string, specimens []specimen) {
	var all []export.Options
	for i, s := range specimens {
		all = append(all, options(i, s))
	}
	tmpl, err := template.New(name + ".tmpl").Funcs(template.FuncMap{"upper": strings.ToUpper}).
		ParseFiles(filepath.Join("testdata", name+".tmpl"))
	must(tb, err)
	var out bytes.Buffer
	must(tb, tmpl.Execute(&out, all))
	write(tb, filepath.Join(dir, name), out.Bytes())
}

func write(tb testing.TB, path string, data []byte) {
	tb.Helper()
	must(tb, os.MkdirAll(filepath.Dir(path), 0o755))
	must(tb, os.WriteFile(path, data, 0o644))
}

func command(tb testing.TB, dir, name string, args ...string) {
	tb.Helper()
	cmd := exec.CommandContext(tb.Context(), name, args...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "GOWORK=off", "GOFLAGS=")
	if out, err := cmd.CombinedOutput(); err != nil {
		tb.Fatalf("%s %s: %v\n%s", name, args[0], err, out)
	}
}

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// A compiled is one specimen inside a running driver.
type compiled struct {
	specimen
	language string
	dir      string // holds the generated code
	index    int
	requests io.Writer
	replies  io.Reader
}

// start builds the driver and runs it until the test ends.
func (l language) start(tb testing.TB, specimens []specimen) []compiled {
	dir := tb.TempDir()
	l.build(tb, dir, specimens)
	cmd := exec.Command(filepath.Join(dir, "driver.exe"))
	cmd.Stderr = os.Stderr
	in, err := cmd.StdinPipe()
	must(tb, err)
	out, err := cmd.StdoutPipe()
	must(tb, err)
	must(tb, cmd.Start())
	tb.Cleanup(func() {
		in.Close()
		must(tb, cmd.Wait())
	})
	replies := bufio.NewReader(out)
	all := make([]compiled, len(specimens))
	for i, s := range specimens {
		all[i] = compiled{s, l.name, dir, i, in, replies}
	}
	return all
}

func (c compiled) call(tb testing.TB, op int, args ...float64) []float64 {
	tb.Helper()
	request := append([]float64{float64(c.index), float64(op), float64(len(args))}, args...)
	must(tb, binary.Write(c.requests, binary.NativeEndian, request))
	var count float64
	must(tb, binary.Read(c.replies, binary.NativeEndian, &count))
	reply := make([]float64, int(count))
	must(tb, binary.Read(c.replies, binary.NativeEndian, reply))
	return reply
}

// ask calls an operation whose answer is yes or no.
func (c compiled) ask(tb testing.TB, op int, args ...float64) bool {
	tb.Helper()
	return c.call(tb, op, args...)[0] == 1
}

// steps takes n steps, going round the readings laid end to end in xs.
func (c compiled) steps(tb testing.TB, n int, xs []float64) (u []float64, ok bool) {
	tb.Helper()
	reply := c.call(tb, opSteps, append([]float64{float64(n)}, xs...)...)
	if reply[0] < 0 {
		tb.Fatal("the step's result and its faulted flag disagree")
	}
	return reply[1:], reply[0] == 1
}
