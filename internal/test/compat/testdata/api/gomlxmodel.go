package api

import (
	"context"
	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/gomlxmodel"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
	"gonum.org/v1/gonum/mat"
	"io"
)

var _ map[gomlxmodel.Backend]bool
var _ func() string = new(gomlxmodel.Backend).Name
var _ gomlxmodel.Ensemble
var _ func(context.Context, *koopman.Controller, *mat.Dense, int, int) ([]float64, *mat.Dense, error) = new(gomlxmodel.Ensemble).Run
var _ error = gomlxmodel.ErrUnknownBackend
var _ map[gomlxmodel.FlowProblem]bool
var _ *mat.Dense = gomlxmodel.FlowProblem{}.X
var _ *mat.Dense = gomlxmodel.FlowProblem{}.Target
var _ *mat.Dense = gomlxmodel.FlowProblem{}.Field
var _ *mat.Dense = gomlxmodel.FlowProblem{}.Latent
var _ int = gomlxmodel.FlowProblem{}.Degree
var _ func(context.Context, *gomlxmodel.Backend, *dsl.Spec, gomlxmodel.GenerateOptions) (*sim.Dataset, error) = gomlxmodel.Generate
var _ map[gomlxmodel.GenerateOptions]bool
var _ bool = gomlxmodel.GenerateOptions{}.Unforced
var _ bool = gomlxmodel.GenerateOptions{}.Long
var _ func(*gomlxmodel.Backend, *dsl.Equations, []dsl.Param, *koopman.Controller, int) (*gomlxmodel.Ensemble, error) = gomlxmodel.NewEnsemble
var _ func(context.Context, string, func(string)) (*gomlxmodel.Backend, error) = gomlxmodel.Open
var _ map[gomlxmodel.PaperProblem]bool
var _ *mat.Dense = gomlxmodel.PaperProblem{}.X
var _ *mat.Dense = gomlxmodel.PaperProblem{}.U
var _ *mat.Dense = gomlxmodel.PaperProblem{}.Xdot
var _ *mat.Dense = gomlxmodel.PaperProblem{}.Latent
var _ *mat.Dense = gomlxmodel.PaperProblem{}.Input
var _ int = gomlxmodel.PaperProblem{}.Degree
var _ *mat.Dense = gomlxmodel.PaperProblem{}.Driven
var _ float64 = gomlxmodel.PaperProblem{}.UndrivenWeight
var _ float64 = gomlxmodel.PaperProblem{}.ReconstructionWeight
var _ float64 = gomlxmodel.PaperProblem{}.Ridge
var _ map[gomlxmodel.Progress]bool
var _ int = gomlxmodel.Progress{}.Step
var _ int = gomlxmodel.Progress{}.Steps
var _ float64 = gomlxmodel.Progress{}.Train
var _ float64 = gomlxmodel.Progress{}.Heldout
var _ bool = gomlxmodel.Progress{}.Resumed
var _ func(string) (string, bool) = gomlxmodel.Resolve
var _ func(context.Context, io.Writer) error = gomlxmodel.Setup
var _ func(context.Context, *gomlxmodel.Backend, gomlxmodel.FlowProblem, gomlxmodel.Training) (*gomlxmodel.Trained, error) = gomlxmodel.TrainFlow
var _ func(context.Context, *gomlxmodel.Backend, gomlxmodel.PaperProblem, gomlxmodel.Training) (*gomlxmodel.Trained, error) = gomlxmodel.TrainPaper
var _ gomlxmodel.Trained
var _ *koopman.Flow = gomlxmodel.Trained{}.Flow
var _ *mat.Dense = gomlxmodel.Trained{}.Latent
var _ []gomlxmodel.Progress = gomlxmodel.Trained{}.Loss
var _ gomlxmodel.Training
var _ int = gomlxmodel.Training{}.Layers
var _ []int = gomlxmodel.Training{}.Hidden
var _ koopman.Activation = gomlxmodel.Training{}.Activation
var _ int = gomlxmodel.Training{}.Steps
var _ int = gomlxmodel.Training{}.Batch
var _ float64 = gomlxmodel.Training{}.Rate
var _ int64 = gomlxmodel.Training{}.Seed
var _ float64 = gomlxmodel.Training{}.PredictionWeight
var _ float64 = gomlxmodel.Training{}.EquivalenceWeight
var _ string = gomlxmodel.Training{}.Checkpoint
var _ func(gomlxmodel.Progress) = gomlxmodel.Training{}.Progress
