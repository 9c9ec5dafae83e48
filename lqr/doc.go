// Package lqr designs linear-quadratic regulators and solves the matrix
// equations behind them.
//
// [Continuous] and [Discrete] solve the algebraic Riccati equations. [Track]
// and [TrackHorizon] add feedforward from references and predicted
// disturbances. [ZeroOrderHold] samples a continuous plant. [Lyapunov],
// [Sylvester] and their discrete forms solve the linear equations, and
// [Stabilisable], [Detectable] and [Observable] name the mode that stands in
// the way of a design.
//
// # Conventions
//
// A plant has n states and m inputs: A is n×n and B is n×m. Every gain is for
// u = −K·x. Weights are symmetric and positive semidefinite; departures the
// size of round-off are accepted and anything larger is an error.
//
// Arguments are never modified or kept, and every function is safe for
// concurrent use. A nil, empty, misshapen or non-finite argument is an error.
//
// # Accuracy
//
// A solution is refined against a residual computed with about 32 digits until
// it stops changing, so it is usually right to the last digit or two even when
// the problem is badly scaled or ill conditioned. A solution that does not
// settle, or whose closed loop is not stable by more than round-off, is not
// returned. Every iteration is bounded.
//
// On amd64 with AVX2 the matrix products run in assembly. The build tag noasm
// turns that off, as it does in gonum.
package lqr
