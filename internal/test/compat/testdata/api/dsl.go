package api

import (
	"github.com/koopmanflow/kflow/dsl"
	"gonum.org/v1/gonum/mat"
)

var _ func([]byte) []string = dsl.Blocks
var _ func(string, int, []dsl.Source) ([]string, int) = dsl.Complete
var _ dsl.Control
var _ float64 = dsl.Control{}.Dt
var _ float64 = dsl.Control{}.Horizon
var _ *mat.Dense = dsl.Control{}.Terminal
var _ bool = dsl.Control{}.Refine
var _ []dsl.Range = dsl.Control{}.Limits
var _ []dsl.Integral = dsl.Control{}.Integrals
var _ map[dsl.Cost]bool
var _ *mat.Dense = dsl.Cost{}.Q
var _ *mat.Dense = dsl.Cost{}.R
var _ dsl.Data
var _ int = dsl.Data{}.Trajectories
var _ string = dsl.Data{}.Start
var _ float64 = dsl.Data{}.Duration
var _ float64 = dsl.Data{}.Dt
var _ []dsl.Excitation = dsl.Data{}.Excite
var _ *dsl.Logs = dsl.Data{}.Logs
var _ func(string, int, []dsl.Source) string = dsl.Describe
var _ dsl.Equations
var _ func([]dsl.Param) *dsl.Evaluator = new(dsl.Equations).Evaluator
var _ func() string = new(dsl.Equations).Fingerprint
var _ func() []string = new(dsl.Equations).MathML
var _ = new(dsl.Equations).Program
var _ map[dsl.Error]bool
var _ dsl.Pos = dsl.Error{}.Pos
var _ string = dsl.Error{}.Msg
var _ func() string = new(dsl.Error).Error
var _ dsl.ErrorList
var _ func() string = value[dsl.ErrorList]().Error
var _ func() []error = value[dsl.ErrorList]().Unwrap
var _ map[dsl.Evaluator]bool
var _ func([]float64, []float64, []float64) = new(dsl.Evaluator).Derive
var _ func() (int, int) = new(dsl.Evaluator).Dims
var _ func([]float64, []float64, []float64, []float64) = new(dsl.Evaluator).Jacobian
var _ map[dsl.Excitation]bool
var _ dsl.Range = dsl.Excitation{}.Levels
var _ dsl.Range = dsl.Excitation{}.Hold
var _ map[dsl.Integral]bool
var _ int = dsl.Integral{}.State
var _ float64 = dsl.Integral{}.Weight
var _ dsl.Logs
var _ []string = dsl.Logs{}.Files
var _ []string = dsl.Logs{}.Test
var _ float64 = dsl.Logs{}.Holdout
var _ map[string]string = dsl.Logs{}.Columns
var _ string = dsl.Logs{}.Time
var _ string = dsl.Logs{}.Episode
var _ string = dsl.Logs{}.Separator
var _ string = dsl.Logs{}.Decimal
var _ string = dsl.Logs{}.Encoding
var _ string = dsl.Logs{}.TimeFormat
var _ *float64 = dsl.Logs{}.Delay
var _ dsl.Model
var _ string = dsl.Model{}.Lifting
var _ string = dsl.Model{}.Form
var _ int = dsl.Model{}.Degree
var _ int = dsl.Model{}.Layers
var _ []int = dsl.Model{}.Hidden
var _ string = dsl.Model{}.Activation
var _ int = dsl.Model{}.Steps
var _ int = dsl.Model{}.Epochs
var _ int = dsl.Model{}.Batch
var _ float64 = dsl.Model{}.Rate
var _ int64 = dsl.Model{}.Seed
var _ *float64 = dsl.Model{}.PredictionWeight
var _ *float64 = dsl.Model{}.ReconstructionWeight
var _ *float64 = dsl.Model{}.EquivalenceWeight
var _ string = dsl.Model{}.InputMatrix
var _ dsl.Option
var _ map[dsl.Param]bool
var _ string = dsl.Param{}.Name
var _ float64 = dsl.Param{}.Value
var _ func(string, []byte, ...dsl.Option) (*dsl.Spec, error) = dsl.Parse
var _ func([]dsl.Source, ...dsl.Option) (*dsl.Spec, error) = dsl.ParseCells
var _ func(string, ...dsl.Option) (*dsl.Spec, error) = dsl.ParseFile
var _ func() dsl.Option = dsl.Partial
var _ map[dsl.Pos]bool
var _ string = dsl.Pos{}.File
var _ int = dsl.Pos{}.Line
var _ int = dsl.Pos{}.Column
var _ func() string = value[dsl.Pos]().String
var _ map[dsl.Range]bool
var _ float64 = dsl.Range{}.Low
var _ float64 = dsl.Range{}.High
var _ dsl.Reference
var _ *mat.Dense = dsl.Reference{}.A
var _ *mat.Dense = dsl.Reference{}.C
var _ []float64 = dsl.Reference{}.X0
var _ []bool = dsl.Reference{}.Tracked
var _ func(...string) dsl.Option = dsl.Set
var _ dsl.Simulate
var _ []float64 = dsl.Simulate{}.X0
var _ float64 = dsl.Simulate{}.Duration
var _ []dsl.Param = dsl.Simulate{}.Params
var _ int = dsl.Simulate{}.Starts
var _ dsl.Source
var _ string = dsl.Source{}.Name
var _ []byte = dsl.Source{}.Text
var _ dsl.Spec
var _ string = dsl.Spec{}.File
var _ dsl.System = dsl.Spec{}.System
var _ dsl.Data = dsl.Spec{}.Data
var _ dsl.Model = dsl.Spec{}.Model
var _ dsl.Reference = dsl.Spec{}.Reference
var _ *dsl.Cost = dsl.Spec{}.Cost
var _ dsl.Control = dsl.Spec{}.Control
var _ dsl.Simulate = dsl.Spec{}.Simulate
var _ func() string = new(dsl.Spec).Source
var _ dsl.System
var _ string = dsl.System{}.Name
var _ []dsl.Variable = dsl.System{}.States
var _ []dsl.Variable = dsl.System{}.Inputs
var _ []dsl.Param = dsl.System{}.Params
var _ *dsl.Equations = dsl.System{}.Equations
var _ []float64 = dsl.System{}.X
var _ []float64 = dsl.System{}.U
var _ map[dsl.Variable]bool
var _ string = dsl.Variable{}.Name
var _ *dsl.Range = dsl.Variable{}.Range
var _ string = dsl.Variable{}.DerivativeOf
