package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/koopmanflow/kflow/dsl"
)

// timeStages is the keys of report.json's seconds, in the order that they start.
var timeStages = []string{"backend", "data", "train", "design", "refine", "baselines", "starts", "optimum"}

// A scenario is one row of the scaling tables.
type scenario struct {
	name, file string
	// set, unless "", is given to --set.
	set string
	// warm keeps the cache of the scenario before.
	warm bool

	runs []watched
	err  error
}

// scaling times whole runs of kflow. A scenario that fails leaves the others' rows.
func (b *bench) scaling(ctx context.Context) ([]table, error) {
	scenarios, err := b.scenarios()
	if err != nil {
		return nil, err
	}
	if err := b.buildKflow(ctx); err != nil {
		return nil, err
	}
	for round := range b.rounds {
		var dir string
		for i, s := range scenarios {
			if !s.warm {
				dir = filepath.Join(b.work, fmt.Sprintf("run-%d-%d", round, i))
			}
			if s.err == nil {
				b.say("scaling: round %d, %s", round+1, s.name)
				s.err = b.runScenario(ctx, s, dir)
			}
		}
	}
	times := table{title: "Whole runs: time", header: slices.Concat(
		[]string{"run", "states", "samples", "computed on", "over the optimum", "whole run, s"}, timeStages, []string{"rest"})}
	memory := table{title: "Whole runs: memory", header: append([]string{"run", "peak, MB"}, memoryStages...)}
	var failures []error
	for _, s := range scenarios {
		if s.err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", s.name, s.err))
			continue
		}
		spec, err := dsl.ParseFile(s.file)
		if err != nil {
			return nil, err
		}
		times.add(s.timeRow(len(spec.System.States))...)
		memory.add(s.memoryRow()...)
	}
	return []table{times, memory}, errors.Join(failures...)
}

func (b *bench) scenarios() ([]*scenario, error) {
	small, chainFile := filepath.Join(b.root, underwater), filepath.Join(b.work, "chain.kf")
	spec, err := dsl.ParseFile(small)
	if err != nil {
		return nil, err
	}
	return []*scenario{
		{name: "underwater", file: small},
		{name: "underwater, new cost", file: small, set: fmt.Sprint("cost.R=", 2*spec.Cost.R.At(0, 0)), warm: true},
		{name: "underwater, 10 × data", file: small, set: fmt.Sprint("data.trajectories=", 10*spec.Data.Trajectories)},
		{name: "pendulums", file: filepath.Join(b.root, "examples", "pendulums.kf")},
		{name: "vehicle", file: filepath.Join(b.root, "examples", "vehicle.kf")},
		{name: "chain", file: chainFile},
	}, os.WriteFile(chainFile, []byte(chain(6)), 0o600)
}

// runScenario adds one run, and checks that the cache did what the row claims.
func (b *bench) runScenario(ctx context.Context, s *scenario, dir string) error {
	args := []string{s.file}
	if s.set != "" {
		args = append(args, "--set", s.set)
	}
	run, err := b.runKflow(ctx, dir, args...)
	if err != nil {
		return err
	}
	if slices.Contains(run.Cached, "train") != s.warm || slices.Contains(run.Cached, "design") {
		return fmt.Errorf("the stages taken from the cache were %v, so this is not the run that was meant", run.Cached)
	}
	s.runs = append(s.runs, run)
	return nil
}

func (s *scenario) series(pick func(watched) float64) series {
	all := make(series, len(s.runs))
	for i, run := range s.runs {
		all[i] = pick(run)
	}
	return all
}

func (s *scenario) timeRow(states int) []string {
	first, samples, excess := s.runs[0], none, none
	if first.samples > 0 {
		samples = strconv.Itoa(first.samples)
	}
	if e := first.controller(func(c outcome) bool { return c.Exported }).Excess; e != nil {
		excess = fmt.Sprintf("%.2f%%", 100**e)
	}
	row := []string{s.name, strconv.Itoa(states), samples, first.Backend, excess, s.series(func(w watched) float64 { return w.wall }).String()}
	for _, stage := range timeStages {
		row = append(row, medianCell("%.2f", s.series(func(w watched) float64 { return w.Seconds[stage] })))
	}
	return append(row, medianCell("%.2f", s.series(func(w watched) float64 { return w.wall - w.Seconds["total"] })))
}

func (s *scenario) memoryRow() []string {
	row := []string{s.name, none}
	if peak := s.series(func(w watched) float64 { return w.peak / 1e6 }); peak.median() > 0 {
		row[1] = peak.String()
	}
	for _, stage := range memoryStages {
		row = append(row, medianCell("%.0f", s.series(func(w watched) float64 { return w.peaks[stage] / 1e6 })))
	}
	return row
}

// medianCell formats the median, where 0 means that nothing was measured.
func medianCell(format string, s series) string {
	if s.median() == 0 {
		return none
	}
	return fmt.Sprintf(format, s.median())
}

// chain returns the source of n oscillators with hardening springs and quadratic
// drag. Each has a motor, pulls on its neighbours, and follows a travelling wave.
func chain(n int) string {
	var variables, equations, tracks strings.Builder
	for i := 1; i <= n; i++ {
		fmt.Fprintf(&variables, "  state p%d, v%[1]d in [-1.5, 1.5]\n  input u%[1]d in [-3, 3]\n", i)
		fmt.Fprintf(&equations, "  p%d' = v%[1]d\n  v%[1]d' = u%[1]d - p%[1]d - p%[1]d^3 - 0.3*v%[1]d - 0.5*v%[1]d*abs(v%[1]d)", i)
		for _, neighbour := range []int{i - 1, i + 1} {
			if 1 <= neighbour && neighbour <= n {
				fmt.Fprintf(&equations, " - 2*sin(p%d - p%d)", i, neighbour)
			}
		}
		equations.WriteString("\n")
		fmt.Fprintf(&tracks, "  track p%d = sin(t + %d)\n", i, i-1)
	}
	weights := strings.Join(slices.Repeat([]string{"100, 0"}, n), ", ")
	return fmt.Sprintf("system chain {\n%s%s}\nreference {\n%s}\ncost {\n  Q = diag(%s)\n  R = 0.01\n}\n"+
		"control {\n  dt = 0.01\n}\nsimulate {\n  duration = 20\n}\n", &variables, &equations, &tracks, weights)
}
