package main

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/koopmanflow/kflow/dsl"
)

// timeStages is the keys of report.json's seconds, in the order that they start.
var timeStages = []string{"backend", "data", "train", "design", "refine", "baselines", "optimum", "starts"}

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
				s.err = b.runScenario(ctx, b.kflow, s, dir)
			}
		}
	}
	times := table{title: "Whole runs: time", header: slices.Concat(
		[]string{"run", "states", "samples", "computed on", "stated excess", "unseen excess", "whole run, s"}, timeStages, []string{"rest"})}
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
	small := filepath.Join(b.root, underwater)
	spec, err := dsl.ParseFile(small)
	if err != nil {
		return nil, err
	}
	return []*scenario{
		{name: "underwater", file: small},
		{name: "underwater, new R", file: small, set: fmt.Sprint("cost.R=", 2*spec.Cost.R.At(0, 0)), warm: true},
		{name: "underwater, 10 × data", file: small, set: fmt.Sprint("data.trajectories=", 10*spec.Data.Trajectories)},
		{name: "pendulums", file: filepath.Join(b.root, "examples", "pendulums.kf")},
		{name: "vehicle", file: filepath.Join(b.root, "examples", "vehicle.kf")},
	}, nil
}

// runScenario adds one run, and checks that the cache did what the row claims.
func (b *bench) runScenario(ctx context.Context, kflow string, s *scenario, dir string) error {
	run, err := b.runKflow(ctx, kflow, dir, s.file, s.set)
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

// walls returns the seconds of each whole run, and peaks its most megabytes.
func (s *scenario) walls() series { return s.series(func(w watched) float64 { return w.wall }) }
func (s *scenario) peaks() series { return s.series(func(w watched) float64 { return w.peak / 1e6 }) }

// excess returns the exported controller's on the stated run.
func (s *scenario) excess() string { return knownPercent(s.runs[0].exported().Excess) }

// unseen returns its median and 90th percentile on the unseen runs.
func (s *scenario) unseen() string {
	for _, g := range s.runs[0].Unseen.Controllers {
		if g.Name == s.runs[0].exported().Name {
			return knownPercent(g.Median) + " / " + knownPercent(g.P90)
		}
	}
	return none
}

func (s *scenario) timeRow(states int) []string {
	first, samples := s.runs[0], none
	if first.samples > 0 {
		samples = strconv.Itoa(first.samples)
	}
	row := []string{s.name, strconv.Itoa(states), samples, first.Backend, s.excess(), s.unseen(), s.walls().String()}
	for _, stage := range timeStages {
		row = append(row, medianCell("%.2f", s.series(func(w watched) float64 { return w.Seconds[stage] })))
	}
	return append(row, medianCell("%.2f", s.series(func(w watched) float64 { return w.wall - w.Seconds["total"] })))
}

func (s *scenario) memoryRow() []string {
	row := []string{s.name, none}
	if peak := s.peaks(); peak.median() > 0 {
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
