// Package expr holds a plant's equations as a graph of shared expressions.
//
// A [Graph] builds expressions, folding constants and storing each distinct
// one once, and differentiates them. [Graph.Compile] flattens some of them to a
// [Program], which a [Machine] runs and which other packages translate.
//
// Every operation follows package math, with three additions: sign(0) is 0,
// step(0) is 1, and at a kink of abs, min or max the derivative is the mean of
// the two slopes.
package expr
