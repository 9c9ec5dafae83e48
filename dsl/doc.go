// Package dsl reads the .kf language, in which a plant and its control problem
// are described. The reference is docs/language.md.
//
// [Parse] returns a checked [Spec], or an [ErrorList] of all that is wrong with
// the source. A Spec has its defaults filled in, its equilibrium solved, its
// reference turned into matrices, and its equations compiled: see [Equations].
//
// States, inputs and params are always in their order of declaration, and all
// numbers are in the plant's own units. The package opens no file that a source
// names.
package dsl
