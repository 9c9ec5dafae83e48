// Package linear solves M·a = b where the entries are expressions, and finds the
// points at which such an M is singular.
//
// The solution is straight-line code, which cannot choose a pivot as it runs.
// The pivots are therefore chosen beforehand, from the values that M takes at
// sample points.
package linear
