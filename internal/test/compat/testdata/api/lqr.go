package api

import (
	"github.com/koopmanflow/kflow/lqr"
	"gonum.org/v1/gonum/mat"
)

var _ func(mat.Matrix, mat.Matrix, mat.Matrix, mat.Matrix, ...lqr.Option) (*lqr.Solution, error) = lqr.Continuous
var _ lqr.Time = lqr.ContinuousTime
var _ func(mat.Matrix) lqr.Option = lqr.CrossTerm
var _ func(mat.Matrix, mat.Matrix, lqr.Time) error = lqr.Detectable
var _ func(mat.Matrix, mat.Matrix, mat.Matrix, mat.Matrix, ...lqr.Option) (*lqr.Solution, error) = lqr.Discrete
var _ func(mat.Matrix, mat.Matrix) (*mat.Dense, error) = lqr.DiscreteLyapunov
var _ func(mat.Matrix, mat.Matrix, mat.Matrix) (*mat.Dense, error) = lqr.DiscreteSylvester
var _ lqr.Time = lqr.DiscreteTime
var _ func(mat.Matrix, mat.Matrix) (*mat.Dense, error) = lqr.Lyapunov
var _ map[lqr.ModeError]bool
var _ complex128 = lqr.ModeError{}.Mode
var _ func() string = new(lqr.ModeError).Error
var _ func(mat.Matrix, mat.Matrix) error = lqr.Observable
var _ lqr.Option
var _ map[lqr.Signal]bool
var _ mat.Matrix = lqr.Signal{}.A
var _ mat.Matrix = lqr.Signal{}.E
var _ mat.Matrix = lqr.Signal{}.C
var _ lqr.Solution
var _ *mat.Dense = lqr.Solution{}.K
var _ *mat.Dense = lqr.Solution{}.P
var _ []complex128 = lqr.Solution{}.Poles
var _ float64 = lqr.Solution{}.Residual
var _ func(mat.Matrix, mat.Matrix, lqr.Time) error = lqr.Stabilisable
var _ func(mat.Matrix, mat.Matrix, mat.Matrix) (*mat.Dense, error) = lqr.Sylvester
var _ map[lqr.Time]bool
var _ func(mat.Matrix, mat.Matrix, mat.Matrix, mat.Matrix, ...lqr.Signal) (*lqr.Tracking, error) = lqr.Track
var _ func(mat.Matrix, mat.Matrix, mat.Matrix, mat.Matrix, mat.Matrix, int, ...lqr.Signal) ([]*mat.Dense, error) = lqr.TrackHorizon
var _ lqr.Tracking
var _ lqr.Solution = lqr.Tracking{}.Solution
var _ []*mat.Dense = lqr.Tracking{}.Kw
var _ func(mat.Matrix, mat.Matrix, float64) (*mat.Dense, *mat.Dense, error) = lqr.ZeroOrderHold
