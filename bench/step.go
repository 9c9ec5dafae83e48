package main

import (
	"cmp"
	"context"
	_ "embed"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/pipeline/setup"
	"github.com/koopmanflow/kflow/internal/sys/atomicfile"
	"github.com/koopmanflow/kflow/sim"
)

const (
	underwater = "examples/underwater.kf"
	// A round replays the first timedSteps of the closed loop for at least stepSeconds.
	timedSteps  = 1000
	stepSeconds = 0.3
)

var (
	//go:embed drivers/driver.go.txt
	goDriver []byte
	//go:embed drivers/driver.c.txt
	cDriver []byte
)

// An entrant is a controller in the comparison.
type entrant struct {
	name, settings string
	cmd            *exec.Cmd
	cost           float64
	// allocations is "" for a controller that does not count them.
	allocations string
}

// step times the exported controllers against nonlinear MPC.
func (b *bench) step(ctx context.Context) ([]table, error) {
	spec, task, err := readTask(filepath.Join(b.root, underwater))
	if err != nil {
		return nil, err
	}
	if err := b.buildKflow(ctx); err != nil {
		return nil, err
	}
	b.say("step: training and exporting the controller")
	trained, exports, err := b.learn(ctx, "flow")
	if err != nil {
		return nil, err
	}
	_, plain, err := b.learn(ctx, "monomials")
	if err != nil {
		return nil, err
	}
	plain[0].settings += "; lifting = monomials"
	peers, err := b.mpcEntrants(ctx, spec, task)
	if err != nil {
		return nil, err
	}
	entrants := slices.Concat(exports, plain[:1], peers)
	times, err := b.race(task, entrants)
	if err != nil {
		return nil, err
	}
	t := table{title: "Control step", header: []string{
		"controller", "step, ns", "÷ Go float64", "allocations", "closed-loop cost", "cost against Go float64", "settings",
	}}
	costs := func(cost float64) (string, string) {
		return fmt.Sprintf("%.6g", cost), fmt.Sprintf("%+.2g%%", 100*(cost/entrants[0].cost-1))
	}
	for i, e := range entrants {
		cost, change := costs(e.cost)
		t.add(e.name, times[i].in(1e-9).String(), times[i].over(times[0]).String(), cmp.Or(e.allocations, none), cost, change, e.settings)
	}
	if optimum := trained.controller(func(c outcome) bool { return c.Name == "optimum" }).Cost; optimum != nil {
		cost, change := costs(*optimum)
		t.add("optimum", none, none, none, cost, change, "the whole run, known in advance")
	}
	return []table{t}, nil
}

// learn runs kflow on the plant with the given lifting, and compiles its exports.
func (b *bench) learn(ctx context.Context, lifting string) (watched, []*entrant, error) {
	dir := filepath.Join(b.work, "step-"+lifting)
	run, err := b.runKflow(ctx, dir, underwater, "--set", "lifting="+lifting)
	if err != nil {
		return run, nil, err
	}
	exports, err := b.exports(ctx, filepath.Join(dir, "model.json"))
	return run, exports, err
}

// readTask returns a source file's run on its true plant.
func readTask(path string) (*dsl.Spec, *sim.Task, error) {
	spec, err := dsl.ParseFile(path)
	if err != nil {
		return nil, nil, err
	}
	task := setup.Plant(&spec.System, spec.System.Params)
	_, err = setup.Complete(context.Background(), task, spec, setup.Variables(spec.System.States))
	return spec, task, err
}

// race runs each entrant in closed loop, and then times their steps.
func (b *bench) race(task *sim.Task, entrants []*entrant) ([]series, error) {
	var contestants []func() (float64, error)
	for _, e := range entrants {
		b.say("step: running %s in closed loop", e.name)
		c, err := startController(e.cmd, b.log)
		if err != nil {
			return nil, err
		}
		defer c.stop()
		if e.cost, err = closedLoop(*task, task.Steps, c.step); err != nil {
			return nil, fmt.Errorf("%s: %w", e.name, err)
		}
		contestants = append(contestants, func() (float64, error) {
			answer, err := c.ask("time", float64(min(timedSteps, task.Steps)), stepSeconds)
			if err != nil {
				return 0, err
			}
			if len(answer) > 1 {
				e.allocations = fmt.Sprintf("%.2f", answer[1])
			}
			return answer[0], nil
		})
	}
	b.say("step: timing")
	return alternate(b.rounds, contestants...)
}

// exports compiles the model's controller beside it, in each language and
// precision, starting with Go in float64.
func (b *bench) exports(ctx context.Context, model string) ([]*entrant, error) {
	var all []*entrant
	for _, language := range []struct {
		name, flag, file, settings string
		driver                     map[string][]byte
		build                      []string
	}{
		{"Go", "go", "controller/controller.go", "go build",
			map[string][]byte{"main.go": goDriver, "go.mod": []byte("module driver\n\ngo 1.22\n")},
			[]string{"go", "build", "-buildvcs=false", "-o", "driver.exe", "."}},
		{"C", "c", "controller.c", "cc -O2",
			map[string][]byte{"main.c": cDriver},
			[]string{"cc", "-std=c99", "-O2", "-o", "driver.exe", "main.c", "controller.c", "-lm"}},
	} {
		for _, precision := range []string{"float64", "float32"} {
			dir := filepath.Join(filepath.Dir(model), language.flag+"-"+precision)
			if err := atomicfile.WriteAll(dir, language.driver); err != nil {
				return nil, err
			}
			export := b.command(ctx, b.kflow, "export", model, "--lang", language.flag,
				fmt.Sprint("--float32=", precision == "float32"), "-o", filepath.Join(dir, language.file))
			build := exec.CommandContext(ctx, language.build[0], language.build[1:]...)
			build.Dir = dir
			for _, cmd := range []*exec.Cmd{export, build} {
				if _, err := output(cmd); err != nil {
					return nil, err
				}
			}
			all = append(all, &entrant{
				name: "kflow, " + language.name + " " + precision, settings: language.settings,
				cmd: b.command(ctx, filepath.Join(dir, "driver.exe")),
			})
		}
	}
	return all, nil
}
