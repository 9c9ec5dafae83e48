package main

import (
	"context"
	"fmt"
	"math"
	"os/exec"
	"runtime"
	"strings"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/pipeline/setup"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/lqr"
	"github.com/koopmanflow/kflow/sim"
)

const (
	// An option is tried on the first trialSteps of the run. It is ruled out if
	// its cost is over that of the first option tried by more than costSlack.
	trialSteps = 200
	costSlack  = 1e-3
	// MPC gets the shortest horizon with which it comes within sameCost of the exported
	// controller, and passes no limit by more than keptLimit.
	sameCost, keptLimit = 0.001, 0.01
	// usual is the transcription that the horizon is chosen with, and that is generated as C.
	usual = "multiple gauss-newton"
)

var (
	horizons           = []int{10, 20, 40, 80}
	everyTranscription = []string{usual, "multiple exact", "single gauss-newton", "single exact"}
)

// mpcMethods is the rows that peers/mpc_casadi.py gives.
var mpcMethods = []struct{ name, method string }{
	{"CasADi, IPOPT", "ipopt"},
	{"CasADi, SQP", "sqp"},
	{"CasADi, SQP generated as C", "compiled"},
}

// mpcEntrants returns each method of MPC at its quickest, for a cost like the rival's.
func (b *bench) mpcEntrants(ctx context.Context, spec *dsl.Spec, task *sim.Task, transcriptions []string, rival float64) ([]*entrant, error) {
	horizon, path, err := b.chooseHorizon(ctx, spec, task, rival)
	if err != nil {
		return nil, err
	}
	var all []*entrant
	firstCost := math.NaN()
	for _, m := range mpcMethods {
		b.say("step: tuning %s", m.name)
		command := func(t tuning) *exec.Cmd { return b.mpc(ctx, path, m.method, t) }
		options := transcriptions
		if m.method == "compiled" {
			options = []string{usual}
		}
		best, err := tune(options, threadChoices(runtime.NumCPU(), false), func(t tuning) (float64, error) {
			cost, seconds, err := b.trial(command(t), task)
			if math.IsNaN(firstCost) {
				firstCost = cost
			}
			if !(cost <= firstCost*(1+costSlack)) {
				return math.Inf(1), err
			}
			return seconds, err
		})
		if err != nil {
			return nil, fmt.Errorf("%s: %w", m.name, err)
		}
		settings := fmt.Sprintf("horizon %d, %s", horizon, strings.Replace(best.String(), " ", " shooting, ", 1))
		all = append(all, &entrant{name: m.name, settings: settings, cmd: command(best)})
	}
	return all, nil
}

func (b *bench) mpc(ctx context.Context, problem, method string, t tuning) *exec.Cmd {
	return b.peer(ctx, t.threads, "mpc_casadi.py", append([]string{problem, method}, strings.Fields(t.option)...)...)
}

// chooseHorizon returns the shortest horizon that matches the rival cost, or else
// the longest, and the file that states its problem.
func (b *bench) chooseHorizon(ctx context.Context, spec *dsl.Spec, task *sim.Task, rival float64) (horizon int, path string, err error) {
	for _, horizon = range horizons {
		problem, err := mpcProblem(spec, *task, horizon)
		if err != nil {
			return 0, "", err
		}
		path, err = b.writeJSON(fmt.Sprintf("mpc_%s_%d.json", spec.System.Name, horizon), problem)
		if err != nil {
			return 0, "", err
		}
		c, err := startController(b.mpc(ctx, path, "sqp", tuning{usual, threads{blas: 1}}), b.log)
		if err != nil {
			return 0, "", err
		}
		run, err := closedLoop(*task, task.Steps, c.step)
		c.stop()
		if err != nil {
			b.say("step: MPC with a horizon of %d fails: %v", horizon, err)
			continue
		}
		b.say("step: MPC with a horizon of %d costs %.6g, against %.6g", horizon, run.cost, rival)
		if run.cost <= (1+sameCost)*rival && run.overshoot <= keptLimit {
			break
		}
	}
	return horizon, path, ctx.Err()
}

// trial returns a controller's cost and the time of its step, on a short run.
func (b *bench) trial(cmd *exec.Cmd, task *sim.Task) (cost, seconds float64, err error) {
	c, err := startController(cmd, b.log)
	if err != nil {
		return 0, 0, err
	}
	defer c.stop()
	run, err := closedLoop(*task, trialSteps, c.step)
	if err != nil {
		return 0, 0, err
	}
	answer, err := c.ask("time", trialSteps, stepSeconds/2)
	if err != nil {
		return 0, 0, err
	}
	return run.cost, answer[0], nil
}

// mpcProblem states the task for peers/mpc_casadi.py, with the source's own
// equations. The terminal weight is the cost-to-go of the linearised plant's LQR.
func mpcProblem(spec *dsl.Spec, task sim.Task, horizon int) (map[string]any, error) {
	o := task.Objective
	a, b := setup.Jacobians(&task)
	a, b, err := lqr.ZeroOrderHold(a, b, o.Dt)
	if err != nil {
		return nil, err
	}
	terminal, err := lqr.Discrete(a, b, o.Q, o.R)
	if err != nil {
		return nil, err
	}
	var params []float64
	for _, p := range spec.System.Params {
		params = append(params, p.Value)
	}
	program := spec.System.Equations.Program().Bind(params)
	var lines []map[string]any
	for _, in := range program.Instrs {
		lines = append(lines, map[string]any{
			"op": in.Op.String(), "operands": []int{in.A, in.B}[:in.Op.Arity()], "index": in.Index, "value": in.Value,
		})
	}
	task.Steps = max(task.Steps, trialSteps) + horizon
	return map[string]any{
		"program": lines, "outputs": program.Outputs, "q": rows(o.Q), "r": rows(o.R), "terminal": rows(terminal.P),
		"rest_input": task.Input, "reference": rows(task.References()), "dt": o.Dt, "horizon": horizon,
		"input_limits": bounds(o.Limits, len(task.Input)), "state_limits": bounds(o.StateLimits, len(task.X0)),
	}, nil
}

// bounds returns the least and the greatest of n values, with nil for no limit, since JSON has no infinity.
func bounds(limits []koopman.Range, n int) [2][]*float64 {
	out := [2][]*float64{make([]*float64, n), make([]*float64, n)}
	for i, limit := range limits {
		for side, end := range []float64{limit.Low, limit.High} {
			if !math.IsInf(end, 0) {
				out[side][i] = &end
			}
		}
	}
	return out
}
