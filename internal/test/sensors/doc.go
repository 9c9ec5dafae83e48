// Package sensors tests control from outputs and measured disturbances, from the
// source to the exported code on the true equations.
package sensors
