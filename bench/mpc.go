package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os/exec"
	"runtime"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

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
	// Failing that, it gets the shortest within nearlyBest of its own least cost.
	nearlyBest = 0.01
	// usual is the transcription that the horizon is chosen with, and that is generated as C.
	usual = "multiple gauss-newton"
)

var (
	horizons           = []int{5, 10, 20, 40, 80}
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
	chosen, err := b.chooseHorizon(ctx, spec, task, rival)
	if err != nil {
		return nil, err
	}
	var all []*entrant
	firstCost := math.NaN()
	for _, m := range mpcMethods {
		b.say("step: tuning %s", m.name)
		command := func(t tuning) *exec.Cmd { return b.mpc(ctx, chosen.path, m.method, t) }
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
		settings := fmt.Sprintf("horizon %d, %s", chosen.horizon, strings.Replace(best.String(), " ", " shooting, ", 1))
		all = append(all, &entrant{name: m.name, settings: settings, cmd: command(best)})
	}
	return all, nil
}

func (b *bench) mpc(ctx context.Context, problem, method string, t tuning) *exec.Cmd {
	return b.peer(ctx, t.threads, "mpc_casadi.py", append([]string{problem, method}, strings.Fields(t.option)...)...)
}

// An attempt is MPC's cost with one horizon. path is the file that states its problem.
type attempt struct {
	horizon int
	path    string
	cost    float64
}

// chooseHorizon returns the shortest horizon that matches the rival cost, or else
// the shortest that is nearly as good as any.
func (b *bench) chooseHorizon(ctx context.Context, spec *dsl.Spec, task *sim.Task, rival float64) (attempt, error) {
	var attempts []attempt
	least := math.Inf(1)
	for _, horizon := range horizons {
		a, err := b.attempt(ctx, spec, task, horizon)
		if err != nil {
			return a, err
		}
		b.say("step: MPC with a horizon of %d costs %.6g, against %.6g", horizon, a.cost, rival)
		if a.cost <= (1+sameCost)*rival {
			return a, nil
		}
		attempts = append(attempts, a)
		least = min(least, a.cost)
	}
	if math.IsInf(least, 1) {
		return attempt{}, errors.New("MPC stays bounded and keeps the limits with none of the horizons")
	}
	return attempts[slices.IndexFunc(attempts, func(a attempt) bool { return a.cost <= (1+nearlyBest)*least })], nil
}

// attempt makes the stated run. The cost is +Inf if it fails, or passes a limit.
func (b *bench) attempt(ctx context.Context, spec *dsl.Spec, task *sim.Task, horizon int) (attempt, error) {
	a := attempt{horizon: horizon, cost: math.Inf(1)}
	problem, err := mpcProblem(spec, *task, horizon)
	if err != nil {
		return a, err
	}
	a.path, err = b.writeJSON(fmt.Sprintf("mpc_%s_%d.json", spec.System.Name, horizon), problem)
	if err != nil {
		return a, err
	}
	c, err := startController(b.mpc(ctx, a.path, "sqp", tuning{usual, threads{blas: 1}}), b.log)
	if err != nil {
		return a, err
	}
	defer c.stop()
	run, err := closedLoop(*task, task.Steps, c.step)
	if err == nil && run.overshoot <= keptLimit {
		a.cost = run.cost
	}
	return a, ctx.Err()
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
// equations. The terminal cost is the cost-to-go of the linearised plant's LQR
// with full preview, so that even a short horizon ends moving with the reference.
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
	// As many steps again let the last goals see far ahead.
	task.Steps = 2*max(task.Steps, trialSteps) + horizon
	reference := task.References()
	goals, err := terminalGoals(a, b, terminal, o.Q, reference, task.Centre)
	if err != nil {
		return nil, err
	}
	return map[string]any{
		"program": lines, "outputs": program.Outputs, "q": rows(o.Q), "r": rows(o.R), "terminal": rows(terminal.P),
		"rest_input": task.Input, "reference": rows(reference), "goals": rows(goals), "dt": o.Dt, "horizon": horizon,
		"input_limits": bounds(o.Limits, len(task.Input)), "state_limits": bounds(o.StateLimits, len(task.X0)),
	}, nil
}

// terminalGoals returns the state from which each step's cost-to-go is least. In
// distances from the centre, that is P⁻¹·s, with s[k] = Q·r[k] + (A − B·K)ᵀ·s[k+1].
func terminalGoals(a, b *mat.Dense, regulator *lqr.Solution, q, reference *mat.Dense, centre []float64) (*mat.Dense, error) {
	var closed, inverse mat.Dense
	closed.Mul(b, regulator.K)
	closed.Sub(a, &closed)
	if err := inverse.Inverse(regulator.P); err != nil {
		return nil, fmt.Errorf("the terminal weight has no inverse: %w", err)
	}
	steps, n := reference.Dims()
	goals := mat.NewDense(steps, n, nil)
	rest, s := mat.NewVecDense(n, centre), mat.NewVecDense(n, nil)
	for k := steps - 1; k >= 0; k-- {
		var r, now, later mat.VecDense
		r.SubVec(reference.RowView(k), rest)
		now.MulVec(q, &r)
		later.MulVec(closed.T(), s)
		s.AddVec(&now, &later)
		goal := mat.NewVecDense(n, goals.RawRowView(k))
		goal.MulVec(&inverse, s)
		goal.AddVec(goal, rest)
	}
	return goals, nil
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
