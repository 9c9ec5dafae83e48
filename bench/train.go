package main

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
)

// A trainSize names a case of gomlxmodel's BenchmarkTrainStep, which
// peers/train_jax.py also has. steps is how many to time in a round.
type trainSize struct {
	name, label string
	steps       int
}

var (
	defaultSize = trainSize{"default", "default: 6 × 2×24, batch 512", 2000}
	paperSize   = trainSize{"paper", "paper: 7 × 3×120, batch 2000", 300}
)

const (
	// pureGoSteps is how many steps of the default size to time on the pure-Go backend.
	pureGoSteps = 50
	// defaultSteps is the length of kflow's default training.
	defaultSteps = 600
)

// trainTimes is the seconds of one step, and of building and compiling it.
type trainTimes struct {
	Step    float64 `json:"seconds_per_step"`
	Compile float64 `json:"compile_seconds"`
}

// A trainContest is one row of the comparison with JAX.
type trainContest struct {
	size trainSize
	// whole times compiling and the default number of steps, and not one step.
	whole bool
	// plain keeps JAX to running every net at every point, with no table.
	plain bool
}

var trainContests = []trainContest{
	{size: defaultSize},
	{size: defaultSize, plain: true},
	{size: defaultSize, whole: true},
	{size: paperSize},
	{size: paperSize, plain: true},
}

func (c trainContest) String() string {
	switch {
	case c.whole:
		return fmt.Sprintf("compiling and %d steps", defaultSteps)
	case c.plain:
		return "a step; JAX has no table"
	}
	return "a step"
}

func (c trainContest) seconds(t trainTimes, err error) (float64, error) {
	if c.whole {
		return t.Compile + defaultSteps*t.Step, err
	}
	return t.Step, err
}

// train times training against JAX, and a step on both backends.
func (b *bench) train(ctx context.Context) ([]table, error) {
	b.say("train: building the benchmark")
	if _, err := output(b.command(ctx, "go", "test", "-c", "-o", b.trainBinary(), "./gomlxmodel")); err != nil {
		return nil, err
	}
	peers := table{title: "Training", header: []string{"size", "work", "kflow, ms", "JAX, ms", "kflow ÷ JAX", "JAX's best settings"}}
	for _, c := range trainContests {
		b.say("train: tuning JAX at the %s size, for %s", c.size.name, c)
		best, err := b.tuneJAX(ctx, c)
		if err != nil {
			return nil, err
		}
		times, err := alternate(b.rounds,
			func() (float64, error) { return c.seconds(b.jaxTimes(ctx, c, best, 1)) },
			func() (float64, error) { return c.seconds(b.kflowTimes(ctx, c.size.name+"/xla", c.size.steps)) })
		if err != nil {
			return nil, err
		}
		jax, ours := times[0], times[1]
		peers.add(c.size.label, c.String(), ours.in(1e-3).String(), jax.in(1e-3).String(), ours.over(jax).String(), best.String())
	}
	backends, err := b.backends(ctx)
	return []table{peers, backends}, err
}

// backends times a step of the default size on XLA and in pure Go.
func (b *bench) backends(ctx context.Context) (table, error) {
	t := table{title: "Backends", header: []string{"size", "XLA, ms", "pure Go, ms", "pure Go ÷ XLA"}}
	c := trainContest{size: defaultSize}
	times, err := alternate(b.rounds,
		func() (float64, error) { return c.seconds(b.kflowTimes(ctx, c.size.name+"/xla", c.size.steps)) },
		func() (float64, error) { return c.seconds(b.kflowTimes(ctx, c.size.name+"/go", pureGoSteps)) })
	if err != nil {
		return t, err
	}
	xla, pure := times[0], times[1]
	t.add(c.size.label, xla.in(1e-3).String(), pure.in(1e-3).String(), pure.over(xla).String())
	return t, nil
}

func (b *bench) trainBinary() string { return filepath.Join(b.work, "train.exe") }

// kflowTimes runs one case of BenchmarkTrainStep.
func (b *bench) kflowTimes(ctx context.Context, name string, steps int) (trainTimes, error) {
	text, err := output(b.command(ctx, b.trainBinary(), "-test.run=^$", "-test.v",
		"-test.bench=^BenchmarkTrainStep$/"+name+"$", fmt.Sprintf("-test.benchtime=%dx", steps)))
	if err != nil {
		return trainTimes{}, err
	}
	return benchmarkTimes(text)
}

// tuneJAX returns JAX's quickest settings for a contest.
func (b *bench) tuneJAX(ctx context.Context, c trainContest) (tuning, error) {
	list, err := output(b.peer(ctx, threads{1, 1}, "train_jax.py", "--list"))
	if err != nil {
		return tuning{}, err
	}
	variants := slices.DeleteFunc(strings.Fields(list), func(name string) bool {
		return c.plain && strings.HasPrefix(name, "table")
	})
	return tune(variants, threadChoices(runtime.NumCPU(), true), func(t tuning) (float64, error) {
		return c.seconds(b.jaxTimes(ctx, c, t, 0.5))
	})
}

// jaxTimes trains in JAX for about the given seconds.
func (b *bench) jaxTimes(ctx context.Context, c trainContest, t tuning, seconds float64) (trainTimes, error) {
	cmd := b.peer(ctx, t.threads, "train_jax.py", c.size.name, "--variant", t.option, "--seconds", fmt.Sprint(seconds))
	if !c.whole {
		// Compiling is not timed, so it need not be done again in each round.
		cache := filepath.Join(b.work, fmt.Sprint("jax-", t.xla))
		cmd.Env = append(cmd.Env, "JAX_COMPILATION_CACHE_DIR="+cache, "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS=0")
	}
	var reply trainTimes
	err := decode(cmd, &reply)
	return reply, err
}

var benchmarkLine = regexp.MustCompile(`\s([0-9.]+) ns/op\s+([0-9.]+) compile-s`)

// benchmarkTimes reads the output of one case of BenchmarkTrainStep.
func benchmarkTimes(text string) (trainTimes, error) {
	matches := benchmarkLine.FindAllStringSubmatch(text, -1)
	if len(matches) != 1 {
		return trainTimes{}, fmt.Errorf("the benchmark gave %d times, not one; if XLA is missing, run kflow setup:\n%s", len(matches), text)
	}
	nanoseconds, stepErr := strconv.ParseFloat(matches[0][1], 64)
	compile, compileErr := strconv.ParseFloat(matches[0][2], 64)
	return trainTimes{Step: nanoseconds / 1e9, Compile: compile}, errors.Join(stepErr, compileErr)
}
