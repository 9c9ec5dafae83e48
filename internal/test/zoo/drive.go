package zoo

import (
	"bytes"
	"context"
	_ "embed"
	"encoding/gob"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/koopmanflow/kflow/internal/sys/atomicfile"
)

//go:embed rig.go.tmpl
var rigSource string

// An order asks the rig for a run from each start. The rig declares the same type.
type order struct {
	Starts [][]float64
	Steps  int
	// Scale multiplies the designed reference, unless there are Jets to follow.
	Scale float64
	Jets  [][]float64
}

// A trace is one run: the state before each step, and the step's input.
type trace struct{ X, U [][]float64 }

// A rig is exported code, compiled in a loop with a plant.
type rig struct{ program string }

// buildRig compiles a controller's source in dir. float is the type that it computes in.
func buildRig(ctx context.Context, dir string, p Plant, controller []byte, float string) (rig, error) {
	main := strings.NewReplacer("FLOAT", float, "RATES", p.Rates).Replace(rigSource)
	err := atomicfile.WriteAll(dir, map[string][]byte{
		"go.mod":                   []byte("module rig\n\ngo 1.22\n"),
		"main.go":                  []byte(main),
		"controller/controller.go": controller,
	})
	if err != nil {
		return rig{}, err
	}
	cmd := exec.CommandContext(ctx, "go", "build", "-o", "rig", ".")
	cmd.Dir = dir
	out, err := cmd.CombinedOutput()
	if err != nil {
		return rig{}, fmt.Errorf("compiling the exported code: %w\n%s", err, out)
	}
	return rig{filepath.Join(dir, "rig")}, nil
}

func (r rig) run(ctx context.Context, o order) ([]trace, error) {
	var request bytes.Buffer
	if err := gob.NewEncoder(&request).Encode(o); err != nil {
		return nil, err
	}
	cmd := exec.CommandContext(ctx, r.program)
	cmd.Stdin = &request
	cmd.Stderr = os.Stderr
	answer, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("running the exported code: %w", err)
	}
	var traces []trace
	err = gob.NewDecoder(bytes.NewReader(answer)).Decode(&traces)
	return traces, err
}
