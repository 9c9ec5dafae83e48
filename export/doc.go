// Package export writes a designed controller as Go or C source that depends
// on nothing but the language's standard library.
//
// The generated code does what a [koopman.Loop] does, in the user's own units
// and order of states and inputs. It holds only the parts that the controller
// has, and a step allocates nothing. The same model file and options always
// give the same bytes. docs/export.md describes the generated interface.
package export
