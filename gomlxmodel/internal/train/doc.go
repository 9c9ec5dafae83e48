// Package train fits coupling flows by gradient descent on a GoMLX backend.
//
// It has three independent parts. A [Flow] lays a coupling flow out in a flat
// vector of parameters and builds its graph, in a quicker form for two states. A
// [Loss] scores a batch. [Minimise] runs Adam on any Loss, with held-out selection,
// cancellation and checkpoints. [Anchored] joins them for the anchored form.
//
// In every graph the batch is the last axis: a matrix has one column for each
// example. Graph builders panic on misuse, as GoMLX's do; [Compile] and
// [Stepper.Run] turn panics into errors.
package train
