package api

import (
	"github.com/koopmanflow/kflow/koopman"
	"gonum.org/v1/gonum/mat"
)

var _ map[koopman.Activation]bool
var _ map[koopman.Anchor]bool
var _ *mat.Dense = koopman.Anchor{}.A
var _ *mat.Dense = koopman.Anchor{}.G
var _ koopman.Controller
var _ koopman.Objective = koopman.Controller{}.Objective
var _ *koopman.Lift = koopman.Controller{}.Lift
var _ []float64 = koopman.Controller{}.Input
var _ int = koopman.Controller{}.Memory
var _ *mat.Dense = koopman.Controller{}.Gain
var _ []*mat.Dense = koopman.Controller{}.Tail
var _ *mat.Dense = koopman.Controller{}.Steady
var _ func() (*mat.Dense, *mat.Dense, *mat.Dense, *mat.Dense) = new(koopman.Controller).Gains
var _ func() *koopman.Loop = new(koopman.Controller).Start
var _ koopman.Coupling
var _ []int = koopman.Coupling{}.Keep
var _ []int = koopman.Coupling{}.Change
var _ []koopman.Net = koopman.Coupling{}.Nets
var _ func([]byte) (*koopman.File, error) = koopman.Decode
var _ koopman.Dense
var _ []float64 = koopman.Dense{}.W
var _ []float64 = koopman.Dense{}.B
var _ map[koopman.Dynamics]bool
var _ koopman.Anchor = koopman.Dynamics{}.Anchor
var _ *mat.Dense = koopman.Dynamics{}.B
var _ *mat.Dense = koopman.Dynamics{}.H
var _ float64 = koopman.Dynamics{}.Delay
var _ koopman.Activation = koopman.ELU
var _ koopman.Evaluator
var _ func([]float64) []float64 = new(koopman.Evaluator).At
var _ func([]float64, []float64) = new(koopman.Evaluator).Gradient
var _ func([]float64) []float64 = new(koopman.Evaluator).Linearise
var _ func([]float64, []float64) = new(koopman.Evaluator).Tangent
var _ map[koopman.File]bool
var _ *koopman.Model = koopman.File{}.Model
var _ *koopman.Controller = koopman.File{}.Controller
var _ func() error = new(koopman.File).Check
var _ func() ([]byte, error) = new(koopman.File).Encode
var _ koopman.Flow
var _ koopman.Activation = koopman.Flow{}.Activation
var _ float64 = koopman.Flow{}.Bound
var _ []koopman.Coupling = koopman.Flow{}.Layers
var _ func([]float64) []float64 = new(koopman.Flow).Forward
var _ func([]float64) []float64 = new(koopman.Flow).Inverse
var _ = koopman.FormatVersion
var _ func(*koopman.Lift, *mat.Dense, *mat.Dense, *mat.Dense, ...float64) ([]koopman.Linear, error) = koopman.GEDMDc
var _ koopman.Activation = koopman.ISRU
var _ map[koopman.Integral]bool
var _ int = koopman.Integral{}.State
var _ float64 = koopman.Integral{}.Weight
var _ koopman.Lift
var _ []float64 = koopman.Lift{}.Centre
var _ []float64 = koopman.Lift{}.Scale
var _ []koopman.Range = koopman.Lift{}.Clamp
var _ *koopman.Flow = koopman.Lift{}.Flow
var _ bool = koopman.Lift{}.Squash
var _ []float64 = koopman.Lift{}.Box
var _ int = koopman.Lift{}.Degree
var _ func([]float64) []float64 = new(koopman.Lift).At
var _ func() *koopman.Evaluator = new(koopman.Lift).Evaluator
var _ func() int = new(koopman.Lift).Features
var _ func() int = new(koopman.Lift).Len
var _ func(mat.Matrix, int) *mat.Dense = koopman.LiftedDynamics
var _ map[koopman.Linear]bool
var _ *mat.Dense = koopman.Linear{}.A
var _ *mat.Dense = koopman.Linear{}.B
var _ *mat.Dense = koopman.Linear{}.C
var _ func() koopman.Linear = value[koopman.Linear]().OnLift
var _ koopman.Loop
var _ func([]float64) = new(koopman.Loop).Hold
var _ func() []float64 = new(koopman.Loop).Reference
var _ func() = new(koopman.Loop).Reset
var _ func([]float64) = new(koopman.Loop).SetReference
var _ func([]float64, []float64) bool = new(koopman.Loop).Step
var _ koopman.Model
var _ string = koopman.Model{}.Name
var _ []koopman.Variable = koopman.Model{}.States
var _ []koopman.Variable = koopman.Model{}.Inputs
var _ *koopman.Lift = koopman.Model{}.Lift
var _ []float64 = koopman.Model{}.Input
var _ *mat.Dense = koopman.Model{}.Latent
var _ koopman.Dynamics = koopman.Model{}.Dynamics
var _ []koopman.Anchor = koopman.Model{}.Anchors
var _ *koopman.Linear = koopman.Model{}.Paper
var _ func() koopman.Linear = new(koopman.Model).Linear
var _ func() *koopman.Plant = new(koopman.Model).Plant
var _ koopman.Net
var _ koopman.Objective
var _ *mat.Dense = koopman.Objective{}.Q
var _ *mat.Dense = koopman.Objective{}.R
var _ koopman.Reference = koopman.Objective{}.Reference
var _ float64 = koopman.Objective{}.Dt
var _ int = koopman.Objective{}.Horizon
var _ *mat.Dense = koopman.Objective{}.Terminal
var _ []koopman.Range = koopman.Objective{}.Limits
var _ []koopman.Integral = koopman.Objective{}.Integrals
var _ koopman.Plant
var _ func([]float64, []float64, []float64, []float64) = new(koopman.Plant).Current
var _ func([]float64, []float64, []float64) = new(koopman.Plant).Derive
var _ func() (int, int) = new(koopman.Plant).Dims
var _ func([]float64, []float64, []float64, []float64) = new(koopman.Plant).Jacobian
var _ func() *koopman.Evaluator = new(koopman.Plant).Lift
var _ map[koopman.Range]bool
var _ float64 = koopman.Range{}.Low
var _ float64 = koopman.Range{}.High
var _ func(float64) float64 = value[koopman.Range]().Clamp
var _ func(string) (*koopman.File, error) = koopman.ReadFile
var _ koopman.Reference
var _ *mat.Dense = koopman.Reference{}.A
var _ *mat.Dense = koopman.Reference{}.C
var _ []float64 = koopman.Reference{}.X0
var _ func(float64) *mat.Dense = value[koopman.Reference]().Step
var _ koopman.Activation = koopman.Tanh
var _ map[koopman.Variable]bool
var _ string = koopman.Variable{}.Name
var _ koopman.Range = koopman.Variable{}.Range
var _ string = koopman.Variable{}.DerivativeOf
