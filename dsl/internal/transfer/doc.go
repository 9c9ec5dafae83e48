// Package transfer realises transfer functions as states.
//
// An expression of the variable s (or z) is expanded to a sum of signals, each
// times a ratio of polynomials. The coefficients are expressions of the params,
// so the states that result follow a change of param. Each output is a state of
// the observer canonical form, and the modes
// that no signal reaches are then removed.
package transfer
