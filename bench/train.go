package main

import (
	"context"
	"fmt"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
)

// A trainSize names a case of gomlxmodel's BenchmarkTrainStep, which
// peers/train_jax.py also has. steps is how many to time in a round.
type trainSize struct {
	name, label string
	steps       int
}

var trainSizes = []trainSize{
	{"default", "default: 6 × 2×24, batch 512", 1000},
	{"paper", "paper: 7 × 3×120, batch 2000", 30},
}

// pureGoSteps is how many steps of the default size to time on the pure-Go backend.
const pureGoSteps = 50

// train times a training step against JAX, and on both backends.
func (b *bench) train(ctx context.Context) ([]table, error) {
	b.say("train: building the benchmark")
	binary := filepath.Join(b.work, "train.exe")
	if _, err := output(b.command(ctx, "go", "test", "-c", "-o", binary, "./gomlxmodel")); err != nil {
		return nil, err
	}
	ours := func(name string, steps int) func() (float64, error) {
		return func() (float64, error) {
			text, err := output(b.command(ctx, binary, "-test.run=^$", "-test.v",
				"-test.bench=^BenchmarkTrainStep$/"+name+"$", fmt.Sprintf("-test.benchtime=%dx", steps)))
			if err != nil {
				return 0, err
			}
			return benchmarkSeconds(text)
		}
	}
	variants, err := output(b.peer(ctx, threads{1, 1}, "train_jax.py", "--list"))
	if err != nil {
		return nil, err
	}
	peers := table{title: "Training step", header: []string{"size", "kflow, ms", "JAX, ms", "kflow ÷ JAX", "JAX's best settings"}}
	backends := table{title: "Backends", header: []string{"size", "XLA, ms", "pure Go, ms", "pure Go ÷ XLA"}}
	for i, size := range trainSizes {
		b.say("train: tuning JAX at the %s size", size.name)
		best, err := tune(strings.Fields(variants), threadChoices(runtime.NumCPU(), true), func(t tuning) (float64, error) {
			return b.jaxStep(ctx, size, t, 0.5)
		})
		if err != nil {
			return nil, err
		}
		b.say("train: timing the %s size", size.name)
		contestants := []func() (float64, error){
			func() (float64, error) { return b.jaxStep(ctx, size, best, 1) },
			ours(size.name+"/xla", size.steps),
		}
		if i == 0 {
			contestants = append(contestants, ours(size.name+"/go", pureGoSteps))
		}
		times, err := alternate(b.rounds, contestants...)
		if err != nil {
			return nil, err
		}
		jax, xla := times[0], times[1]
		peers.add(size.label, xla.in(1e-3).String(), jax.in(1e-3).String(), xla.over(jax).String(), best.String())
		if i == 0 {
			backends.add(size.label, xla.in(1e-3).String(), times[2].in(1e-3).String(), times[2].over(xla).String())
		}
	}
	return []table{peers, backends}, nil
}

// jaxStep returns the time of a step in JAX, measured for about the given seconds.
func (b *bench) jaxStep(ctx context.Context, size trainSize, t tuning, seconds float64) (float64, error) {
	var reply struct {
		Seconds float64 `json:"seconds_per_step"`
	}
	cmd := b.peer(ctx, t.threads, "train_jax.py", size.name, "--variant", t.option, "--seconds", fmt.Sprint(seconds))
	// Compiling is not timed, so it need not be done again in each round.
	cache := filepath.Join(b.work, fmt.Sprint("jax-", t.xla))
	cmd.Env = append(cmd.Env, "JAX_COMPILATION_CACHE_DIR="+cache, "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS=0")
	err := decode(cmd, &reply)
	return reply.Seconds, err
}

var benchmarkLine = regexp.MustCompile(`\s([0-9.]+) ns/op`)

// benchmarkSeconds reads the time from the output of one Go benchmark.
func benchmarkSeconds(text string) (float64, error) {
	matches := benchmarkLine.FindAllStringSubmatch(text, -1)
	if len(matches) != 1 {
		return 0, fmt.Errorf("the benchmark gave %d times, not one; if XLA is missing, run kflow setup:\n%s", len(matches), text)
	}
	nanoseconds, err := strconv.ParseFloat(matches[0][1], 64)
	return nanoseconds / 1e9, err
}
