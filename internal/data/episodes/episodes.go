// Package episodes is the path from a Spec's data block to evenly sampled
// training and test episodes. Nothing in them is smoothed.
package episodes

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/data/logs"
)

// ErrData marks an error as the fault of the logs, or of what the source says
// about them. It adds nothing to the message.
var ErrData = errors.New("the logs cannot support a model")

type dataError struct{ error }

func (e dataError) Unwrap() []error { return []error{e.error, ErrData} }

// Errorf returns an error that wraps [ErrData].
func Errorf(format string, args ...any) error { return dataError{fmt.Errorf(format, args...)} }

// A Signal is a name to be read from the logs, through its column statement
// if it has one.
type Signal struct {
	// Name is a declared name, or a derivative such as "x'".
	Name string
	// Held marks an input or a disturbance: sample k is its value from step k
	// to step k+1. Any other signal is a measurement at step k.
	Held bool
	// Optional allows the logs to lack the signal.
	Optional bool
}

// An Episode is an unbroken stretch of samples.
type Episode struct {
	Rows int
	// Values holds Rows finite samples of each signal, in the order asked for.
	// It is nil for an optional signal that the logs lack.
	Values [][]float64
	// Before holds the samples that lead up to Values, where the hold-out was
	// cut from a longer episode. Otherwise it is nil.
	Before [][]float64
}

// A Set is the content of a Spec's logs.
type Set struct {
	// Dt is the sample time in seconds.
	Dt float64
	// Test is empty if nothing is held out.
	Train, Test []Episode
	// Rows were read, Dropped of them for missing cells. Gaps and missing
	// cells split an episode Splits times, which left Episodes.
	Rows, Dropped, Splits, Episodes int
	// Notes give the sample time and duration understood, and each repair.
	// Warnings say what may have been misread.
	Notes, Warnings []string
}

// Load reads the signals from the logs that spec names, and splits off the
// hold-out. An error about the logs wraps [ErrData].
func Load(ctx context.Context, spec *dsl.Spec, signals []Signal) (*Set, error) {
	source := spec.Data.Logs
	if source == nil {
		return nil, Errorf(`the data block names no logs; add file = "…"`)
	}
	set := &Set{}
	all, err := set.read(ctx, spec, signals, source.Files)
	if err != nil {
		return nil, err
	}
	if len(source.Test) == 0 {
		set.Train, set.Test = split(all, source.Holdout)
		return set, nil
	}
	set.Train = all
	set.Test, err = set.read(ctx, spec, signals, source.Test)
	if err != nil {
		return nil, err
	}
	return set, nil
}

// read returns the episodes of some files, and adds to the counts and notes.
func (s *Set) read(ctx context.Context, spec *dsl.Spec, signals []Signal, paths []string) ([]Episode, error) {
	var episodes []Episode
	for run := range sideBySide(spec) {
		req := request(spec, signals, run)
		req.Match = s.Dt
		rec, err := logs.Read(ctx, paths, req)
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		if err != nil {
			return nil, dataError{err}
		}
		s.count(rec)
		for _, e := range rec.Episodes {
			rows := 0
			for _, values := range e.Values {
				rows = max(rows, len(values))
			}
			episodes = append(episodes, Episode{Rows: rows, Values: e.Values})
		}
	}
	return episodes, nil
}

func (s *Set) count(rec *logs.Recording) {
	s.Dt = rec.Dt
	s.Rows += rec.Rows + rec.Dropped
	s.Dropped += rec.Dropped
	s.Splits += rec.Splits
	s.Episodes += len(rec.Episodes)
	s.Notes = appendNew(s.Notes, rec.Notes)
	s.Warnings = appendNew(s.Warnings, rec.Warnings)
}

// appendNew leaves out what was said when the file was read for another run.
func appendNew(lines, more []string) []string {
	for _, line := range more {
		if !slices.Contains(lines, line) {
			lines = append(lines, line)
		}
	}
	return lines
}
