// Package sim runs plants: in open loop to gather data, and in closed loop to
// judge a controller and find the optimum that it is measured against.
//
// A signal is a matrix with one row for each sample. Inputs are held from one
// sample to the next. Jacobians are row-major slices.
package sim
