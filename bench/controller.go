package main

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"os/exec"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
)

// A controller is a program that answers each line of its input with a line of numbers:
//
//	step X…             the input for this state; then its time advances
//	time STEPS SECONDS  the mean seconds of a step, and in Go its allocations
//
// So every controller meets the same simulator, and times itself with no pipe
// in the way: it replays the first STEPS states that it was given, from t = 0,
// until SECONDS have passed.
type controller struct {
	cmd *exec.Cmd
	in  io.WriteCloser
	out *bufio.Reader
}

func startController(cmd *exec.Cmd, log io.Writer) (*controller, error) {
	in, err := cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	out, err := cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	cmd.Stderr = log
	return &controller{cmd, in, bufio.NewReader(out)}, cmd.Start()
}

// stop ends the program. If it had failed, a request has already said so.
func (c *controller) stop() {
	_ = c.in.Close()
	_ = c.cmd.Wait()
}

// ask returns the answer to a request, which has at least one number.
func (c *controller) ask(request string, numbers ...float64) ([]float64, error) {
	for _, v := range numbers {
		request += " " + strconv.FormatFloat(v, 'g', -1, 64)
	}
	if _, err := fmt.Fprintln(c.in, request); err != nil {
		return nil, fmt.Errorf("%s has ended: %w", c.cmd, err)
	}
	line, err := c.out.ReadString('\n')
	words := strings.Fields(line)
	if err != nil || len(words) == 0 {
		return nil, fmt.Errorf("%s did not answer %q", c.cmd, request)
	}
	answer := make([]float64, len(words))
	for i, word := range words {
		if answer[i], err = strconv.ParseFloat(word, 64); err != nil {
			return nil, fmt.Errorf("%s answered %q, not numbers", c.cmd, line)
		}
	}
	return answer, nil
}

func (c *controller) step(x []float64) ([]float64, error) { return c.ask("step", x...) }

// A score is a run's cost, and the worst share of a limit on a state or an input by which it is passed.
type score struct{ cost, overshoot float64 }

// overshoot returns the worst share of its range's half-width by which a value is outside.
func overshoot(values []float64, limits []koopman.Range) float64 {
	var worst float64
	for i, limit := range limits {
		worst = max(worst, math.Abs(values[i]-limit.Clamp(values[i]))/((limit.High-limit.Low)/2))
	}
	return worst
}

// closedLoop returns the score of the task's first steps under a law.
func closedLoop(task sim.Task, steps int, law func(x []float64) ([]float64, error)) (score, error) {
	task.Steps = steps
	o, reference := task.Objective, task.References()
	rest, held := mat.NewVecDense(len(task.Input), task.Input), mat.NewDense(2, len(task.Input), nil)
	var s score
	var e, v mat.VecDense
	for k := range steps {
		u, err := law(task.X0)
		if err != nil {
			return s, err
		}
		if len(u) != len(task.Input) {
			return s, fmt.Errorf("the controller gave %d inputs, not %d", len(u), len(task.Input))
		}
		e.SubVec(mat.NewVecDense(len(task.X0), task.X0), reference.RowView(k))
		v.SubVec(mat.NewVecDense(len(u), u), rest)
		s.overshoot = max(s.overshoot, overshoot(task.X0, o.StateLimits), overshoot(u, o.Limits))
		s.cost += (mat.Inner(&e, o.Q, &e) + mat.Inner(&v, o.R, &v)) * o.Dt
		held.SetRow(0, u)
		x := task.OpenLoop(held)
		if x.RawMatrix().Rows < 2 {
			return s, fmt.Errorf("the closed loop diverged at step %d", k)
		}
		task.X0 = x.RawRowView(1)
	}
	return s, nil
}
