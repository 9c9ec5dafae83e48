package api

import (
	"context"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
	"gonum.org/v1/gonum/mat"
	"math/rand/v2"
)

var _ func(*rand.Rand, int, float64, koopman.Range, koopman.Range) []float64 = sim.APRBS
var _ sim.Dataset
var _ float64 = sim.Dataset{}.Dt
var _ *mat.Dense = sim.Dataset{}.X
var _ *mat.Dense = sim.Dataset{}.U
var _ *mat.Dense = sim.Dataset{}.Xdot
var _ []int = sim.Dataset{}.Starts
var _ func(int) (int, int) = new(sim.Dataset).Episode
var _ func() int = new(sim.Dataset).Len
var _ func(*rand.Rand, []koopman.Range, int) *mat.Dense = sim.EdgeStarts
var _ func(*rand.Rand, []koopman.Range, int) *mat.Dense = sim.GridStarts
var _ func(*koopman.Model, koopman.Objective, []float64, int) *sim.Task = sim.ModelTask
var _ func(*koopman.Model, *koopman.Controller, []float64, int) (*sim.Refiner, error) = sim.NewRefiner
var _ map[sim.Plant]bool
var _ func([]float64, []float64, []float64) = value[sim.Plant]().Derive
var _ func() (int, int) = value[sim.Plant]().Dims
var _ func([]float64, []float64, []float64, []float64) = value[sim.Plant]().Jacobian
var _ func(*rand.Rand, []koopman.Range, int) *mat.Dense = sim.RandomStarts
var _ sim.Refiner
var _ func(context.Context, *koopman.Controller) (*koopman.Controller, error) = new(sim.Refiner).Refine
var _ func(context.Context, *koopman.Controller) float64 = new(sim.Refiner).Score
var _ map[sim.Run]bool
var _ float64 = sim.Run{}.Dt
var _ *mat.Dense = sim.Run{}.X
var _ *mat.Dense = sim.Run{}.R
var _ *mat.Dense = sim.Run{}.U
var _ float64 = sim.Run{}.Cost
var _ float64 = sim.Run{}.RMS
var _ float64 = sim.Run{}.Peak
var _ bool = sim.Run{}.Diverged
var _ sim.Task
var _ func() sim.Plant = sim.Task{}.Plant
var _ float64 = sim.Task{}.Delay
var _ []float64 = sim.Task{}.Centre
var _ []float64 = sim.Task{}.Input
var _ []float64 = sim.Task{}.Scale
var _ koopman.Objective = sim.Task{}.Objective
var _ []float64 = sim.Task{}.X0
var _ int = sim.Task{}.Steps
var _ func(*mat.Dense) *mat.Dense = new(sim.Task).OpenLoop
var _ func(context.Context, *sim.Run) (*sim.Run, error) = new(sim.Task).Optimum
var _ func(*koopman.Controller) []complex128 = new(sim.Task).Poles
var _ func() *mat.Dense = new(sim.Task).References
var _ func(context.Context, *koopman.Controller) (*sim.Run, error) = new(sim.Task).Run
var _ func() int = new(sim.Task).Substeps
