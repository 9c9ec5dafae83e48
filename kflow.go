// Package kflow turns the description of a nonlinear plant, or its logs, into
// a near-optimal controller and the evidence for it.
//
// [Run] does everything. Its stages are also there one by one: [Gather] gets
// the data, [Learn] the model, and [Result.Redesign] a controller for other
// weights. Each stage's result is cached under a hash of all that it depends
// on, so a change of cost or reference never trains again. [Load] opens what a
// notebook cell or the kflow command made.
package kflow

import (
	"context"
	"errors"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/evidence"
	"github.com/koopmanflow/kflow/internal/pipeline"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
)

// Options says how to compute. The zero value works.
type Options struct {
	// Backend is "auto" (the default), "xla:cpu", "xla:cuda" or "go".
	Backend string
	// Cache is the folder for the results of stages. The default is
	// $KFLOW_CACHE, or else one in the user's cache folder.
	Cache string
	// NoCache computes every stage, and keeps no results or checkpoints.
	NoCache bool
	// Progress, unless nil, is told what is being done. Calls do not overlap.
	Progress func(Progress)
}

func (o Options) internal() pipeline.Options {
	opts := pipeline.Options{Backend: o.Backend, Cache: o.Cache, NoCache: o.NoCache, Version: sourceHash()}
	if o.Progress != nil {
		opts.Progress = func(p pipeline.Progress) { o.Progress(Progress(p)) }
	}
	return opts
}

// Data is the samples that a model is learned from.
type Data struct {
	Samples        *sim.Dataset
	States, Inputs []koopman.Variable
	// Warnings is reasons to doubt the data; Notes is other things worth knowing.
	Warnings, Notes []string
}

// Progress is news of a running stage.
type Progress struct {
	// Stage is "backend", "data", "train", "design", "compare" or "sweep".
	Stage string
	// Message is a line for the user. It is empty in the reports of training.
	Message string
	// During training, Step of Steps are done, with these losses. The
	// design stage trains a net of its own, whose Heldout is NaN.
	Step, Steps    int
	Train, Heldout float64
}

// ErrUnsafe is wrapped by the error of a design that must not be exported.
var ErrUnsafe = evidence.ErrUnsafe

// Run learns a model of the plant, designs a controller on it, and compares
// that with the alternatives.
//
// If every controller is unstable at the equilibrium or diverges on the stated
// run, the error wraps ErrUnsafe. After that or any other failure of the design,
// the Result shows what happened, but has no Controller.
func Run(ctx context.Context, spec *dsl.Spec, opts Options) (*Result, error) {
	if spec == nil || spec.Cost == nil {
		return nil, errors.New("a run needs a system block and a cost block")
	}
	stages, err := pipeline.Run(ctx, spec, opts.internal())
	return newResult(stages, opts), err
}

// RunFile is Run for the .kf file at path.
func RunFile(ctx context.Context, path string, opts Options) (*Result, error) {
	spec, err := dsl.ParseFile(path)
	if err != nil {
		return nil, err
	}
	return Run(ctx, spec, opts)
}

// RunText is Run for the text of a .kf file. Paths in it are relative to the
// working folder.
func RunText(ctx context.Context, text string, opts Options) (*Result, error) {
	spec, err := dsl.Parse("text.kf", []byte(text))
	if err != nil {
		return nil, err
	}
	return Run(ctx, spec, opts)
}

// Learn returns a Result with the model and its quality, but no controller.
// spec needs no cost.
func Learn(ctx context.Context, spec *dsl.Spec, opts Options) (*Result, error) {
	stages, err := pipeline.Learn(ctx, spec, opts.internal())
	return newResult(stages, opts), err
}

// Gather returns the data that Learn trains on.
func Gather(ctx context.Context, spec *dsl.Spec, opts Options) (*Data, error) {
	data, err := pipeline.Gather(ctx, spec, opts.internal())
	return (*Data)(data), err
}

// Load returns the result that a cell of this notebook made for the system of
// the given name. Otherwise name is a model.json, or the folder that holds it.
//
// A model file has the model and the controller, but not the plant's equations
// or any runs. Simulate and Redesign then work on the learned model.
func Load(name string) (*Result, error) {
	stages, backend, err := pipeline.Load(name)
	return newResult(stages, Options{Backend: backend}), err
}
