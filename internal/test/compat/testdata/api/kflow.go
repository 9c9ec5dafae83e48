package api

import (
	"context"
	"github.com/koopmanflow/kflow"
	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/export"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/report"
	"github.com/koopmanflow/kflow/sim"
	"gonum.org/v1/gonum/mat"
)

var _ kflow.Data
var _ *sim.Dataset = kflow.Data{}.Samples
var _ []koopman.Variable = kflow.Data{}.States
var _ []koopman.Variable = kflow.Data{}.Inputs
var _ []string = kflow.Data{}.Warnings
var _ []string = kflow.Data{}.Notes
var _ error = kflow.ErrUnsafe
var _ func(context.Context, *dsl.Spec, kflow.Options) (*kflow.Data, error) = kflow.Gather
var _ func(context.Context, *dsl.Spec, kflow.Options) (*kflow.Result, error) = kflow.Learn
var _ func(string) (*kflow.Result, error) = kflow.Load
var _ kflow.Options
var _ string = kflow.Options{}.Backend
var _ string = kflow.Options{}.Cache
var _ bool = kflow.Options{}.NoCache
var _ func(kflow.Progress) = kflow.Options{}.Progress
var _ map[kflow.Progress]bool
var _ string = kflow.Progress{}.Stage
var _ string = kflow.Progress{}.Message
var _ int = kflow.Progress{}.Step
var _ int = kflow.Progress{}.Steps
var _ float64 = kflow.Progress{}.Train
var _ float64 = kflow.Progress{}.Heldout
var _ kflow.Result
var _ report.Report = kflow.Result{}.Report
var _ func() *report.Table = new(kflow.Result).ComparisonTable
var _ func(export.Options) ([]byte, error) = new(kflow.Result).Export
var _ func() *koopman.File = new(kflow.Result).File
var _ func() (map[string][]byte, error) = new(kflow.Result).Files
var _ func() ([]byte, error) = new(kflow.Result).HTML
var _ func() *report.Table = new(kflow.Result).HoldoutTable
var _ func() ([]byte, error) = new(kflow.Result).JSON
var _ func(string) (*report.Figure, error) = new(kflow.Result).Plot
var _ func() []string = new(kflow.Result).Plots
var _ func(string) error = new(kflow.Result).Publish
var _ func() *report.Table = new(kflow.Result).QualityTable
var _ func(context.Context, mat.Matrix, mat.Matrix) (*kflow.Result, error) = new(kflow.Result).Redesign
var _ func(context.Context, []float64, float64) (*sim.Run, error) = new(kflow.Result).Simulate
var _ func() *report.Table = new(kflow.Result).StartsTable
var _ func() []*report.Table = new(kflow.Result).Tables
var _ func() string = new(kflow.Result).Text
var _ func() string = new(kflow.Result).Verdict
var _ func(string) error = new(kflow.Result).Write
var _ func(string) error = new(kflow.Result).WriteCSV
var _ func(context.Context, *dsl.Spec, kflow.Options) (*kflow.Result, error) = kflow.Run
var _ func(context.Context, string, kflow.Options) (*kflow.Result, error) = kflow.RunFile
var _ func(context.Context, string, kflow.Options) (*kflow.Result, error) = kflow.RunText
