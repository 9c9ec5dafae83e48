package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/pipeline/setup"
	"github.com/koopmanflow/kflow/sim"
)

const (
	underwater = "examples/underwater.kf"
	// A round replays the first timedSteps of the closed loop for at least stepSeconds.
	timedSteps  = 1000
	stepSeconds = 0.3
)

// A contest is a plant on which exported controllers meet nonlinear MPC.
type contest struct {
	file string
	// builds is those of the default design. variants is values of --set for other designs, in the first build.
	builds   []build
	variants []string
	// transcriptions is the options that MPC is tuned over.
	transcriptions []string
}

// step holds the contest on the paper's plant.
func (b *bench) step(ctx context.Context) ([]table, error) {
	return b.hold(ctx, contest{underwater, everyBuild, []string{"budget=400", "refine=false"}, everyTranscription})
}

// limits holds the contests on plants with limits. Single shooting cannot limit a
// state, and its exact Hessian is left out for its size at a long horizon.
func (b *bench) limits(ctx context.Context) ([]table, error) {
	var tables []table
	var failures []error
	for _, c := range []contest{
		{"examples/zoo/quad2d.kf", []build{goDouble, cDouble}, nil, everyTranscription[:3]},
		{"examples/zoo/crane.kf", []build{goDouble, cDouble}, nil, everyTranscription[:2]},
	} {
		t, err := b.hold(ctx, c)
		tables = append(tables, t...)
		failures = append(failures, err)
	}
	return tables, errors.Join(failures...)
}

// hold times the exported controllers and MPC, and gives their costs in closed loop.
func (b *bench) hold(ctx context.Context, c contest) ([]table, error) {
	spec, task, err := readTask(filepath.Join(b.root, c.file))
	if err != nil {
		return nil, err
	}
	entrants, optimum, err := b.designs(ctx, c)
	if err != nil {
		return nil, err
	}
	peers, err := b.mpcEntrants(ctx, spec, task, c.transcriptions, entrants[0].cost)
	if err != nil {
		return nil, err
	}
	entrants = append(entrants, peers...)
	times, err := b.race(task, entrants)
	if err != nil {
		return nil, err
	}
	t := table{title: "Control step: " + spec.System.Name, header: []string{
		"controller", "step, ns", "÷ the first", "allocations", "closed-loop cost", "excess", "past limit", "settings",
	}}
	for i, e := range entrants {
		t.add(e.name, times[i].in(1e-9).String(), times[i].over(times[0]).String(), cmp.Or(e.allocations, none),
			fmt.Sprintf("%.6g", e.cost), percent(e.cost/optimum-1), percent(e.overshoot), e.settings)
	}
	t.add("best found", none, none, none, fmt.Sprintf("%.6g", optimum), none, none, "the whole run, known in advance")
	return []table{t}, nil
}

// designs runs kflow and compiles its exports, each with the cost in its report.
// It also returns the cost of the best run found.
func (b *bench) designs(ctx context.Context, c contest) (all []*entrant, optimum float64, err error) {
	if err := b.buildKflow(ctx); err != nil {
		return nil, 0, err
	}
	dir := filepath.Join(b.work, "step-"+filepath.Base(c.file))
	builds := c.builds
	for i, set := range append([]string{""}, c.variants...) {
		b.say("step: designing %s %s", c.file, set)
		run, err := b.runKflow(ctx, b.kflow, dir, c.file, set)
		if err != nil {
			return nil, 0, err
		}
		entrants, err := b.exports(ctx, b.kflow, filepath.Join(dir, "model.json"), filepath.Join(dir, strconv.Itoa(i)), builds)
		if err != nil {
			return nil, 0, err
		}
		law := run.exported()
		best := run.controller(func(c outcome) bool { return c.Name == "optimum" }).Cost
		if law.Cost == nil || best == nil {
			return nil, 0, fmt.Errorf("the report of %s lacks the cost of its controller or of the best run", c.file)
		}
		for _, e := range entrants {
			e.cost = *law.Cost
			e.settings = strings.TrimSuffix(fmt.Sprintf("%s, %d multiply-adds; %s", law.Name, law.Footprint.Step, set), "; ")
		}
		optimum = cmp.Or(optimum, *best)
		all = append(all, entrants...)
		builds = builds[:1]
	}
	return all, optimum, nil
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
		e.score, err = closedLoop(*task, task.Steps, c.step)
		if err != nil {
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
