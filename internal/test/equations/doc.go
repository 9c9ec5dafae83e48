// Package equations tests each way to write a plant, from the source to the
// exported code. The sources are in testdata/equations.
package equations
