// Package rest finds the rest points of ẋ = f(x, u).
//
// A point is the states followed by the inputs. Distances are measured in
// half-widths of the variables' ranges and each equation is weighed by its own
// slope, so no result depends on units. Every search is bounded and repeatable.
package rest
