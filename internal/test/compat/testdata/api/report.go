package api

import (
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/report"
	"github.com/koopmanflow/kflow/sim"
	"gonum.org/v1/gonum/mat"
)

var _ func(*sim.Dataset, []koopman.Variable, []koopman.Variable) *report.Figure = report.Coverage
var _ report.Figure
var _ string = report.Figure{}.Title
var _ string = report.Figure{}.Caption
var _ func() ([]byte, error) = new(report.Figure).PNG
var _ func() ([]byte, error) = new(report.Figure).SVG
var _ report.Fit
var _ string = report.Fit{}.Name
var _ float64 = report.Fit{}.Drift
var _ float64 = report.Fit{}.Forced
var _ float64 = report.Fit{}.Unforced
var _ []float64 = report.Fit{}.RMSE
var _ = report.GEDMDc
var _ = report.KFC
var _ map[report.Logs]bool
var _ int = report.Logs{}.Rows
var _ int = report.Logs{}.Dropped
var _ int = report.Logs{}.Splits
var _ int = report.Logs{}.Episodes
var _ float64 = report.Logs{}.Delay
var _ map[report.Loss]bool
var _ int = report.Loss{}.Step
var _ float64 = report.Loss{}.Train
var _ float64 = report.Loss{}.Heldout
var _ func([]report.Loss) *report.Figure = report.LossCurve
var _ = report.Optimum
var _ report.Outcome
var _ string = report.Outcome{}.Name
var _ *sim.Run = report.Outcome{}.Run
var _ string = report.Outcome{}.Failure
var _ []complex128 = report.Outcome{}.Poles
var _ func(sim.Plant, []koopman.Variable, []float64, []float64) *report.Figure = report.Portrait
var _ report.Prediction
var _ bool = report.Prediction{}.Forced
var _ float64 = report.Prediction{}.Dt
var _ *mat.Dense = report.Prediction{}.Truth
var _ map[string]*mat.Dense = report.Prediction{}.Forecasts
var _ report.Quality
var _ float64 = report.Quality{}.Equivalence
var _ []report.Fit = report.Quality{}.Fits
var _ []report.Prediction = report.Quality{}.Predictions
var _ = report.Refined
var _ report.Report
var _ string = report.Report{}.Source
var _ string = report.Report{}.Backend
var _ map[string]float64 = report.Report{}.Seconds
var _ []string = report.Report{}.Cached
var _ []string = report.Report{}.Warnings
var _ []string = report.Report{}.Notes
var _ *sim.Dataset = report.Report{}.Data
var _ *report.Logs = report.Report{}.Logs
var _ *koopman.Model = report.Report{}.Model
var _ []report.Loss = report.Report{}.Loss
var _ *report.Quality = report.Report{}.Quality
var _ *koopman.Controller = report.Report{}.Controller
var _ string = report.Report{}.Exported
var _ []report.Outcome = report.Report{}.Outcomes
var _ *report.Starts = report.Report{}.Starts
var _ func() *report.Table = new(report.Report).ComparisonTable
var _ func() (map[string][]byte, error) = new(report.Report).Files
var _ func() ([]byte, error) = new(report.Report).HTML
var _ func() *report.Table = new(report.Report).HoldoutTable
var _ func() ([]byte, error) = new(report.Report).JSON
var _ func(string) (*report.Figure, error) = new(report.Report).Plot
var _ func() []string = new(report.Report).Plots
var _ func() *report.Table = new(report.Report).QualityTable
var _ func() *report.Table = new(report.Report).StartsTable
var _ func() []*report.Table = new(report.Report).Tables
var _ func() string = new(report.Report).Text
var _ func() string = new(report.Report).Verdict
var _ report.Spread
var _ string = report.Spread{}.Name
var _ []float64 = report.Spread{}.Cost
var _ []bool = report.Spread{}.Converged
var _ report.Starts
var _ *mat.Dense = report.Starts{}.X0
var _ float64 = report.Starts{}.Duration
var _ []report.Spread = report.Starts{}.Spreads
var _ report.Table
var _ string = report.Table{}.Title
var _ []string = report.Table{}.Header
var _ [][]string = report.Table{}.Rows
var _ string = report.Table{}.Note
var _ func() string = new(report.Table).HTML
var _ func() string = new(report.Table).String
var _ = report.Taylor
