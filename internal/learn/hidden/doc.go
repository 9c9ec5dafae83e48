// Package hidden fits a state-space model to logs of a plant's outputs and
// inputs. It finds the order, the delays and the nonlinearity.
//
// [Learn] takes these steps:
//
//  1. A short ARX model is scanned for each input's delay. The forecasts of a
//     long one, by principal component, are a first guess at the states.
//  2. For each order, Levenberg–Marquardt fits the linear model, the delays and
//     each window's first state. It fits the error of a free run, or, for
//     unstable, integrating and closed-loop logs, that of a predictor.
//  3. Bounded units are added where the linearised errors say they help most.
//  4. A quarter of the training steps choose among all these. The winner is
//     fitted again on every step, and the runners-up become its rivals. On a
//     short log a net is also drawn toward the median of the best nets.
//  5. A Kalman filter's likelihood gives the noise, and tests of the residuals
//     give the advice.
//
// Inside the package a row is a line of the log, and a step is one step of the
// model: a row, unless a long log is oversampled. A lag is a delay in steps as
// the log shows it. docs/log-method.md describes the method.
package hidden
