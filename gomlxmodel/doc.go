// Package gomlxmodel runs the heavy, batched parts of kflow on GoMLX: it turns
// a plant's equations into graphs, generates training data, trains the flow
// and simulates many closed loops at once.
//
// Everything runs on a [Backend]: XLA where its plugin can be had, and
// otherwise pure Go, which gives the same answers more slowly. A build without
// cgo has only the latter.
//
// GoMLX reports failures by panicking. This package returns them as errors.
package gomlxmodel
