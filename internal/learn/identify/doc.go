// Package identify turns measured logs into a koopman.Model.
//
// [Load] reads the logs, sets the hold-out aside, smooths the measurements and
// makes a first estimate of the input delay. [Learn] then fits
//
//	ẋ = Σ coefficient·term(x, u(t − delay))
//
// on simulation error. The training runs are cut into windows, each with its own
// unknown first state, and Levenberg–Marquardt moves the coefficients, the delay
// and those states until the simulated windows match the measurements. Noise
// on the measurements does not bias this fit, as it does a regression on
// estimated derivatives, which only supplies the starting point.
//
// A term is kept only if the data show it. That matters to control: a small
// false term in a row that the input cannot reach becomes a tracking error.
//
// Inside the package a row is a line of the log, and a step is the time from
// one sample of a run to the next: one row, unless a long log is oversampled.
// Delays are counted in rows. docs/log-method.md describes the method.
package identify
