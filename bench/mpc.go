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
	"github.com/koopmanflow/kflow/lqr"
	"github.com/koopmanflow/kflow/sim"
)

const (
	horizon = 20
	// An option is tried on the first trialSteps of the run. It is ruled out if
	// its cost is over that of the first option tried by more than costSlack.
	trialSteps = 200
	costSlack  = 1e-3
)

var everyTranscription = []string{"multiple exact", "multiple gauss-newton", "single exact", "single gauss-newton"}

// mpcMethods is the rows that peers/mpc_casadi.py gives, and the options of each.
var mpcMethods = []struct {
	name, method string
	options      []string
}{
	{"CasADi, IPOPT", "ipopt", everyTranscription},
	{"CasADi, SQP", "sqp", everyTranscription},
	{"CasADi, SQP generated as C", "compiled", []string{"multiple gauss-newton"}},
}

// mpcEntrants returns each method of MPC at its quickest.
func (b *bench) mpcEntrants(ctx context.Context, spec *dsl.Spec, task *sim.Task) ([]*entrant, error) {
	problem, err := mpcProblem(spec, *task)
	if err != nil {
		return nil, err
	}
	path, err := b.writeJSON("mpc.json", problem)
	if err != nil {
		return nil, err
	}
	var all []*entrant
	firstCost := math.NaN()
	for _, m := range mpcMethods {
		b.say("step: tuning %s", m.name)
		command := func(t tuning) *exec.Cmd {
			return b.peer(ctx, t.threads, "mpc_casadi.py", append([]string{path, m.method}, strings.Fields(t.option)...)...)
		}
		best, err := tune(m.options, threadChoices(runtime.NumCPU(), false), func(t tuning) (float64, error) {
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
		all = append(all, &entrant{name: m.name, settings: strings.Replace(best.String(), " ", " shooting, ", 1), cmd: command(best)})
	}
	return all, nil
}

// trial returns a controller's cost and the time of its step, on a short run.
func (b *bench) trial(cmd *exec.Cmd, task *sim.Task) (cost, seconds float64, err error) {
	c, err := startController(cmd, b.log)
	if err != nil {
		return 0, 0, err
	}
	defer c.stop()
	if cost, err = closedLoop(*task, trialSteps, c.step); err != nil {
		return 0, 0, err
	}
	answer, err := c.ask("time", trialSteps, stepSeconds/2)
	if err != nil {
		return 0, 0, err
	}
	return cost, answer[0], nil
}

// mpcProblem states the task for peers/mpc_casadi.py, with the source's own
// equations. The terminal weight is the cost-to-go of the linearised plant's LQR.
func mpcProblem(spec *dsl.Spec, task sim.Task) (map[string]any, error) {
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
	}, nil
}
