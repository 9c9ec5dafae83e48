package api

import (
	"context"
	"github.com/koopmanflow/kflow"
	"github.com/koopmanflow/kflow/kernelext"
	"github.com/koopmanflow/kflow/report"
	"github.com/koopmanflow/kflow/sim"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/plot"
	"io"
)

var _ func(error) = kernelext.Check
var _ error = kernelext.ErrCheckout
var _ func(context.Context, string, io.Writer) error = kernelext.Execute
var _ func(context.Context, string, io.Writer) (string, error) = kernelext.Install
var _ func(context.Context, []string, io.Writer) error = kernelext.Lab
var _ = kernelext.Must[int]
var _ func(context.Context, string, kflow.Options) (*kflow.Result, error) = kernelext.Run
var _ func(string, io.Writer) error = kernelext.Serve
var _ func(context.Context, io.Reader, io.Writer) error = kernelext.ServeCell
var _ func(*report.Figure) = kernelext.ShowFigure
var _ func(string, mat.Matrix) = kernelext.ShowMatrix
var _ func(*plot.Plot) = kernelext.ShowPlot
var _ func(*kflow.Result) = kernelext.ShowResult
var _ func(*kflow.Result, *sim.Run) = kernelext.ShowRun
var _ func(*report.Table) = kernelext.ShowTable
