package kflow_test

import (
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/koopmanflow/kflow"
	"github.com/koopmanflow/kflow/export"
	"github.com/koopmanflow/kflow/internal/sys/atomicfile"
)

// A machine is a true plant, of which kflow sees only logs.
type machine struct {
	states int
	rate   func(x, u []float64) []float64
	// measure returns the readings, given the inputs that acted last.
	measure func(x, u []float64) []float64
	noise   float64
	// delays has an entry for each input and disturbance, in seconds.
	delays []float64
}

// fraction returns a machine of one input and one output. The polynomials in s
// begin with their constant terms, and the denominator's leading 1 is left out.
func fraction(numerator, denominator []float64, delay float64) machine {
	return machine{
		states:  len(denominator),
		rate:    func(x, u []float64) []float64 { return append(slices.Clone(x[1:]), u[0]-floats.Dot(denominator, x)) },
		measure: func(x, _ []float64) []float64 { return []float64{floats.Dot(numerator, x[:len(numerator)])} },
		noise:   0.005,
		delays:  []float64{delay},
	}
}

// A history is a run's readings without their noise, and its inputs.
type history struct{ y, u [][]float64 }

// drive runs the machine from x under a law of the step and the noisy readings.
// Before the start, each input is at its first value.
func (m machine) drive(x []float64, dt float64, steps int, law func(k int, y []float64) []float64) (h history) {
	const substeps = 20
	random := rand.New(rand.NewPCG(1, 2))
	acting := make([]float64, len(m.delays))
	x = slices.Clone(x)
	for k := 0; k < steps && floats.Norm(x, 1) < 1e9; k++ {
		y := slices.Clone(m.measure(x, acting))
		h.y = append(h.y, slices.Clone(y))
		for i := range y {
			y[i] += m.noise * random.NormFloat64()
		}
		h.u = append(h.u, law(k, y))
		for part := range substeps {
			for j, delay := range m.delays {
				acting[j] = h.u[max(0, int(float64(k)+(float64(part)+0.5)/substeps-delay/dt))][j]
			}
			half := floats.AddScaledTo(make([]float64, len(x)), x, dt/substeps/2, m.rate(x, acting))
			floats.AddScaled(x, dt/substeps, m.rate(half, acting))
		}
	}
	return h
}

// record writes a log under random levels in ±1, and returns its path. names
// lists the first readings, and then the inputs.
func (m machine) record(tb testing.TB, names string, dt float64, rows int) string {
	tb.Helper()
	const meanHold = 10
	random := rand.New(rand.NewPCG(3, 4))
	levels := make([]float64, len(m.delays))
	var text strings.Builder
	text.WriteString("time (s)," + names)
	m.drive(make([]float64, m.states), dt, rows, func(k int, y []float64) []float64 {
		for j := range levels {
			if random.IntN(meanHold) == 0 {
				levels[j] = 2*random.Float64() - 1
			}
		}
		fmt.Fprintf(&text, "\n%.6f", float64(k)*dt)
		for _, v := range slices.Concat(y[:strings.Count(names, ",")+1-len(levels)], levels) {
			fmt.Fprintf(&text, ",%.8f", v)
		}
		return slices.Clone(levels)
	})
	path := filepath.Join(tb.TempDir(), "log.csv")
	if err := os.WriteFile(path, []byte(text.String()+"\n"), 0o600); err != nil {
		tb.Fatal(err)
	}
	return filepath.ToSlash(path)
}

// stepServer answers each reading and disturbance on its input with the exported controller's output.
const stepServer = `package main

import (
	"encoding/binary"
	"os"

	"rig/controller"
)

func main() {
	c := controller.New()
	var in struct {
		Y [controller.Outputs]float64
		D [controller.Disturbances]float64
	}
	for binary.Read(os.Stdin, binary.LittleEndian, &in) == nil && c.SetDisturbance(in.D) {
		binary.Write(os.Stdout, binary.LittleEndian, c.Step(in.Y))
	}
}
`

// exportedLaw compiles a result's exported code, and returns it as a law. That
// is given the constant disturbances, and puts them out after the inputs.
func exportedLaw(tb testing.TB, r *kflow.Result, disturbances ...float64) func(int, []float64) []float64 {
	tb.Helper()
	dir := tb.TempDir()
	files := map[string][]byte{
		"go.mod":                   []byte("module rig\n\ngo 1.22\n"),
		"main.go":                  []byte(stepServer),
		"controller/controller.go": must(r.Export(export.Options{}))(tb),
	}
	if err := atomicfile.WriteAll(dir, files); err != nil {
		tb.Fatal(err)
	}
	build := exec.CommandContext(tb.Context(), "go", "build", "-o", "rig", ".")
	build.Dir = dir
	if out, err := build.CombinedOutput(); err != nil {
		tb.Fatalf("%v\n%s", err, out)
	}
	server := exec.CommandContext(tb.Context(), filepath.Join(dir, "rig"))
	var to io.Writer = must(server.StdinPipe())(tb)
	var from io.Reader = must(server.StdoutPipe())(tb)
	if err := server.Start(); err != nil {
		tb.Fatal(err)
	}
	// The test's context has killed it by then, which is the only error.
	tb.Cleanup(func() { _ = server.Wait() })
	return func(_ int, y []float64) []float64 {
		u := make([]float64, len(r.Model.Inputs))
		err := binary.Write(to, binary.LittleEndian, slices.Concat(y, disturbances))
		if err == nil {
			err = binary.Read(from, binary.LittleEndian, u)
		}
		if err != nil {
			tb.Fatal(err)
		}
		return append(u, disturbances...)
	}
}

// offset returns the RMS distance of the first reading from a target over the
// last quarter of a run of so many steps, or +Inf if it diverged.
func (h history) offset(target float64, steps int) float64 {
	if len(h.y) < steps {
		return math.Inf(1)
	}
	var sum float64
	last := h.y[steps-steps/4:]
	for _, y := range last {
		sum += (y[0] - target) * (y[0] - target)
	}
	return math.Sqrt(sum / float64(len(last)))
}
