package board

import (
	"math"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/koopman"
)

// The run of the example's main.c.
const steps, commandStep, command = 500, 300, 1.0

// armAfter integrates the example's plant over a period, in double precision and in short steps.
func armAfter(x [2]float64, torque, period float64) [2]float64 {
	const parts = 200
	h := period / parts
	rate := func(angle, speed float64) float64 { return torque - 9.81*math.Sin(angle) - 0.3*speed*math.Abs(speed) }
	for range parts {
		angle, speed := x[0]+h/2*x[1], x[1]+h/2*rate(x[0], x[1])
		x = [2]float64{x[0] + h*speed, x[1] + h*rate(angle, speed)}
	}
	return x
}

// This is the tutorial: make designs, exports, builds and runs.
func TestTheBoardsLoopAgreesWithGo(t *testing.T) {
	c := copyExample(t)
	kflow := filepath.Join(t.TempDir(), "kflow")
	build := exec.CommandContext(t.Context(), "go", "build", "-o", kflow, "./cmd/kflow")
	build.Dir = testenv.Root()
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("go build: %v\n%s", err, out)
	}
	t.Setenv("KFLOW_CACHE", t.TempDir())
	c.args = []string{"KFLOW=" + kflow}
	c.edit("main.c", "stepsPerLine = 25", "stepsPerLine = 1")
	board := c.run()
	f, err := koopman.ReadFile(filepath.Join(c.dir, "build", "model.json"))
	must(t, err)
	if f.Controller.Observer == nil || f.Controller.Correction == nil {
		t.Fatal("the example's law lacks an observer or a correction net")
	}
	if len(board.rows) != steps || board.faults != 0 {
		t.Fatalf("the board printed %d steps, with %d faults", len(board.rows), board.faults)
	}

	loop := f.Controller.Start()
	x, u := [2]float64{-0.5, 0}, []float64{0}
	var angleGap, torqueGap float64
	for k, row := range board.rows {
		if k == commandStep {
			loop.Command([]float64{command})
		}
		loop.Step(u, x[:1])
		angleGap = max(angleGap, math.Abs(row[1]-x[0]))
		torqueGap = max(torqueGap, math.Abs(row[2]-u[0]))
		x = armAfter(x, u[0], f.Controller.Objective.Dt)
	}
	t.Logf("%v; the loops differ by %.2g in the angle and %.2g in the torque", board, angleGap, torqueGap)
	// The gain from the reading to the torque is some hundreds.
	if angleGap > 2e-5 || torqueGap > 5e-3 {
		t.Errorf("the loops differ by %g in the angle and %g in the torque", angleGap, torqueGap)
	}
	if math.Abs(x[0]-command) > 0.03 {
		t.Errorf("the arm ends at %g", x[0])
	}
}
